"""Joining the vertices that a seam or a crack has doubled."""

from dataclasses import dataclass

import numpy as np

from manipart.compiling import kernel
from manipart.domains.connectivity import connected_pieces
from manipart.domains.surface.mesh import Mesh
from manipart.domains.surface.polygons import repeats_vertex
from manipart.domains.surface.surface import Surface
from manipart.domains.vectors import differences, norms

# A gap closes if it is below both: a fraction of the mesh's size, and one of the longest edge at
# either end. The second spares fine detail on a large mesh.
_OF_SIZE = 1e-6
OF_EDGE = 1e-2
# A tolerance that the user gives holds up to this fraction of the open edges there. Beyond a half,
# a rim would be welded to itself.
MOST_OF_RIM_EDGE = 0.45


@dataclass(frozen=True, eq=False)
class Welded(Mesh):
    """A mesh from a format that lists no shared vertices; ``cracks`` of them were not exact."""

    cracks: int


def weld_soup(mesh: Mesh) -> Welded:
    """``mesh`` with one vertex for each group of corners that meet, in order of appearance."""
    points, triangles = _merged(mesh.points, mesh.triangles, first_equal_row(mesh.points))
    distinct = len(points)
    sound = np.flatnonzero(~repeats_vertex(triangles))
    surface = Surface(points, triangles[sound])
    if (repeated := repeated_faces(surface)).any():
        surface = Surface(points, surface.faces[~repeated])
    points, triangles = _merged(points, triangles, weld_targets(surface))
    return Welded(points, triangles, mesh.face_index, distinct - len(points))


def weld_targets(surface: Surface, weld: float = 0.0) -> np.ndarray:
    """(n,) the vertex that each one is welded to: the first of its group.

    Vertices are joined across a gap between open edges, and along an edge of no length. Closed
    pieces that merely touch stay apart. ``weld`` is a wider tolerance for the gaps.
    """
    target = np.arange(surface.n)
    if not len(surface.faces):
        return target
    points = surface.points
    faces = surface.faces
    lengths = surface.side_lengths
    rim = np.flatnonzero(surface.on_boundary)
    if not len(rim) and lengths.min() > widest_weld(points):
        return target

    tolerance = usual_weld(points, faces)
    face, side = np.divmod(np.flatnonzero(lengths <= tolerance), 3)
    reach = np.zeros(surface.n)
    longest = longest_sides(surface)
    for corner in range(3):
        np.maximum.at(reach, faces[:, corner], longest)
    reach = np.minimum(OF_EDGE * reach, tolerance)
    short = np.stack([faces[face, side], faces[face, (side + 1) % 3]], axis=1)
    short = short[lengths[face, side] <= reach[short].max(axis=1)]
    if weld:
        ends = surface.edges.ends[surface.edges.uses == 1]
        allowed = np.minimum(weld, MOST_OF_RIM_EDGE * norms(differences(points, ends)))
        np.maximum.at(reach, ends, allowed[:, None])
    twin = rim[first_equal_row(points[rim])]
    np.maximum.at(reach, twin, reach[rim])
    target = _first_of_group(surface.n, np.vstack([short, np.stack([rim, twin], axis=1)]))
    # A few neighbours at a time, so that a crowd of close points cannot cost its square.
    while len(close := _close_pairs(points, np.unique(target[rim]), reach)):
        target = _first_of_group(surface.n, close)[target]
    return target


def usual_weld(points: np.ndarray, faces: np.ndarray) -> float:
    """The widest gap that closes unasked in this mesh."""
    used = in_a_face(faces, len(points))
    return _OF_SIZE * _diameter(points if used.all() else points[used])


def widest_weld(points: np.ndarray) -> float:
    """A quick upper bound on the gaps that `weld_targets` closes among any of ``points``."""
    extents = [np.ptp(axis) for axis in points.T]
    if not np.isfinite(extents).all():  # some points are missing
        extents = np.ptp(points[np.isfinite(points).all(axis=1)], axis=0)
    return 2 * _OF_SIZE * float(np.linalg.norm(extents))


def in_a_face(faces: np.ndarray, n: int) -> np.ndarray:
    """(n,) whether each vertex is a corner of some face."""
    used = np.zeros(n, bool)
    used[faces.ravel()] = True
    return used


def longest_sides(surface: Surface) -> np.ndarray:
    """(m,) the length of each face's longest side."""
    a, b, c = surface.side_lengths.T
    return np.maximum(np.maximum(a, b), c)


def repeated_faces(surface: Surface) -> np.ndarray:
    """(m,) whether an earlier face has the same three distinct vertices, in any order."""
    _, of_face, uses = surface.edges
    repeated = np.zeros(len(of_face), bool)
    _mark_repeats(of_face, np.full(len(uses), -1, np.int32), repeated)
    if uses.max(initial=0) > 2:  # another face can then come between two copies
        crowded = np.flatnonzero((uses[of_face] > 2).any(axis=1))
        first = first_equal_row(np.sort(of_face[crowded], axis=1))
        repeated[crowded] = first != np.arange(len(first))
    return repeated


def first_equal_row(rows: np.ndarray) -> np.ndarray:
    """(n,) the first row of ``rows`` (n, c) that equals each one.

    Sorting a hash of the rows is about five times faster than ``np.unique(rows, axis=0)``.
    """
    if not len(rows):
        return np.arange(0)
    keys = np.zeros(len(rows), np.uint64)
    for column in rows.T:
        keys ^= (column + 0.0).view(np.uint64)  # adding zero clears the sign of -0.0
        for _ in range(2):
            keys ^= keys >> np.uint64(32)
            keys *= np.uint64(0x9E3779B97F4A7C15)
    order = np.argsort(keys)
    keys = keys[order]
    starts = np.flatnonzero(np.r_[True, keys[1:] != keys[:-1]])
    first = np.empty_like(order)
    first[order] = np.minimum.reduceat(order, starts).repeat(np.diff(starts, append=len(order)))
    if not np.array_equal(rows.take(first, axis=0), rows):  # two hashes collided
        _, index, group = np.unique(rows, axis=0, return_index=True, return_inverse=True)
        first = index[group.ravel()]
    return first


def _merged(
    points: np.ndarray, triangles: np.ndarray, target: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    kept = target == np.arange(len(target))
    return points[kept], (np.cumsum(kept) - 1)[target][triangles]


def _diameter(points: np.ndarray) -> float:
    """Twice the radius about the centroid: unlike a bounding box, the same in any pose."""
    offsets = points - np.einsum("ij->j", points) / len(points)
    return 2 * float(np.sqrt(np.einsum("ij,ij->i", offsets, offsets).max()))


def _first_of_group(n: int, pairs: np.ndarray) -> np.ndarray:
    group = connected_pieces(n, pairs)[1]
    return np.flatnonzero(np.diff(np.maximum.accumulate(group), prepend=-1))[group]


def _close_pairs(points: np.ndarray, among: np.ndarray, reach: np.ndarray) -> np.ndarray:
    from scipy.spatial import KDTree

    if len(among) < 2:
        return np.empty((0, 2), np.int64)
    own = points[among]
    gaps, others = KDTree(own).query(own, k=4, distance_upper_bound=reach[among].max())
    row, column = np.nonzero(np.isfinite(gaps) & (others != np.arange(len(own))[:, None]))
    pairs = among[np.stack([row, others[row, column]], axis=1)]
    return pairs[gaps[row, column] <= reach[pairs].min(axis=1)]


@kernel()
def _mark_repeats(of_face: np.ndarray, partner: np.ndarray, repeated: np.ndarray) -> None:
    for f in range(len(of_face)):
        # Two of its edges determine a triangle.
        a, b, c = of_face[f, 0], of_face[f, 1], of_face[f, 2]
        low = min(a, b, c)
        high = max(a, b, c)
        repeated[f] = partner[low] == high
        partner[low] = high
