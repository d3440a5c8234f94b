"""The plane of curvature -1, and the octagon in it that is glued into Bolza's surface.

Points have their places in Poincaré's disk, with z = 0. The arithmetic is done on the hyperboloid
t² - x² - y² = 1, where an isometry is a matrix, as it is on the sphere.
"""

from dataclasses import replace
from functools import cache, partial

import numpy as np

from manipart.domains.boundary import Boundary
from manipart.domains.gluing import SEAM_STEPS, Gluing, Motion
from manipart.domains.groups import first_equal_row
from manipart.domains.isometries import Z_AXIS, turns
from manipart.domains.surface.surface import Distortion, NamedSurface, Surface
from manipart.domains.vectors import dots, norms

_SIGNS = np.array([-1.0, -1.0, 1.0])  # of Minkowski's product, whose last coordinate is t


def lifted(points: np.ndarray) -> np.ndarray:
    """(..., 3) ``points`` of the disk, on the hyperboloid."""
    squares = dots(points, points)[..., None]
    return (2 * points + (1 + squares) * Z_AXIS) / (1 - squares)


def dropped(vectors: np.ndarray) -> np.ndarray:
    """(..., 3) the points of the disk where the rays along ``vectors`` meet the hyperboloid."""
    sizes = np.sqrt(dots(vectors, _SIGNS * vectors))[..., None]
    return vectors * [1, 1, 0] / (sizes + vectors[..., 2:])


def coshes(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """(a, b) cosh d for the distance d from each of the ``first`` points to each ``second``."""
    return lifted(first) @ (_SIGNS * lifted(second)).T


def chords(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """2 sinh(d / 2) for the distances d between points: their chords through the hyperboloid."""
    steps = second - first
    return 2 * np.sqrt(dots(steps, steps) / (1 - dots(first, first)) / (1 - dots(second, second)))


def moved(matrix: np.ndarray, points: np.ndarray) -> np.ndarray:
    """``points`` of the disk after the isometry that has that ``matrix`` (..., 3, 3)."""
    images = np.einsum("...xy,...y->...x", matrix, lifted(points))
    return images * [1, 1, 0] / (1 + images[..., 2:])


def _shift(distance: float, angle: float) -> np.ndarray:
    """(3, 3) the translation that takes the origin that far, in that direction."""
    cosh, sinh = np.cosh(distance), np.sinh(distance)
    turn = turns(angle * Z_AXIS)
    return turn @ np.array([[cosh, 0, sinh], [0, 1, 0], [sinh, 0, cosh]]) @ turn.T


class HyperbolicDomain(NamedSurface):
    """Its mesh is the polyhedron whose vertices lie on the hyperboloid."""

    planar = False
    curvature = -1

    def measured(self, surface: Surface) -> Surface:
        corners = surface.corners()
        return replace(surface, lengths=chords(corners, np.roll(corners, -1, axis=1)))

    def middles(self, edges: np.ndarray) -> np.ndarray:
        return dropped(lifted(edges).sum(axis=1))

    def distortion(self, surface: Surface, boundary: Boundary) -> Distortion:
        """That of projecting each face from the origin onto the hyperboloid.

        At radius r on a plane at distance d, lengths are scaled by 1 / r one way and by d / r² the
        other, as on the sphere. Here 1 ≤ r ≤ d, and d² - 1 is the square of the circumradius.
        """
        squares = 1 + (surface.side_lengths.prod(axis=1) / (4 * surface.face_areas)) ** 2
        return Distortion(np.sqrt(squares), 1 / squares)


# ---- The regular octagon whose angles are 45°

INRADIUS = float(np.arccosh(1 + np.sqrt(2)))  # which is half a side too
CIRCUMRADIUS = float(np.arccosh((1 + np.sqrt(2)) ** 2))
_EIGHTHS = np.pi / 4 * np.arange(8)
# On the hyperboloid. Side s has its middle at s eighths of a turn, and ends at corner s.
MIDDLES = np.array([_shift(INRADIUS, angle)[:, 2] for angle in _EIGHTHS])
CORNERS = np.array([_shift(CIRCUMRADIUS, angle + np.pi / 8)[:, 2] for angle in _EIGHTHS])
_ACROSS = np.array([_shift(2 * INRADIUS, angle) for angle in _EIGHTHS])  # each side

# A picture has the tiles whose centres are within the first distance, and the second more for each
# step of the option tile. With 2 they surround the first, and with 6 the last are dots.
_TILED = (2.5, 1.25)
_SMALL = 1e-7  # the step of a finite difference
_TIE = 1 + 1e-9  # so that a point on a seam stays where it is


class Octagon(Gluing):
    """Opposite sides are joined by translations."""

    reach = 0.1  # which is at most 0.7 along the surface, whose shortest loop is over 3

    def carried(self, points: np.ndarray, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """The sources and targets must lie in tiles that touch."""
        points, sources, targets = np.broadcast_arrays(points, sources, targets)
        is_far = np.asarray(chords(sources, targets) > 2 * np.sinh(INRADIUS / 2))
        matrices = _tiles_within(2 * CIRCUMRADIUS)
        pairs = (_SIGNS * lifted(targets[is_far]))[:, :, None] * lifted(sources[is_far])[:, None]
        gaps = pairs.reshape(-1, 9) @ matrices.reshape(-1, 9).T  # as their hyperbolic cosines
        gaps[:, 1:] *= _TIE
        best = gaps.argmin(axis=1)
        is_far[is_far] = best > 0
        carried = points.copy()
        carried[is_far] = moved(matrices[best[best > 0]], points[is_far])
        return carried

    def vectors(self, vectors: np.ndarray, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
        step = _SMALL / np.maximum(norms(vectors), _SMALL)[..., None]
        return (
            self.carried(sources + step * vectors, sources, targets) - self.beside(sources, targets)
        ) / step

    def unbroken(self, line: np.ndarray) -> np.ndarray:
        return super().unbroken(self.inside(line))

    def depth(self, points: np.ndarray) -> np.ndarray:
        return (lifted(points) @ (_SIGNS * (_ACROSS[:, :, 2] - Z_AXIS)).T).min(axis=-1)

    def neighbours(self) -> list[Motion]:
        return [partial(moved, matrix) for matrix in _tiles_within(2 * CIRCUMRADIUS)]

    def tiles(self, count: int) -> list[Motion]:
        distance = _TILED[0] + _TILED[1] * count if count > 1 else 0.0
        return [partial(moved, matrix) for matrix in _tiles_within(distance)]

    def seams(self) -> list[np.ndarray]:
        weights = np.sinh(2 * INRADIUS * np.hstack([1 - SEAM_STEPS, SEAM_STEPS]))
        sides = [dropped(weights @ CORNERS[[side - 1, side]]) for side in range(4)]
        return [np.array([side, moved(_ACROSS[s + 4], side)]) for s, side in enumerate(sides)]


@cache
def _tiles_within(distance: float) -> np.ndarray:
    """(t, 3, 3) the motions to the tiles whose centres are that near, the nearest first.

    Each tile has a neighbour across a side that is nearer the origin, so none is missed.
    """
    found = newest = np.eye(3)[None]
    while len(newest):
        further = (newest[:, None] @ _ACROSS).reshape(-1, 3, 3)
        every = np.concatenate([found, further[further[:, 2, 2] < np.cosh(distance) * _TIE]])
        # On the hyperboloid the centres are far apart, and none lies halfway between whole numbers.
        is_first = first_equal_row(np.rint(every[:, :2, 2] + np.e)) == np.arange(len(every))
        newest = every[len(found) :][is_first[len(found) :]]
        found = every[is_first]
    return found[np.argsort(found[:, 2, 2].round(6), kind="stable")]


@cache
def octagon_isometries() -> np.ndarray:
    """(96, 3, 3) a motion of the plane for each isometry of Bolza's surface, the identity first.

    Each takes the origin to one of six points, which are the octagon's centre, its corner and the
    middles of its sides. Eight equilateral triangles meet at each.
    """
    shifts = [np.eye(3), *(_shift(INRADIUS, angle) for angle in _EIGHTHS[:4])]
    shifts.append(_shift(CIRCUMRADIUS, np.pi / 8) @ turns(np.pi / 4 * Z_AXIS))
    around = turns(_EIGHTHS[:, None] * Z_AXIS)
    around = np.concatenate([around, around * [1, -1, 1]])
    return (np.array(shifts)[:, None] @ around).reshape(-1, 3, 3)
