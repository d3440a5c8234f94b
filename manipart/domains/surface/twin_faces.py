"""Twins: faces that lie on each other, as where a model lists a back for each of its faces.

They are given the same vertices and the same triangles, so that the repair counts them once. The
walls where two bodies touch are no twins, and stay apart.
"""

from dataclasses import replace

import numpy as np

from manipart.domains.groups import connected_pieces, first_equal_row
from manipart.domains.surface.attributes import Place
from manipart.domains.surface.cracks import first_at_place, first_of_group
from manipart.domains.surface.inner_pieces import inner_vertices
from manipart.domains.surface.mesh import Mesh, repeats_vertex
from manipart.domains.surface.surface import Surface, in_a_face


def joined_twins(mesh: Mesh, surface: Surface, target: np.ndarray) -> tuple[Mesh, np.ndarray]:
    """``mesh`` with twin polygons cut alike, and ``target`` with the corners of twins welded.

    ``target`` (n,) is the vertex that each one is welded to so far, which has made ``surface``.
    """
    place = first_at_place(surface)
    has_polygons = mesh.face_index[-1] + 1 < len(mesh.face_index)
    if place is None and not has_polygons:
        return mesh, target
    places = (target if place is None else place[target])[mesh.triangles]
    as_listed = np.arange(places.size).reshape(-1, 3)
    corners = _corners_cut_alike(places, mesh.face_index) if has_polygons else as_listed
    if place is None and np.array_equal(corners, as_listed):
        return mesh, target

    places = places.ravel()[corners]
    first = first_equal_row(np.sort(places, axis=1))
    is_twin = (np.bincount(first)[first] > 1) & ~repeats_vertex(places)
    if not is_twin.any():
        return mesh, target
    faces = target[mesh.triangles.ravel()[corners]]
    is_inner = _on_inner_bodies(surface)[faces[:, 0]]
    if not is_twin[~is_inner].all():
        is_twin &= ~is_inner  # in a one-sided model, those are a cavity and the body that fills it
    is_twin &= ~_between_bodies(Surface(mesh.points, places), is_twin)

    in_order = np.take_along_axis(faces, places.argsort(axis=1), axis=1)
    pairs = np.stack([in_order[is_twin], in_order[first[is_twin]]], axis=2).reshape(-1, 2)
    is_joined = np.bincount(mesh.face_index, ~is_twin)[mesh.face_index] == 0
    recut = _with_corners(mesh, np.where(is_joined[:, None], corners, as_listed))
    return recut, first_of_group(surface.n, pairs)[target]


def _on_inner_bodies(surface: Surface) -> np.ndarray:
    """(n,) whether each vertex is on a closed piece inside another."""
    used = in_a_face(surface.faces, surface.n)
    compact = Surface(surface.points[used], (np.cumsum(used) - 1)[surface.faces])
    is_inner = np.zeros(surface.n, bool)
    is_inner[used] = inner_vertices(compact, np.flatnonzero(surface.on_boundary[used]))
    return is_inner


def _between_bodies(by_place: Surface, is_twin: np.ndarray) -> np.ndarray:
    """(t,) whether each twin is in a patch where two bodies touch.

    Both bodies go on beyond the outline of such a patch. At most one sheet goes on beyond a back.
    """
    ends, of_face, _ = by_place.edges
    own = of_face[is_twin]
    count, patch = connected_pieces(len(ends), own[:, [0, 1, 1, 2]].reshape(-1, 2))
    going_on = np.bincount(of_face[~is_twin].ravel(), minlength=len(ends))
    on_outline = (going_on > 0) | (np.bincount(own.ravel(), minlength=len(ends)) == 2)
    votes = np.bincount(patch, on_outline * np.where(going_on >= 2, 1, -1), count)
    return is_twin & (votes[patch[of_face[:, 0]]] > 0)


def _corners_cut_alike(places: np.ndarray, polygon: np.ndarray) -> np.ndarray:
    """(t, 3) the corners, as 3 * triangle + corner, that cut each polygon like its first twin.

    ``places`` (t, 3) are those of the corners, and ``polygon`` (t,) that of each triangle.
    """
    corners = np.arange(places.size).reshape(-1, 3)
    starts = np.flatnonzero(np.diff(polygon, prepend=-1))
    sizes = np.diff(starts, append=len(polygon))
    # With random whole coordinates, a polygon's signed area is a hash of its outline, however that
    # is cut. It may overflow, and a reversed twin still has its negative.
    n = places.max() + 1
    x, y = np.random.default_rng(0).integers(2**63, size=(2, n)).take(places.T, axis=1)
    area = np.add.reduceat((x[1] - x[0]) * (y[2] - y[0]) - (x[2] - x[0]) * (y[1] - y[0]), starts)
    outline = np.abs(area)
    if np.diff(np.sort(outline[sizes > 1])).all():
        return corners

    _, firsts, group = np.unique(outline, return_index=True, return_inverse=True)
    first = firsts[group]
    is_copy = (first < np.arange(len(first))) & (sizes == sizes[first]) & (sizes > 1) & (area != 0)
    rows = np.flatnonzero(is_copy.repeat(sizes))
    wanted = places[rows + (starts[first] - starts).repeat(sizes)[rows]]
    is_reversed = (area != area[first]).repeat(sizes)[rows]
    wanted[is_reversed] = wanted[is_reversed, ::-1]
    owner = n * polygon[rows, None]
    keys, at = np.unique(owner + places[rows], return_index=True)
    found = np.searchsorted(keys, owner + wanted).clip(max=len(keys) - 1)
    # A curved element has inner nodes too, which its outline does not tell.
    differs = np.isin(polygon[rows], polygon[rows[(keys[found] != owner + wanted).any(axis=1)]])
    corners[rows[~differs]] = corners[rows].ravel()[at[found[~differs]]]
    return corners


def _with_corners(mesh: Mesh, corners: np.ndarray) -> Mesh:
    """``mesh`` whose triangles have these of its ``corners`` (t, 3), with all that they carry."""
    if np.array_equal(corners.ravel(), np.arange(corners.size)):
        return mesh
    at = np.divmod(corners, 3)
    arrays = {
        name: array._replace(values=array.values[at]) if array.place == Place.CORNER else array
        for name, array in mesh.attributes.arrays.items()
    }
    attributes = replace(mesh.attributes, arrays=arrays)
    return replace(mesh, triangles=mesh.triangles[at], attributes=attributes)
