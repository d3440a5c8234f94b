"""The finest tiles of a surface: its faces or, in a cloud, its points."""

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree

from manipart.domains.connectivity import connected_pieces
from manipart.domains.surface.surface import Surface
from manipart.domains.vectors import differences, dots, norms, totals, unit
from manipart.laplacian.operator import Laplacian, symmetric_matrix
from manipart.laplacian.shape import constants
from manipart.laplacian.shape.tiles import Tiles, turning_angles

_LEAST_AREA = 1e-14  # what a face with no area counts for, on a surface of area 1
_LEAST_HEIGHT = 2e-6  # of a face there; a lower one's normal is the rounding of its file
_MOST_HOPS = 20  # across such faces, to reach one with a sound normal


def face_tiles(surface: Surface) -> Tiles:
    """A tile for each face. Those of a noisy scan are measured on a smoothed copy."""
    tiles = _measured(surface)
    if tiles.usual_angle < constants.NOISY_ANGLE:
        return tiles
    edges = symmetric_matrix(surface.n, surface.edges.ends, np.ones(len(surface.edges.ends)))
    degree = edges.sum(axis=1)[:, None]
    points = surface.points
    for _ in range(round(constants.PASSES_PER_RADIAN * tiles.usual_angle)):
        points = (points + edges @ points / degree) / 2
    return _measured(Surface(points, surface.faces))


def _measured(surface: Surface) -> Tiles:
    """The faces as they are. An edge with more than two faces counts as a concave right angle."""
    scale = surface.area**-0.5
    points = (surface.points - surface.points.mean(axis=0)) * scale
    faces = surface.faces
    a, b, c = (points.take(faces[:, corner], axis=0) for corner in range(3))
    centre = (a + b + c) / 3
    area = np.maximum(surface.face_areas * scale**2, _LEAST_AREA)
    sides = surface.shared_sides
    pairs = sides // 3
    flat = 2 * area < _LEAST_HEIGHT * scale * surface.side_lengths.max(axis=1)
    normal = _borrowed(unit(np.cross(b - a, c - a)), flat, pairs)

    tails = faces.ravel()[sides]
    heads = np.roll(faces, -1, axis=1).ravel()[sides[:, 0]]
    along = points.take(heads, axis=0) - points.take(tails[:, 0], axis=0)
    axis = unit(along)
    first = normal.take(pairs[:, 0], axis=0)
    second = normal.take(pairs[:, 1], axis=0)
    second[tails[:, 0] == tails[:, 1]] *= -1  # the two faces are wound opposite ways
    out_of_first = np.cross(axis, first)
    angle = np.arctan2(dots(out_of_first, second), dots(first, second))
    length = norms(along)
    crossing = unit(out_of_first + np.cross(axis, second)) * length[:, None]

    edges = surface.edges
    manifold = edges.uses[edges.under(sides)] == 2
    rim = ((edges.uses[edges.of_face] != 2) * surface.side_lengths).sum(axis=1)
    side = _outer_side(area, centre, normal, pairs[manifold], rim)
    angle = np.where(manifold, side[pairs[:, 0]] * angle, -np.pi / 2)
    return Tiles(area, centre, normal * side[:, None], pairs, length, crossing, angle)


def point_tiles(cloud: Laplacian) -> Tiles:
    """A tile for each point of a cloud, from its Laplacian and estimated normals."""
    assert cloud.points is not None
    area = cloud.mass / cloud.mass.sum()
    centre = (cloud.points - cloud.points.mean(axis=0)) / np.sqrt(cloud.mass.sum())
    pairs = cloud.pairs
    steps = differences(centre, pairs)
    normal = _fitted_normals(cloud, steps)
    normal *= _agreeing_signs(normal, pairs, unit(steps))[:, None]
    normal *= _outer_side(area, centre, normal, pairs, np.zeros(cloud.n))[:, None]
    crossing = cloud.weights[pairs[:, 0], pairs[:, 1]][:, None] * steps
    angle = turning_angles(centre, normal, pairs)
    return Tiles(area, centre, normal, pairs, norms(crossing), crossing, angle)


def _borrowed(normal: np.ndarray, flat: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """``normal``, with a neighbour's on each ``flat`` face, which would leave a gap in a crease."""
    pairs = pairs[flat[pairs[:, 0]] | flat[pairs[:, 1]]]
    taker, giver = np.vstack([pairs, pairs[:, ::-1]]).T
    flat = flat.copy()
    for _ in range(_MOST_HOPS):
        ready = flat[taker] & ~flat[giver]
        normal[taker[ready]] = normal[giver[ready]]
        flat[taker[ready]] = False
    return normal


def _outer_side(
    area: np.ndarray, centre: np.ndarray, normal: np.ndarray, pairs: np.ndarray, rim: np.ndarray
) -> np.ndarray:
    """(n,) 1 where ``normal`` points out of the shape, and -1 where it points in.

    Each sheet that ``pairs`` joins should enclose a positive volume. An open one is first closed by
    a cone from the middle of its rim, of which each tile has the length ``rim``.
    """
    _, sheet = connected_pieces(len(area), pairs)
    weight = rim + _LEAST_AREA * area
    apex = totals(sheet, centre, weight) / totals(sheet, weight)[:, None]
    volume = totals(sheet, dots(normal, centre - apex[sheet]), area)
    return np.where(volume < 0, -1.0, 1.0)[sheet]


def _fitted_normals(cloud: Laplacian, steps: np.ndarray) -> np.ndarray:
    """(n, 3) the direction, up to its sign, in which the ``steps`` near each point spread least."""
    outer = (steps[:, :, None] * steps[:, None, :]).reshape(-1, 9)
    spread = np.zeros((cloud.n, 9))
    for end in cloud.pairs.T:
        np.add.at(spread, end, outer)
    spread += cloud.weights @ spread / np.maximum(cloud.degree, 1e-300)[:, None]
    return np.linalg.eigh(spread.reshape(-1, 3, 3))[1][:, :, 0]


def _agreeing_signs(normal: np.ndarray, pairs: np.ndarray, across: np.ndarray) -> np.ndarray:
    """(n,) signs that put all normals on one side, passed along the surest links (Hoppe et al.).

    On a circular arc through two points, one normal is the mirror image of the other in the plane
    halfway between them. That also holds around a thin limb, where the two are far from parallel.
    """
    n = len(normal)
    first = normal[pairs[:, 0]]
    second = normal[pairs[:, 1]]
    agreement = dots(first, second) - 2 * dots(first, across) * dots(second, across)
    out_of_plane = np.abs(dots(first, across)) + np.abs(dots(second, across))
    doubt = 2 - np.abs(agreement) + out_of_plane  # positive, since a zero would be no link
    tree = minimum_spanning_tree(symmetric_matrix(n, pairs, doubt)).tocoo()
    branches = np.column_stack(tree.coords)
    flips = symmetric_matrix(n, pairs, agreement)[tree.coords] < 0
    # Point i stands for its normal, and n + i for the opposite. Each piece gives two sheets.
    branches[:, 1] += n * flips
    _, sheet = connected_pieces(2 * n, np.vstack([branches, (branches + n) % (2 * n)]))
    return np.where(sheet[:n] < sheet[n:], 1.0, -1.0)
