"""Curved triangles that fit a network's curves to rounding, and follow them as they move.

A triangle is a polynomial map Y of its barycentric coordinates, carried onto the surface. It has a
term for each corner, and `_BUBBLES` for each side, which vanish unless the side is on a curve.
"""

from functools import cache, cached_property
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre
from scipy.sparse import coo_array, csr_array, diags_array, vstack

from manipart.domains.vectors import dots, norms
from manipart.polish.mesher import triangulated
from manipart.polish.network import COMPLEX_STEP, Network
from manipart.polish.spaces import Space

MOST_DEGREE = 16  # of a side, and so of an arc
_BUBBLES = MOST_DEGREE - 1
TERMS = 3 + 3 * _BUBBLES
_SAMPLES = (chebyshev.chebpts2(MOST_DEGREE + 1) + 1) / 2  # along a side
_DIFFERENCE = 1e-6  # of a side of the rim, in a central difference
# A mesh serves until a vertex has gone this part of its edge, or an area changes by this factor.
_MOST_DRIFT = 0.25
_MOST_SQUEEZE = 1.8
_CHECKED = np.meshgrid([0.05, 0.5, 1.0], [0.0, 0.25, 0.5, 0.75, 1.0])
_INVERSIONS = 4  # steps of Gauss and Newton from the flat triangle; each doubles the digits


def terms(second: np.ndarray, third: np.ndarray) -> np.ndarray:
    """(..., TERMS) those of the map, at the barycentric coordinates of the last two corners."""
    weights = np.stack([1 - second - third, second, third], axis=-1)
    heads = np.roll(weights, -1, axis=-1)
    bubbles = (weights * heads)[..., None] * legendre.legvander(heads - weights, _BUBBLES - 1)
    return np.concatenate([weights, bubbles.reshape(*weights.shape[:-1], -1)], axis=-1)


def polar_terms(s: np.ndarray, t: np.ndarray) -> np.ndarray:
    """(3, n, TERMS) the `terms` at s from the first corner and t across, and their derivatives."""
    step = COMPLEX_STEP * 1j
    along, across = (terms(a * (1 - b), a * b) for a, b in ((s + step, t), (s, t + step)))
    return np.stack([along.real, along.imag / COMPLEX_STEP, across.imag / COMPLEX_STEP])


@cache
def _bubble_fit() -> np.ndarray:
    """(_BUBBLES, samples) from points along a side to the coefficients of its bubbles."""
    return np.linalg.inv(terms(_SAMPLES, 0 * _SAMPLES)[:, [0, 1, *range(3, 3 + _BUBBLES)]])[2:]


def tangents(samples: np.ndarray) -> np.ndarray:
    """(s, n, 3) along each segment, at its ``samples``."""
    terms = chebyshev.chebvander(2 * _SAMPLES - 1, MOST_DEGREE)
    return terms[:, :-1] @ chebyshev.chebder(np.linalg.inv(terms)) @ (samples - samples[:, :1])


class Velocities(NamedTuple):
    """Derivatives by each number of a move, in the first columns.

    A border's end that slides on a curved rim also accelerates. So each further column has the
    second derivative by one of the ``pairs`` of numbers.
    """

    samples: csr_array  # (3 × samples of all segments, columns)
    columns: np.ndarray  # (m, c) those that change each triangle, and then -1
    coefficients: np.ndarray  # (m, TERMS, 3, c)
    pairs: np.ndarray  # (p, 2)


class CurvedMesh:
    """A triangulation of ``network``. It also serves those that come of it by small moves."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.triangulation = mesh = triangulated(network)
        corners = mesh.points[mesh.triangles]
        self._corners = network.space.gluing.beside(corners, corners[:, :1])
        self._samples = self._traced(network)
        self._latest = network, self._samples  # a step asks for one network's several times
        self.lengths = norms(self._samples[:, -1] - self._samples[:, 0])  # of the segments

    @cached_property
    def _places(self) -> list[np.ndarray]:
        """For each curve, its parameter at the samples of its segments."""
        mesh = self.triangulation
        places = mesh.spans[:, :1] + np.diff(mesh.spans) * _SAMPLES
        return [places[mesh.curves == each].ravel() for each in range(len(self.network.curves))]

    def samples(self, network: Network) -> np.ndarray:
        """(s, samples, 3) points along each segment."""
        if network is self.network:
            return self._samples
        if network is not self._latest[0]:
            self._latest = network, self._traced(network)
        return self._latest[1]

    def _traced(self, network: Network) -> np.ndarray:
        points = [network.trace(curve, t) for curve, t in enumerate(self._places)]
        return np.vstack([np.empty((0, 3)), *points]).reshape(-1, len(_SAMPLES), 3)

    @cached_property
    def _following(self) -> tuple[csr_array, csr_array]:
        """From the samples to the triangles' coefficients: those of corners, and of bubbles.

        They act on a column of changes of the samples, and below that their `_mirrored` copies.
        """
        mesh = self.triangulation
        count = len(_SAMPLES)
        points = self._samples.reshape(-1, 3)
        shape = len(mesh.triangles) * TERMS, 2 * len(points)

        def seen(samples: np.ndarray, face: np.ndarray) -> np.ndarray:
            """The places in that column of ``samples``, as those faces are drawn."""
            gluing = self.network.space.gluing
            return samples + len(points) * gluing.mirrors(points[samples], self._corners[face, 0])

        sample = np.full(len(mesh.points), -1)
        sample[mesh.ends] = count * np.arange(len(mesh.ends))[:, None] + [0, count - 1]
        face, corner = np.nonzero(sample[mesh.triangles] >= 0)
        places = TERMS * face + corner, seen(sample[mesh.triangles[face, corner]], face)
        corners = csr_array((np.ones(len(face)), places), shape)

        face, side = np.nonzero(mesh.sides >= 0)
        segment, is_against = np.divmod(mesh.sides[face, side], 2)
        fits = np.stack([_bubble_fit(), _bubble_fit()[:, ::-1]])[is_against]
        rows = (TERMS * face + 3 + _BUBBLES * side)[:, None, None] + np.arange(_BUBBLES)[:, None]
        columns = seen(count * segment, face)[:, None, None] + np.arange(count)
        rows, columns = (each.ravel() for each in np.broadcast_arrays(rows, columns))
        return corners, csr_array((fits.ravel(), (rows, columns)), shape)

    def _mirrored(self, vectors: np.ndarray) -> np.ndarray:
        """(2 n, 3) ``vectors``, and then the same in a tile that is a mirror image."""
        vectors = vectors.reshape(-1, 3)
        return np.vstack([vectors, vectors * self.network.space.gluing.turn_over])

    def coefficients(self, network: Network) -> np.ndarray:
        """(m, TERMS, 3) those of each triangle's map. Vertices off the curves stay in place."""
        corners, bubbles = self._following
        samples = self.samples(network)
        shifts = corners @ self._mirrored(samples - self._samples)
        bulges = bubbles @ self._mirrored(samples - samples[:, :1])
        coefficients = (shifts + bulges).reshape(-1, TERMS, 3)
        coefficients[:, :3] += self._corners
        return coefficients

    def serves(self, network: Network) -> bool:
        """Whether its triangles are still good ones, once they have followed ``network``."""
        drift = norms(self.samples(network) - self._samples).max(axis=1) / self.lengths
        before, after = (self._areas(each) for each in (self.network, network))
        is_kept = (after < _MOST_SQUEEZE * before) & (before < _MOST_SQUEEZE * after)
        return bool(drift.max(initial=0) < _MOST_DRIFT and is_kept.all())

    def _areas(self, network: Network) -> np.ndarray:
        table = polar_terms(*(each.ravel() for each in _CHECKED))
        points, along, across = table[:, None] @ self.coefficients(network)
        return dots(np.cross(along, across), network.space.normals(points))

    def velocities(self, network: Network) -> Velocities:
        blocks = []  # the first row of each, its columns, and its entries
        pairs: dict[tuple[int, int], int] = {}
        row = 0
        for number, t in enumerate(self._places):
            own = network.of_curve(number)
            blocks.append((row, own, network.velocities(number, t)))
            for pair in combinations_with_replacement(_on_curved_rim(network, number), 2):
                move = np.zeros(network.freedom)
                move[pair[0]] = _DIFFERENCE
                change = network.velocities(number, t, move) - network.velocities(number, t, -move)
                further = network.freedom + pairs.setdefault(pair, len(pairs))
                blocks.append(
                    (row, np.array([further]), change[own == pair[1]] / (2 * _DIFFERENCE))
                )
            row += len(t)
        width = network.freedom + len(pairs)
        entries = []
        for first, columns, values in blocks:
            column, sample, axis = np.indices(values.shape).reshape(3, -1)
            entries.append([values.ravel(), first + sample, axis, columns[column]])
        values, sample, axis, column = map(np.concatenate, zip(*entries, strict=True))
        by_axis = csr_array((values, (sample, 3 * column + axis)), (row, 3 * width))
        turned = by_axis @ diags_array(np.tile(network.space.gluing.turn_over, width))
        of_triangles = _by_triangle(coo_array(sum(self._following) @ vstack([by_axis, turned])))
        samples = csr_array((values, (3 * sample + axis, column)), (3 * row, width))
        return Velocities(samples, *of_triangles, np.array(list(pairs), int).reshape(-1, 2))


def _on_curved_rim(network: Network, curve: int) -> list[int]:
    """The places in a move of those of the curve's ends that slide on a curved side."""
    nodes = {end: network.nodes[end] for end in network.curves[curve][:2]}
    sides = network.space.sides
    sliding = [end for end, node in nodes.items() if node.slides and sides[node.side].turn]
    return sorted(int(network.of_node(end)[0]) for end in sliding)


def _by_triangle(matrix: coo_array) -> tuple[np.ndarray, np.ndarray]:
    """The ``columns`` and ``coefficients`` of `Velocities`."""
    count, width = matrix.shape[0] // TERMS, matrix.shape[1] // 3
    face, term = np.divmod(matrix.row.astype(int), TERMS)
    column, axis = np.divmod(matrix.col, 3)
    keys, key = np.unique(face * width + column, return_inverse=True)
    slots = np.arange(len(keys)) - np.searchsorted(keys, keys // width * width)
    columns = np.full((count, slots.max(initial=0) + 1), -1)
    columns[keys // width, slots] = keys % width
    coefficients = np.zeros((count, TERMS, 3, columns.shape[1]))
    coefficients[face, term, axis, slots[key]] = matrix.data
    return columns, coefficients


def inverted(
    space: Space, coefficients: np.ndarray, points: np.ndarray, floor: float
) -> np.ndarray:
    """(n, 3) the barycentric coordinates of ``points`` in one triangle.

    Where those in the flat triangle go below ``floor``, they stand in.
    """
    points = space.gluing.beside(points, coefficients[:3].mean(axis=0))
    normals = space.normals(points)

    def step(weights: np.ndarray, own: np.ndarray, table: np.ndarray) -> np.ndarray:
        """Solve Y(weights) = point + height × normal, to first order."""
        at, first, second = table
        system = np.stack(np.broadcast_arrays(first, second, normals[own]), axis=2)
        return weights + np.linalg.solve(system, (points[own] - at)[..., None])[:, :2, 0]

    flat = np.vstack([coefficients[0], coefficients[1:3] - coefficients[0]])
    weights = step(np.zeros((len(points), 2)), np.arange(len(points)), flat)
    near = np.flatnonzero(np.minimum(weights.min(axis=1), 1 - weights.sum(axis=1)) > floor)
    for _ in range(_INVERSIONS if coefficients[3:].any() and len(near) else 0):
        second, third = weights[near].T
        nudged = [(second + COMPLEX_STEP * 1j, third), (second, third + COMPLEX_STEP * 1j)]
        one, other = (terms(*each) @ coefficients for each in nudged)
        table = np.stack([one.real, one.imag / COMPLEX_STEP, other.imag / COMPLEX_STEP])
        weights[near] = np.clip(step(weights[near], near, table), floor, 1 - floor)
    return np.column_stack([1 - weights.sum(axis=1), weights])
