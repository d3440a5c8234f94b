"""Surfaces that are given by the lengths of their edges, or by points with many coordinates.

Neither lies in space. Each gets points there, which serve only its pictures.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from manipart.domains.domain import MAX_COORDINATE, MAX_FACES, MAX_VERTICES, check_size
from manipart.domains.groups import connected_pieces, merged
from manipart.domains.surface.mesh import Cleaned, Mesh, as_is, repeats_vertex, sentences
from manipart.domains.surface.surface import Surface, in_a_face
from manipart.domains.vectors import kd_tree, norms

# Relative. Two faces agree on an edge to within this, which allows for single precision.
_SAME_LENGTH = 1e-6
_ROUNDING = 1e-12  # relative; a face may be flat, and its rounded sides then miss by this
_WELD = 1e-6  # of its size; nearer points are one, as in any mesh
_LANDMARKS = 12  # vertices, whose distances to the others make a picture
# A picture is shaken by this part of an edge, or seen askew by this much, so that no face is flat.
_SHAKE = 0.02


def intrinsic(faces: Any, lengths: Any, points: Any = None) -> Surface:
    """Any triangulated surface, from the lengths of its edges. It need not be orientable.

    Parameters
    ----------
    faces : (m, 3) int
        Two faces that share two vertices share that edge.
    lengths : (m, 3)
        For each face, those of the sides opposite its three corners.
    points : (n, d)
        Where to draw the vertices. They change no energy. By default a rough shape is made up.

    Examples
    --------
    >>> intrinsic([[0, 1, 2], [0, 2, 3]], [[3, 5, 4], [4, 3, 5]]).area
    12.0
    """
    faces = _as_faces(faces)
    sides = np.roll(_as_lengths(lengths, faces.shape), 1, axis=1)
    n = int(faces.max()) + 1
    surface = _agreeing(Surface(np.zeros((n, 3)), faces, lengths=sides))
    if not surface.area > 0:
        raise ValueError("every face is flat, so the surface has no area; check the lengths")
    places = _made_up(surface) if points is None else in_space(_as_points(points, n))
    return replace(surface, points=places)


def _table(given: Any, name: str, shape: str) -> np.ndarray:
    try:
        table = np.asarray(given)
    except ValueError:
        raise ValueError(f"the rows of {name} differ in length; give an {shape} array") from None
    if table.dtype.kind not in "iuf" or table.ndim != 2 or not table.size:
        raise ValueError(
            f"{name} must be an {shape} array of numbers, not one of shape {table.shape}"
        )
    return table


def _as_faces(given: Any) -> np.ndarray:
    faces = _table(given, "faces", "(m, 3)")
    if faces.shape[1] != 3:
        raise ValueError(f"faces has the shape {faces.shape}; it must be (m, 3), for triangles")
    check_size(len(faces), MAX_FACES, "faces", "the surface")
    is_index = (faces >= 0) & (faces < MAX_VERTICES) & (faces == np.round(faces))
    for face, corner in np.argwhere(~is_index)[:1]:
        raise ValueError(
            f"face {face} has the vertex index {faces[face, corner]:g}; indices are whole numbers "
            "from 0"
        )
    for face in np.flatnonzero(repeats_vertex(faces))[:1]:
        raise ValueError(f"face {face} names a vertex twice; subdivide the surface until none does")
    return faces.astype(np.int64)


def _as_lengths(given: Any, shape: tuple[int, ...]) -> np.ndarray:
    lengths = _table(given, "lengths", "(m, 3)").astype(float)
    if lengths.shape != shape:
        raise ValueError(
            f"lengths has the shape {lengths.shape}, and faces {shape}; give the three sides of "
            "each face"
        )
    is_sound = (lengths > 1 / MAX_COORDINATE) & (lengths < MAX_COORDINATE)
    for face, side in np.argwhere(~is_sound)[:1]:
        raise ValueError(
            f"face {face} has the length {lengths[face, side]:g}; lengths must be positive and "
            f"finite, from {1 / MAX_COORDINATE:g} to {MAX_COORDINATE:g}"
        )
    is_too_long = 2 * lengths.max(axis=1) > lengths.sum(axis=1) * (1 + _ROUNDING)
    for face in np.flatnonzero(is_too_long)[:1]:
        a, b, c = np.sort(lengths[face])
        raise ValueError(
            f"the lengths of face {face} break the triangle inequality: {c:.9g} is more than "
            f"{a:.9g} + {b:.9g}"
        )
    return lengths


def _agreeing(surface: Surface) -> Surface:
    """``surface`` with one length for each edge, if its faces agree on that."""
    edges = surface.edges
    sides = surface.side_lengths
    pairs = surface.shared_sides
    one, other = sides.ravel()[pairs.T]
    for pair in np.flatnonzero(np.abs(one - other) > _SAME_LENGTH * one)[:1]:
        tail, head = edges.ends[edges.under(pairs)[pair]]
        first, second = pairs[pair] // 3
        raise ValueError(
            f"the lengths differ across the edge from vertex {tail} to {head}: face {first} has "
            f"{one[pair]:.9g}, and face {second} has {other[pair]:.9g}; each length is that of the "
            "side opposite its corner"
        )
    return replace(surface, lengths=surface.edge_lengths[edges.of_face])


def _as_points(given: Any, n: int) -> np.ndarray:
    points = _table(given, "points", "(n, d)").astype(float)
    if len(points) < n or points.shape[1] < 2:
        raise ValueError(
            f"points has the shape {points.shape}; give two or more coordinates for each of the "
            f"{n:,} vertices"
        )
    for vertex in np.flatnonzero(~(np.abs(points) < MAX_COORDINATE).all(axis=1))[:1]:
        raise ValueError(f"the point of vertex {vertex} is not finite; correct it, or give none")
    return points


# ---- Points for pictures


def in_space(points: np.ndarray) -> np.ndarray:
    """(n, 3) ``points`` (n, d) themselves or, with more coordinates, along their longest axes."""
    if points.shape[1] <= 3:
        return np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
    centred = points - points.mean(axis=0)
    along = centred @ np.linalg.svd(centred, full_matrices=False)[2].T
    along = np.pad(along, ((0, 0), (0, max(3 - along.shape[1], 0))))
    askew = np.random.default_rng(0).uniform(-_SHAKE, _SHAKE, (along.shape[1] - 3, 3))
    return along[:, :3] + along[:, 3:] @ askew


def _made_up(surface: Surface) -> np.ndarray:
    """(n, 3) points whose distances are roughly those along the edges, piece beside piece.

    That is de Silva and Tenenbaum's multidimensional scaling, from a few landmarks.
    """
    ends = surface.edges.ends
    lengths = surface.edge_lengths
    graph = csr_array((lengths, ends.T), (surface.n, surface.n))
    count, piece = connected_pieces(surface.n, ends)
    members = np.split(np.argsort(piece, kind="stable"), np.cumsum(np.bincount(piece))[:-1])
    # One search finds the distances from a landmark on each piece.
    distances = [dijkstra(graph, False, [each[0] for each in members], min_only=True)]
    landmarks = []
    for _ in range(_LANDMARKS):
        nearest = np.min(distances[1:] or distances, axis=0)
        landmarks.append([each[nearest[each].argmax()] for each in members])
        distances.append(dijkstra(graph, False, landmarks[-1], min_only=True))
    squares = np.array(distances[1:]).T ** 2
    squares -= squares.mean(axis=1, keepdims=True)

    points = np.random.default_rng(0).normal(0, _SHAKE * lengths.min(), (surface.n, 3))
    right = 0.0
    for own, marks in zip(members, np.transpose(landmarks), strict=True):
        centred = (squares[marks].mean(axis=0) - squares[own]) / 2
        values, axes = np.linalg.eigh((squares[marks].mean(axis=0) - squares[marks]) / 2)
        sizes = np.sqrt(np.maximum(values[:-4:-1], _SHAKE * values[-1] + 1e-300))
        points[own] += centred @ axes[:, :-4:-1] / sizes
        if count > 1:
            points[own, 0] += right - points[own, 0].min()
            right = points[own, 0].max() + lengths.mean()
    return points


# ---- As sources


def with_listed_vertices(surface: Surface) -> Cleaned:
    """A surface that has its lengths, and no repairs but for leaving out vertices in no face."""
    origin = as_is(surface)
    used = in_a_face(surface.faces, surface.n)
    if used.all():
        return origin
    number = np.where(used, np.cumsum(used) - 1, -1)
    kept = replace(surface, points=surface.points[used], faces=number[surface.faces])
    repairs = sentences((int((~used).sum()), "Left out {} {vertices} in no face (label -1)."))
    return replace(origin, surface=kept, vertex_map=number, repairs=repairs)


def of_coordinates(mesh: Mesh, coordinates: np.ndarray, weld: float) -> Cleaned:
    """The surface of ``mesh``, whose true points are the ``coordinates`` (n, d).

    Points that are within ``weld`` of each other are one, and faces that then collapse are dropped.
    """
    reach = max(weld, _WELD * float(norms(np.ptp(coordinates, axis=0))))
    rim = np.flatnonzero(Surface(mesh.points, mesh.triangles).on_boundary)
    pairs = rim[kd_tree(coordinates[rim]).query_pairs(reach, output_type="ndarray")]
    piece = connected_pieces(len(coordinates), pairs)[1]
    first = np.unique(piece, return_index=True)[1][piece]
    points, vertex = merged(mesh.points, first)
    is_kept = ~repeats_vertex(vertex[mesh.triangles])
    if not is_kept.any():
        raise ValueError("welding leaves no face; give a smaller distance")
    corners = coordinates[first[mesh.triangles[is_kept]]]
    lengths = norms(np.roll(corners, -1, axis=1) - corners)
    whole = with_listed_vertices(Surface(points, vertex[mesh.triangles[is_kept]], lengths=lengths))
    repairs = sentences(
        (len(first) - len(points), "Welded {} repeated {vertices}."),
        (int((~is_kept).sum()), "Dropped {} face{s} with no area."),
    )
    triangle_map = np.where(is_kept, np.cumsum(is_kept) - 1, -1)
    return Cleaned(
        mesh, whole.surface, whole.vertex_map[vertex], triangle_map, repairs + whole.repairs
    )
