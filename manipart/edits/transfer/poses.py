"""Cells on another pose: a mesh or a cloud whose vertices are the source's, in other places."""

from dataclasses import replace

import numpy as np

from manipart.domains.cloud import probes_of
from manipart.domains.groups import first_equal_row, merged
from manipart.domains.surface.attributes import on_vertices
from manipart.domains.surface.cut import Labelling
from manipart.domains.surface.mesh import Cleaned, Mesh
from manipart.domains.surface.repairs import clean
from manipart.domains.surface.surface import Division, Surface, edge_table, in_a_face
from manipart.domains.vectors import kd_tree
from manipart.edits.transfer.locating import size_of
from manipart.supports.surface import CutSurfaceSupport, FaceLabels, SurfaceSupport

# Two ways to cut quadrilaterals into triangles share two edges in three. Two grids of one size and
# different shapes share one in three.
_SHARED_EDGES = 0.6
# If the corners of two lists of faces pair up vertices in at most this many ways for each vertex,
# they are the same faces. Seams add a few ways, and unrelated lists give about six.
_WAYS = 1.2
_NEAREST = 8  # of a point in a cloud,
_KEPT_NEAREST = 0.5  # of which this share are still among twice as many in another pose
_BLEND = 0.37  # any number below 1 that no design would hold


def same_vertices(source: Cleaned, target: Cleaned) -> np.ndarray | None:
    """The source's listed vertex for each of the target's, or -1; None if it is no other pose.

    Two meshes must have the same faces, though their files may split the vertices at seams, or
    order, wind and cut the faces in different ways. Some may be missing, as from a flat map of a
    cortex. A cloud has only its neighbourhoods to tell.
    """
    old = source.mesh
    new = target.mesh
    n = len(new.points)
    if not (len(old.triangles) and len(new.triangles)):
        return np.arange(n) if len(old.points) == n and _keeps_neighbours(old, new) else None
    if len(old.points) == n:
        if np.array_equal(old.triangles, new.triangles):
            return np.arange(n)
        edges = [edge_table(mesh.triangles, n).ends for mesh in (old, new)]
        if np.count_nonzero(_matches(*edges) >= 0) > _SHARED_EDGES * max(map(len, edges)):
            return np.arange(n)
    if len(old.triangles) != len(new.triangles):
        return None
    # The welds are not asked, since a mask has erased some of them.
    welded = [first_equal_row(np.nan_to_num(mesh.points))[mesh.triangles] for mesh in (old, new)]
    ways = len(np.unique(welded[0] * n + welded[1]))
    if ways > _WAYS * max(len(np.unique(each)) for each in welded):
        return None
    same = on_vertices(old.triangles + 1, new.triangles, n) - 1
    return same if new.twins is None else same[new.twins]


def _keeps_neighbours(old: Mesh, new: Mesh) -> bool:
    """Whether points that are near in ``old`` have near points at their indices in ``new``."""
    present = np.isfinite(old.points).all(axis=1) & np.isfinite(new.points).all(axis=1)
    before = old.points[present]
    after = new.points[present]
    count = min(_NEAREST, len(before) // _NEAREST)  # among few points, all would be near
    if not count:
        return False
    probes = probes_of(np.arange(len(before)))
    near = kd_tree(before).query(before[probes], count + 1)[1][:, 1:]
    still_near = kd_tree(after).query(after[probes], 2 * count + 1)[1]
    return bool((near[:, :, None] == still_near[:, None]).any(axis=2).mean() > _KEPT_NEAREST)


def _matches(old: np.ndarray, new: np.ndarray) -> np.ndarray:
    """For each row of ``new``, the first of ``old`` with the same numbers in any order, or -1."""
    first = first_equal_row(np.sort(np.vstack([old, new]), axis=1))[len(old) :]
    return np.where(first < len(old), first, -1)


def repaired_alike(source: Cleaned, target: Mesh, same: np.ndarray, weld: float) -> Cleaned:
    """The ``target`` with only the repairs that it needs in the ``source``'s pose too.

    Lips that touch in one pose are then not welded, and a face that is squashed is not dropped.
    These are the repairs of a blend of the two poses.
    """
    old = source.mesh.points[same]
    used = in_a_face(target.triangles, len(same))
    scale = _BLEND * size_of(old[used]) / size_of(target.points[used])
    blend = old + scale * (target.points - target.points[used].mean(axis=0))
    alike = clean(replace(target, points=blend), weld * (1 + _BLEND))
    alike = replace(alike, mesh=replace(alike.mesh, points=target.points))
    return replace(alike, surface=Surface(target.points[_listed(alike)], alike.surface.faces))


def _listed(origin: Cleaned) -> np.ndarray:
    """For each vertex of the repaired surface, the first listed one that it stands for."""
    members = np.flatnonzero(origin.vertex_map >= 0)
    if len(origin.surface.faces):
        members = np.unique(origin.mesh.triangles[origin.triangle_map >= 0])
    return on_vertices(members, origin.vertex_map[members], origin.surface.n)


def same_faces(source: Mesh, target: Mesh, same: np.ndarray) -> np.ndarray | None:
    """The source's listed face for each of the target's; None unless each lies in one."""
    if not (len(source.triangles) and len(target.triangles)):
        return None
    place = first_equal_row(np.nan_to_num(source.points))
    old = place[source.triangles]
    new = place[same[target.triangles]]
    triangle = _matches(old, new)
    if np.array_equal(source.face_index, target.face_index):
        in_order = (np.sort(old, axis=1) == np.sort(new, axis=1)).all(axis=1)
        is_recut = (triangle < 0) & (np.bincount(target.face_index) > 1)[target.face_index]
        triangle = np.where(in_order | is_recut, np.arange(len(old)), triangle)
    if triangle.min() < 0:
        return None
    return source.face_index[on_vertices(triangle, target.face_index, target.face_index[-1] + 1)]


def posed(support: SurfaceSupport, target: Cleaned, same: np.ndarray) -> SurfaceSupport | None:
    """``support`` on the ``target``, with each added vertex at its old place in its face.

    There is none unless each of the target's repaired faces is one of the source's. A seam that the
    source had welded may have opened.
    """
    old = support.origin.surface
    new = target.surface
    vertex = support.origin.vertex_map[same[_listed(target)]]
    face = _matches(old.faces, vertex[new.faces])
    if not len(face) or face.min() < 0 or np.bincount(face).max() > 1:
        return None

    labelling = support.labelling
    parent = on_vertices(np.arange(len(face)) + 1, face, len(old.faces))[labelling.parent_face] - 1
    kept = parent >= 0
    parent = parent[kept]
    fine = labelling.surface.only(kept)
    corners = new.faces[parent]
    is_corner = fine.faces[:, :, None] == vertex[corners][:, None]
    faces = (is_corner * corners[:, None]).sum(axis=2)
    row, column = np.nonzero(~is_corner.any(axis=2))
    added = fine.faces[row, column]
    around = corners[row]
    weights = old.weights_at(vertex[around], fine.points[added])
    # A vertex that was added on a seam gets a copy for each side, if the seam has opened.
    edge = np.take_along_axis(around, np.argsort(weights, axis=1)[:, 1:], axis=1)
    side = np.sort(np.where(np.bincount(vertex)[vertex[edge]] > 1, edge, -1), axis=1)
    first, number = merged(np.arange(len(row)), first_equal_row(np.column_stack([added, side])))
    faces[row, column] = new.n + number

    is_turned = ~_wound_alike(old.faces[face], vertex[new.faces])[parent]
    faces[is_turned] = faces[is_turned, ::-1]
    surface = Division(new, faces, parent, around[first], weights[first]).surface()
    if np.array_equal(new.points, old.points):  # a named domain has lifted them off the faces
        surface = replace(surface, points=np.vstack([new.points, fine.points[added[first]]]))
    origin = np.concatenate([vertex, added[first]])
    values = labelling.labels, labelling.amplitude, labelling.margin
    labels, amplitude, margin = (each[origin] for each in values)
    moved = Labelling(surface, labels, amplitude, margin, parent)
    if isinstance(support, CutSurfaceSupport):
        of_faces = FaceLabels(support.faces.of_cut[kept], support.faces.of_source[face])
        return CutSurfaceSupport(target, moved, of_faces)
    return SurfaceSupport(target, moved)


def _wound_alike(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """(m,) whether each two triangles with the same corners run round them the same way."""
    return np.equal(*((each < np.roll(each, 1, axis=1)).sum(axis=1) for each in (a, b)))


def in_pose(source: Cleaned, target: Mesh, same: np.ndarray) -> Cleaned:
    """The ``source`` with its own faces, and its vertices where the ``target`` has them."""
    known = np.flatnonzero((same >= 0) & np.isfinite(target.points).all(axis=1))
    known = known[source.vertex_map[same[known]] >= 0]
    vertex = source.vertex_map[same[known]]
    points = target.points[on_vertices(known, vertex, source.surface.n)]
    return replace(source, surface=Surface(points, source.surface.faces))
