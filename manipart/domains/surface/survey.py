"""Counts that describe a triangle mesh, sound or not."""

import numpy as np

from manipart.domains.connectivity import connected_pieces
from manipart.domains.surface.cleaning import flat_faces
from manipart.domains.surface.polygons import repeats_vertex
from manipart.domains.surface.surface import Surface
from manipart.domains.surface.welding import in_a_face


def survey(surface: Surface) -> dict[str, int | float]:
    """The size, area, pieces and defects of a mesh as it is, with nothing welded or dropped."""
    triangles = surface.faces
    ends, of_face, _ = surface.edges
    # A face (a, a, b) neither closes an edge nor branches from it.
    uses = np.bincount(of_face[~repeats_vertex(triangles)].ravel())
    unreferenced = surface.n - int(in_a_face(triangles, surface.n).sum())
    return {
        "vertices": surface.n,
        "triangles": len(triangles),
        "area": surface.area,
        "components": connected_pieces(surface.n, ends)[0] - unreferenced,
        "boundary_edges": int((uses == 1).sum()),
        "nonmanifold_edges": int((uses > 2).sum()),
        "unreferenced": unreferenced,
        "zero_area": int(flat_faces(surface).sum()),
    }
