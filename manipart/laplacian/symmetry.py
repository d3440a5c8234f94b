"""The mirror planes and turns that map a shape onto itself, exactly or for the most part.

Each keeps the centre of the surface, and maps its principal axes and its tips to others. That
suggests some hundred motions. The likeliest are fitted to the surface by iterating on closest
points, and kept if they lay most of it onto itself.

Lengths are those of a surface scaled to area 1.
"""

from typing import NamedTuple

import numpy as np

from manipart.domains.isometries import mirrors, turns
from manipart.domains.vectors import dots, kd_tree, norms, unit
from manipart.laplacian.tiles import Tiles

# A patch is matched if it lands this near to the surface, a third of a patch's width, and its
# normal agrees to about 50°.
_TOLERANCE = 0.009
_AGREEMENT = 0.65
# A patch that wraps around a finger has a short mean normal, and neither test means much for it.
# Both are relaxed, and dropped if it is this much shorter than 1.
_WRAPPED = 0.3
_REACH = 0.035  # from the centre of the patch that it lands on
# Normals one radian apart count as this distance, which tells the two sides of a wing apart.
_NORMAL_LENGTH = 0.015
# The matched share of a symmetric shape. It lets an animal turn its head, and a cup have a handle.
_LEAST_MATCHED = 0.75

_SAMPLES = 120  # of the patches, well spread, to fit a motion
_SCREENED = 40  # the first of them, to rank the guesses
_SCREEN_REACH = 0.07  # a guess from two tips can be this far out
_TIPS = 16  # the first of them, which are paired up for guesses
_ANCHORS = 4  # the first of those, one of which is in each pair
_SAME_RADIUS = 0.04  # from the centre, for two tips that may be twins
_MOST_FOLDS = 12  # of a turn
_SAME_MOMENT = 0.8  # a turn by less than half needs two moments of inertia that are this alike
_FITTED = 6  # guesses
_FITS = 3  # steps for each
_DAMPING = 1e-3  # keeps a motion from sliding around a body of revolution
_SAME_MOTION = 0.3  # the norm of the difference of two matrices, as for a turn by 12°
_MOST_SYMMETRIES = 4  # which is plenty to generate the others


class Motion(NamedTuple):
    """x → matrix x + shift, with an orthogonal matrix."""

    matrix: np.ndarray
    shift: np.ndarray


def images_of(patches: Tiles) -> np.ndarray:
    """(g, n) the patch that each of g symmetries takes each patch to; -1 where it does not fit."""
    if patches.n < _SAMPLES:
        return np.empty((0, patches.n), int)
    surface = _Target(patches)
    found: list[tuple[float, np.ndarray]] = []
    tried = [np.eye(3)]
    guesses = surface.ranked(_guesses(surface))
    for _ in range(_FITTED):
        guesses = guesses[_differ(guesses, tried[-1])]
        if not len(guesses):
            break
        motion = surface.fitted(Motion(guesses[0], np.zeros(3)))
        guesses = guesses[_differ(guesses, guesses[0])]
        is_new = _differ(np.array(tried), motion.matrix).all()
        tried.append(motion.matrix)
        if is_new and (surface.image(motion, surface.samples) >= 0).mean() > _LEAST_MATCHED**2:
            image = surface.image(motion, np.arange(patches.n))
            found.append((float(patches.area @ (image >= 0)), image))
    found.sort(key=lambda each: -each[0])
    images = [image for share, image in found[:_MOST_SYMMETRIES] if share >= _LEAST_MATCHED]
    return np.array(images, int).reshape(-1, patches.n)


def _differ(matrices: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.linalg.norm(matrices - other, axis=(1, 2)) > _SAME_MOTION


def _guesses(surface: "_Target") -> np.ndarray:
    """(c, 3, 3) mirrors and turns about the centre, from the principal axes and pairs of tips."""
    points = surface.points
    moments, axes = np.linalg.eigh(points.T @ (surface.area[:, None] * points))
    axes = axes.T * np.where(surface.area @ (points @ axes) ** 3 < 0, -1, 1)[:, None]
    tips = points[surface.samples[:_TIPS]]
    first, second = np.triu_indices(_TIPS, 1)
    alike = (first < _ANCHORS) & (np.abs(norms(tips[first]) - norms(tips[second])) < _SAME_RADIUS)
    one, other = tips[first[alike]], tips[second[alike]]
    guesses = [_mirrors(axes), -_mirrors(axes), _mirrors(one - other), -_mirrors(one + other)]
    angles = 2 * np.pi / np.arange(3, _MOST_FOLDS + 1)
    for number, axis in enumerate(axes):
        low, high = np.delete(moments, number)
        if low > _SAME_MOMENT * high:
            guesses.append(turns(angles[:, None] * axis))
            # A mirror through the axis may hold a tip, and so pair it with none.
            guesses.append(_mirrors(np.cross(axis, tips[:_ANCHORS])))
    return np.concatenate(guesses)


def _mirrors(normals: np.ndarray) -> np.ndarray:
    """(c, 3, 3) the reflections along those ``normals`` (c, 3) that are long enough to trust."""
    return mirrors(normals[norms(normals) > _TOLERANCE])


class _Target:
    """The ``patches`` about their centre, ready to have moved copies laid onto them."""

    def __init__(self, patches: Tiles) -> None:
        self.area = patches.area
        self.points = patches.centre - np.average(patches.centre, axis=0, weights=patches.area)
        self.normals = unit(patches.normal)
        self._doubt = ((1 - norms(patches.normal)) / _WRAPPED) ** 2
        self._tree = kd_tree(np.hstack([self.points, _NORMAL_LENGTH * self.normals]))
        # Each sample is the furthest from the centre and the earlier ones, so tips come first.
        self.samples = np.empty(_SAMPLES, int)
        squares = dots(self.points, self.points)
        distance = squares
        for number in range(_SAMPLES):
            self.samples[number] = last = distance.argmax()
            to_last = squares + squares[last] - 2 * self.points @ self.points[last]
            distance = np.minimum(distance, to_last)

    def ranked(self, matrices: np.ndarray) -> np.ndarray:
        """Those ``matrices`` (c, 3, 3) that keep most samples near the surface, the best first."""
        few = self.samples[:_SCREENED]
        maps = matrices.transpose(0, 2, 1)
        points, normals = self.points[few] @ maps, self.normals[few] @ maps
        distance, _ = self._nearest(points, normals, _SCREEN_REACH)
        hopeful = np.isfinite(distance).mean(axis=1) > _LEAST_MATCHED**2
        misfit = np.minimum(distance, _SCREEN_REACH).mean(axis=1)[hopeful]
        return matrices[hopeful][np.argsort(misfit.round(9), kind="stable")]

    def fitted(self, motion: Motion) -> Motion:
        """``motion``, corrected so that the samples land on the planes of their nearest patches."""
        for slack in np.geomspace(_SCREEN_REACH / 2, _TOLERANCE, _FITS):
            points, normals = self._moved(motion, self.samples)
            distance, nearest = self._nearest(points, normals, _SCREEN_REACH)
            near = np.isfinite(distance)
            across, height = self._heights(points[near], normals[near], nearest[near])
            rates = np.hstack([np.cross(points[near], across), across])
            weighted = rates.T / (1 + (height / slack) ** 2) ** 2  # misfits have little say
            step = np.linalg.solve(weighted @ rates + _DAMPING * np.eye(6), -weighted @ height)
            turn = turns(step[:3])
            motion = Motion(turn @ motion.matrix, turn @ motion.shift + step[3:])
        return motion

    def image(self, motion: Motion, patches: np.ndarray) -> np.ndarray:
        """The patch on which ``motion`` lays each of the ``patches``, or -1."""
        points, normals = self._moved(motion, patches)
        distance, nearest = self._nearest(points, normals, _REACH)
        nearest = np.where(np.isfinite(distance), nearest, 0)
        _, height = self._heights(points, normals, nearest)
        doubt = np.maximum(self._doubt[patches], self._doubt[nearest])
        is_close = np.abs(height) < _TOLERANCE + doubt * _REACH
        agrees = dots(normals, self.normals[nearest]) > _AGREEMENT - 2 * doubt
        return np.where(np.isfinite(distance) & is_close & agrees, nearest, -1)

    def _moved(self, motion: Motion, patches: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        turn = motion.matrix.T
        return self.points[patches] @ turn + motion.shift, self.normals[patches] @ turn

    def _nearest(
        self, points: np.ndarray, normals: np.ndarray, reach: float
    ) -> tuple[np.ndarray, np.ndarray]:
        places = np.concatenate([points, _NORMAL_LENGTH * normals], axis=-1)
        return self._tree.query(places, distance_upper_bound=reach)

    def _heights(
        self, points: np.ndarray, normals: np.ndarray, nearest: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The mean of both normals, and each point's height along it. That is 0 on any sphere."""
        across = unit(normals + self.normals[nearest])
        return across, dots(points - self.points[nearest], across)
