"""From the curvature and the thickness of a shape to the weights between its patches.

A link of width l between centres g apart has the weight l / (g (1 + c (κ + τ))). Here κ is the
curvature of the crease that it crosses, and τ is the rate at which the logarithm of the thickness
changes. Both add up along a path to a resistance that does not depend on the tiles.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array

from manipart.domains.connectivity import connected_pieces
from manipart.domains.vectors import dots, unit
from manipart.laplacian.operator import Laplacian, symmetric_matrix
from manipart.laplacian.shape import constants
from manipart.laplacian.shape.thickness import thickness
from manipart.laplacian.shape.tiles import Tiles
from manipart.laplacian.spectrum import inverse


class Shape(NamedTuple):
    """A shape's Laplacian on its patches, and the creases behind it.

    Attributes
    ----------
    pairs, width : (e, 2) and (e,) the links between the patches.
    crease : (e,) the curvature of the crease that each link crosses, above the least that counts.
    """

    laplacian: Laplacian
    pairs: np.ndarray
    width: np.ndarray
    crease: np.ndarray


def shape_laplacian(elements: Tiles, patch: np.ndarray, patches: Tiles, *, convex: bool) -> Shape:
    """The weights on ``patches``, which unite the ``elements`` with the same ``patch``.

    With ``convex``, ridges are creases too, and the thickness is ignored.
    """
    curvature = _bending(elements, patch) / patches.area[:, None]
    curvature, noise = _denoised(patches, curvature)
    around = _blurred(patches, curvature, constants.SURROUNDINGS)
    if convex:
        least = constants.LEAST_CAD_CURVATURE + noise
        _, valleys = _valleys(patches, curvature, around, least)
        _, ridges = _valleys(patches, -curvature, -around, least)
        obstacle = crease = valleys + ridges
    else:
        depth, crease = _valleys(patches, curvature, around, constants.LEAST_CURVATURE + noise)
        obstacle = crease + _tapering(patches, depth)
    weights = patches.conductance / (1 + constants.CREASE_LENGTH * obstacle)
    matrix = symmetric_matrix(patches.n, patches.pairs, weights)
    laplacian = Laplacian(matrix, patches.area, np.zeros(patches.n), 2, patches.centre)
    return Shape(laplacian, patches.pairs, patches.width, crease)


def border_weights(tiles: Tiles, *, convex: bool) -> csr_array:
    """(n, n) weights that fall across each crease between ``tiles``, for placing a border."""
    turn = np.abs(tiles.angle) if convex else np.maximum(-tiles.angle, 0)
    halving = constants.HALVING_ANGLE + tiles.usual_angle
    weights = tiles.conductance / (1 + (turn / halving) ** 2)
    return symmetric_matrix(tiles.n, tiles.pairs, weights)


def _bending(elements: Tiles, patch: np.ndarray) -> np.ndarray:
    """(patches, 9) the sum of angle · length · t tᵀ over each patch's edges, with directions t.

    Over the area, that tends to a tensor whose eigenvalues are the principal curvatures
    (Cohen-Steiner and Morvan). Its terms have signs, so the zigzag of a triangulation cancels.
    """
    first, second = elements.pairs.T
    normal = elements.normal.take(first, axis=0) + elements.normal.take(second, axis=0)
    axis = unit(np.cross(normal, elements.crossing))
    ends = patch[elements.pairs].ravel()
    count = patch.max() + 1
    bending = np.empty((count, 3, 3))
    for i, j in zip(*np.triu_indices(3), strict=True):
        half = elements.angle * elements.length * axis[:, i] * axis[:, j] / 2
        bending[:, i, j] = bending[:, j, i] = np.bincount(ends, half.repeat(2), count)
    return bending.reshape(count, 9)


def _denoised(patches: Tiles, curvature: np.ndarray) -> tuple[np.ndarray, float]:
    """``curvature``, blurred if the surface is rough all over; and the size of the noise left."""
    excess = _roughness(patches, curvature) - constants.CLEAN_ROUGHNESS
    if excess <= 0:
        return curvature, 0.0
    curvature = _blurred(patches, curvature, constants.NOISE_BLUR * np.sqrt(excess))
    return curvature, constants.NOISE_MARGIN * min(_roughness(patches, curvature), excess)


def _roughness(patches: Tiles, curvature: np.ndarray) -> float:
    """The median over the surface of the concavity that its surroundings do not share."""
    around = _blurred(patches, curvature, constants.SURROUNDINGS)
    depth, _ = _valleys(patches, curvature, around, 0.0)
    return float(np.quantile(depth, 0.5, weights=patches.area, method="inverted_cdf"))


def _valleys(
    patches: Tiles, curvature: np.ndarray, around: np.ndarray, least: float
) -> tuple[np.ndarray, np.ndarray]:
    """The concavity beyond that ``around`` and ``least``: at each patch, and across each link."""
    values, axes = np.linalg.eigh(curvature.reshape(-1, 3, 3))
    shared = np.minimum(np.linalg.eigvalsh(around.reshape(-1, 3, 3))[:, 0], 0)
    depth = np.maximum(shared - values[:, 0] - least, 0)
    direction = patches.direction
    across = np.zeros(len(direction))
    for end in patches.pairs.T:
        along_valley = dots(axes[end, :, 0], direction)
        across += depth[end] * np.sqrt(np.maximum(1 - along_valley**2, 0)) / 2
    return depth, across


def _tapering(patches: Tiles, depth: np.ndarray) -> np.ndarray:
    """(e,) how fast the thickness changes along each link, near valleys of that ``depth`` (n,)."""
    _, piece = connected_pieces(patches.n, patches.pairs)
    fields = np.column_stack([np.log(thickness(patches, piece)), depth])
    log_thickness, nearby = _blurred(patches, fields, constants.THICKNESS_BLUR).T
    first, second = patches.pairs.T
    rate = np.abs(log_thickness[first] - log_thickness[second]) / patches.gap
    concavity = np.maximum(nearby[first] + nearby[second], 0) / 2
    gate = concavity / (concavity + constants.HALF_GATE)
    return gate * np.maximum(rate - constants.LEAST_TAPER, 0)


def _blurred(patches: Tiles, fields: np.ndarray, distance: float) -> np.ndarray:
    """``fields`` (n, d) averaged along the surface over about that ``distance``."""
    weights = symmetric_matrix(patches.n, patches.pairs, distance**2 * patches.conductance)
    matrix = diags_array(patches.area + weights.sum(axis=1)) - weights
    return inverse(csr_array(matrix)) @ (patches.area[:, None] * fields)
