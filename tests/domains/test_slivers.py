import numpy as np
import trimesh

from manipart.domains.surface.refinement import refine
from manipart.domains.surface.surface import Surface


def test_slivers_become_ladders_whatever_their_winding():
    rod = trimesh.creation.cylinder(0.05, 8, sections=32)
    coarse = Surface(rod.vertices, rod.faces)
    finer = refine(coarse, 0.2, 10**6)
    assert finer.surface.n == coarse.n + 64 * 63  # only the 64 long edges gain vertices
    assert (finer.surface.edges.uses == 2).all()
    areas = np.bincount(finer.parent_face, finer.surface.face_areas)
    np.testing.assert_allclose(areas, coarse.face_areas)
    turned = refine(Surface(rod.vertices, rod.faces[:, ::-1]), 0.2, 10**6).surface
    np.testing.assert_allclose(turned.corners().sum(1), finer.surface.corners().sum(1), atol=1e-12)
