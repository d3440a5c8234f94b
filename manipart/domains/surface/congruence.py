"""The isometries of a shape that declares none: the rigid motions that lay its mesh on itself.

Each keeps the centre. A continuous one turns about a principal axis. Any other takes the furthest
point to another as far, and likewise the point furthest from that one's axis. Those guesses are
fitted to the surface, and kept if they leave it by no more than its own triangles do.
"""

from dataclasses import replace

import numpy as np

from manipart.domains.isometries import ROUND, Isometries, frames, of_revolution, turns
from manipart.domains.surface.nearest import TriangleTree
from manipart.domains.surface.surface import Surface
from manipart.domains.vectors import dots, face_normals, norms, separate, unit

# Lengths here are over the distance of the furthest vertex from the centre.
_TOLERANCES = 2e-4, 0.02  # the least and the greatest, whatever the triangles
_SMOOTH = np.radians(35)  # a sharper edge or corner is the shape's own, and not the mesh's
_FLAT = 1e-6
_SAMPLES = 1500  # of the vertices, and as many of the faces
_MOST_OFF = 0.002  # the share of them that may miss, such as tips that the mesh has rounded off
_FITTED = 80  # of the samples, to which a guess is fitted
_FITS = 5
_DAMPING = 1e-4  # keeps a guess from sliding along what is nearly round
_APART = 0.2  # two peaks that are closer are one, and so are two motions
_MOST_PEAKS = 120, 24  # for the first point and the second: enough for an icosahedron's symmetry
_ANGLES = np.array([0.7, 1.7, 2.6])  # radians, of turns that belong to no small group


def isometries_of_shape(surface: Surface) -> Isometries:
    """Those of a surface with faces, which lies in space and wraps around nothing."""
    corners = surface.corners()
    areas = surface.face_areas
    centre = np.average(corners.mean(axis=1), axis=0, weights=areas)
    radius = norms(surface.points - centre).max()
    shape = _Shape(Surface((surface.points - centre) / radius, surface.faces))
    # A triangle's second moment is that of the middles of its sides.
    middles = (corners + np.roll(corners, 1, axis=1)) / 2 - centre
    axes = np.linalg.eigh(np.einsum("f,fcx,fcy->xy", areas, middles, middles))[1].T
    is_flat = bool(np.abs(shape.points @ axes[0]).max() < _FLAT)

    spins = [axis for axis in axes if shape.fits(turns(_ANGLES[:, None] * axis)).all()]
    if len(spins) > 1:
        return replace(ROUND, centre=centre)
    axis = spins[0] if spins else None
    matrices = shape.fitted(_guesses(shape)) if axis is None else of_revolution(axis).matrices
    matrices = matrices[separate(matrices.reshape(-1, 9), _APART)]
    if is_flat:
        matrices = matrices[axes[0] @ matrices @ axes[0] > 0]
    return Isometries(matrices[shape.fits(matrices)], centre, axis, is_flat=is_flat)


class _Shape:
    """A surface of radius 1 about the origin, ready to have turned copies laid on it."""

    def __init__(self, surface: Surface) -> None:
        self.points = surface.points
        self.tolerance = float(np.clip(2 * _sag(surface), *_TOLERANCES))
        self._corners = surface.corners()
        self._tree = TriangleTree(self._corners)
        rng = np.random.default_rng(0)
        faces = rng.choice(len(surface.faces), _SAMPLES, p=surface.face_areas / surface.area)
        inside = np.einsum("sc,scx->sx", rng.dirichlet([1, 1, 1], _SAMPLES), self._corners[faces])
        vertices = self.points[rng.permutation(surface.n)[:_SAMPLES]]
        self._samples = np.vstack([vertices, inside])
        self._rim = rng.permutation(self.points[surface.on_boundary])[:_SAMPLES]
        self._few = np.vstack([self._rim[: _FITTED // 2], inside])[:_FITTED]
        self._rim_edges = self.points[surface.edges.rim[:, [0, 1, 1]]]

    def fits(self, matrices: np.ndarray) -> np.ndarray:
        """(m,) whether each lays the shape on itself, and its rim on its rim."""
        trials = [(self._tree, self._few, 0.1), (self._tree, self._samples, _MOST_OFF)]
        if len(self._rim):
            trials.insert(0, (TriangleTree(self._rim_edges), self._rim, _MOST_OFF))
        return np.array(
            [
                all(
                    (tree.nearest(samples @ matrix.T, self.tolerance).triangle < 0).mean() <= most
                    for tree, samples, most in trials
                )
                for matrix in matrices
            ],
            bool,
        )

    def fitted(self, matrices: np.ndarray) -> np.ndarray:
        """The hopeful ``matrices``, turned to fit as well as they can. The best come first."""
        for reach in np.geomspace(_APART, 2 * self.tolerance, _FITS):
            images = self._few @ matrices.transpose(0, 2, 1)
            feet = self._tree.nearest(images.reshape(-1, 3), reach)
            nearest = np.einsum("pc,pcx->px", feet.weights, self._corners[feet.triangle])
            is_hopeful = (feet.triangle >= 0).reshape(images.shape[:2]).all(axis=1)
            misses = (nearest.reshape(images.shape) - images)[is_hopeful]
            rates = np.cross(images[is_hopeful], unit(misses))
            normal = rates.transpose(0, 2, 1) @ rates + _DAMPING * np.eye(3)
            steps = np.linalg.solve(normal, rates.transpose(0, 2, 1) @ norms(misses)[..., None])
            order = np.argsort(dots(misses, misses).sum(axis=1), kind="stable")
            matrices = (turns(steps[..., 0]) @ matrices[is_hopeful])[order]
        return np.concatenate([np.eye(3)[None], matrices])


def _sag(surface: Surface) -> float:
    """How far its triangles and its rim may be from a smooth shape through its vertices."""
    sides = surface.shared_sides
    normals = unit(face_normals(surface.corners()))[sides // 3]
    bends = np.arccos(np.minimum(np.abs(dots(normals[:, 0], normals[:, 1])), 1))
    lengths = np.maximum(surface.side_lengths.ravel()[sides], 1e-300)
    spans = (2 * surface.face_areas[sides // 3] / lengths).min(axis=1)  # across the edge

    tails, heads = np.vstack([surface.edges.rim, surface.edges.rim[:, ::-1]]).T
    steps = surface.points[heads] - surface.points[tails]
    swerves = np.zeros_like(surface.points)
    np.add.at(swerves, tails, unit(steps))
    shortest = np.full(surface.n, np.inf)
    np.minimum.at(shortest, tails, norms(steps))
    each = (bends, spans), (norms(swerves)[tails], shortest[tails])
    sags = [angle * span / 4 * (angle < _SMOOTH) for angle, span in each if len(angle)]
    return max(float(np.quantile(each, 0.95)) for each in sags)


def _guesses(shape: _Shape) -> np.ndarray:
    """(g, 3, 3) from the frame of two far points to that of each pair that is like them."""
    points = shape.points
    slack = 3 * shape.tolerance
    firsts = _peaks(points, norms(points), slack)[: _MOST_PEAKS[0]]
    ends = []
    height = None
    for frame in frames(firsts):
        along, x, y = (points @ frame).T
        off_axis = np.hypot(x, y)
        if height is None:
            height = along[off_axis.argmax()], off_axis.max()
        if abs(off_axis.max() - height[1]) > _APART:
            continue
        nearness = -np.hypot((along - height[0]) / 2, off_axis - height[1])
        seconds = _peaks(points, nearness, _APART / 2)[: _MOST_PEAKS[1]] @ frame
        ends.append(frame @ turns(np.arctan2(seconds[:, 2], seconds[:, 1])[:, None] * [1, 0, 0]))
    both = np.concatenate(ends)
    return np.concatenate([both, both * [1, 1, -1]]) @ both[0].T


def _peaks(points: np.ndarray, heights: np.ndarray, slack: float) -> np.ndarray:
    """Those ``points`` within ``slack`` of the highest that have no higher one near, in order."""
    high = np.flatnonzero(heights >= heights.max() - slack)
    high = points[high[np.argsort(-heights[high], kind="stable")]]
    return high[separate(high, _APART)]
