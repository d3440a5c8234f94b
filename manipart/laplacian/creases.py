"""The weights between a shape's patches, which fall across its creases and the roots of its limbs.

A link of width l between centres g apart has the weight l / (g (1 + c (p (κ + τ) + ρ))). Here κ is
the curvature of the crease that it crosses, and τ is the rate at which the logarithm of the
thickness changes. From `loops` come p, which is how far those close around a part, and ρ at the
root of a limb. All add up along a path to a resistance that does not depend on the tiles.

Lengths are those of a surface scaled to area 1.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array

from manipart.domains.groups import connected_pieces, totals
from manipart.domains.vectors import dots, norms, unit
from manipart.laplacian.loops import likely_borders
from manipart.laplacian.operator import Laplacian, symmetric_matrix
from manipart.laplacian.spectrum import inverse
from manipart.laplacian.tiles import SHARP_ANGLE, Tiles
from manipart.runtime.compiling import kernel

# docs/parts.md says how the first eight numbers were chosen.

# Crossing a closed crease that turns by one radian resists as much as this length of plain surface.
_CREASE_LENGTH = 200.0
# The root of a limb resists like a crease of this curvature.
_ROOT_CURVATURE = 7.5
# A patch's mass falls as this power of its weights, or a scrap inside a crease would be cheap.
_MASS_POWER = 0.1
# Concavity below this curvature is no crease, or the gentle hollows of a body would add up to one.
_LEAST_CURVATURE = 1.0
# A crease is more concave than its surroundings within this distance. A bowl or a bore is not.
_SURROUNDINGS = 0.07
# The logarithm of the thickness may change at this rate along a part, as on a tapering limb.
_LEAST_TAPER = 3.0
# The thickness is averaged over this distance, since it jumps where the far side changes.
_THICKNESS_BLUR = 0.02
# A change of thickness counts by half where the concavity nearby is this, and not at all where
# there is none. So a convex shape has no parts.
_HALF_GATE = 0.1

# The median concavity of a clean surface's patches is below this. Any more is noise that is left,
_CLEAN_ROUGHNESS = 1.0
# and the curvature is then averaged over this distance times the root of the excess.
_NOISE_BLUR = 0.005
# What noise remains raises the least curvature by this many times its median.
_NOISE_MARGIN = 3.0

# With creases of both kinds, the least curvature is higher: the facets of a cylinder stay below it.
_LEAST_CAD_CURVATURE = 5.0
# A face of a model need not be closed off as a limb is, so all its creases count by this much.
_CAD_CLOSURE = 0.25
# Across a crease of this angle a link conducts half as well, which draws borders to it.
_HALVING_ANGLE = 0.2

# Measuring the thickness.
_FACING = -0.1  # normals with a lower dot product face apart; the sides of a right angle do not
_THICKEST = 0.3  # a little over the radius of a sphere of area 1
_THINNEST = 0.005  # is added, since patches cannot measure what is much thinner than they are wide


class Shape(NamedTuple):
    """A shape's Laplacian on its patches, and the creases behind it."""

    laplacian: Laplacian
    area: np.ndarray  # (n,) that of each patch
    pairs: np.ndarray  # (e, 2) the links between the patches
    width: np.ndarray  # (e,) that of each link
    gap: np.ndarray  # (e,) the distance between the centres of its patches
    # (e,) the curvature of the crease that each link crosses, above the least that counts.
    crease: np.ndarray
    obstacle: np.ndarray  # (e,) κ + τ
    root: np.ndarray  # (e,) ρ
    # (n,) the integral of both principal curvatures over each patch, which is negative in a hollow.
    # None if ridges are creases too, since a model's faces may be as hollow and small as they like.
    bulge: np.ndarray | None


def shape_laplacian(
    elements: Tiles, patch: np.ndarray, patches: Tiles, *, sharp_angle: float | None
) -> Shape:
    """The weights on ``patches``, which unite the ``elements`` with the same ``patch``.

    With a ``sharp_angle``, ridges are creases too, and the thickness is ignored. If it is above the
    usual one, gentler edges count as flat, or they would still divide parts.
    """
    if sharp_angle is not None and sharp_angle > SHARP_ANGLE:
        elements = elements.linked(np.abs(elements.angle) >= sharp_angle)
    bending = _bending(elements, patch)
    curvature, noise = _denoised(patches, bending / patches.area[:, None])
    around = _blurred(patches, curvature, _SURROUNDINGS)
    if sharp_angle is not None:
        least = _LEAST_CAD_CURVATURE + noise
        _, valleys = _valleys(patches, curvature, around, least)
        _, ridges = _valleys(patches, -curvature, -around, least)
        obstacle = crease = valleys + ridges
        closure = np.full(len(crease), _CAD_CLOSURE)
        root = np.zeros(len(crease))
        bulge = None
    else:
        depth, crease = _valleys(patches, curvature, around, _LEAST_CURVATURE + noise)
        obstacle = crease + _tapering(patches, depth)
        bulge = np.trace(bending.reshape(-1, 3, 3), axis1=1, axis2=2) + _rim_bulge(patches)
        closure, root = likely_borders(patches, crease, obstacle, bulge)
        root = _ROOT_CURVATURE * root
    weights = patches.conductance / (1 + _CREASE_LENGTH * (closure * obstacle + root))
    matrix = symmetric_matrix(patches.n, patches.pairs, weights)
    mass = _lightened(patches, weights) if sharp_angle is None else patches.area
    laplacian = Laplacian(matrix, mass, np.zeros(patches.n), 2, patches.centre)
    links = patches.pairs, patches.width, patches.gap
    return Shape(laplacian, patches.area, *links, crease, obstacle, root, bulge)


def border_weights(tiles: Tiles, *, convex: bool) -> csr_array:
    """(n, n) weights that fall across each crease between ``tiles``, for placing a border."""
    turn = np.abs(tiles.angle) if convex else np.maximum(-tiles.angle, 0)
    halving = _HALVING_ANGLE + tiles.usual_angle
    weights = tiles.conductance / (1 + (turn / halving) ** 2)
    return symmetric_matrix(tiles.n, tiles.pairs, weights)


def _lightened(patches: Tiles, weights: np.ndarray) -> np.ndarray:
    """(n,) masses that add up to the area, and are lower where the ``weights`` (e,) have fallen."""
    ends = patches.pairs.ravel()
    own = np.bincount(ends, weights.repeat(2), patches.n)
    plain = np.bincount(ends, patches.conductance.repeat(2), patches.n)
    kept = np.divide(own, plain, out=np.ones(patches.n), where=plain > 0)
    mass = patches.area * kept**_MASS_POWER
    return mass * patches.area.sum() / mass.sum()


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


def _rim_bulge(patches: Tiles) -> np.ndarray:
    """(n,) what an open rim adds to each patch's bulge: a right angle, as on a face of a slab.

    Along the surface, the crossings out of a patch cancel, but for those that its rim lacks.
    """
    outwards = np.stack([patches.crossing, -patches.crossing], axis=1).reshape(-1, 3)
    ends = np.append(patches.pairs.ravel(), patches.n - 1)
    lacking = totals(ends, np.vstack([outwards, np.zeros(3)]))
    return np.pi / 2 * norms(np.cross(lacking, unit(patches.normal)))


def _denoised(patches: Tiles, curvature: np.ndarray) -> tuple[np.ndarray, float]:
    """``curvature``, blurred if the surface is rough all over; and the size of the noise left."""
    excess = _roughness(patches, curvature) - _CLEAN_ROUGHNESS
    if excess <= 0:
        return curvature, 0.0
    curvature = _blurred(patches, curvature, _NOISE_BLUR * np.sqrt(excess))
    return curvature, _NOISE_MARGIN * min(_roughness(patches, curvature), excess)


def _roughness(patches: Tiles, curvature: np.ndarray) -> float:
    """The median over the surface of the concavity that its surroundings do not share."""
    around = _blurred(patches, curvature, _SURROUNDINGS)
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
    log_thickness, nearby = _blurred(patches, fields, _THICKNESS_BLUR).T
    first, second = patches.pairs.T
    rate = np.abs(log_thickness[first] - log_thickness[second]) / patches.gap
    concavity = np.maximum(nearby[first] + nearby[second], 0) / 2
    gate = concavity / (concavity + _HALF_GATE)
    return gate * np.maximum(rate - _LEAST_TAPER, 0)


def thickness(patches: Tiles, piece: np.ndarray) -> np.ndarray:
    """(n,) the radius of the largest ball that lies behind each patch and touches it.

    Only the far side of the same ``piece`` (n,) stops the ball. Its patches count as discs.
    """
    radius = np.full(patches.n, _THICKEST)
    _shrink(patches.centre, unit(patches.normal), np.sqrt(patches.area / np.pi), piece, radius)
    return radius + _THINNEST


def _blurred(patches: Tiles, fields: np.ndarray, distance: float) -> np.ndarray:
    """``fields`` (n, d) averaged along the surface over about that ``distance``."""
    weights = symmetric_matrix(patches.n, patches.pairs, distance**2 * patches.conductance)
    matrix = diags_array(patches.area + weights.sum(axis=1)) - weights
    return inverse(csr_array(matrix)) @ (patches.area[:, None] * fields)


@kernel()
def _shrink(
    centre: np.ndarray, normal: np.ndarray, reach: np.ndarray, piece: np.ndarray, radius: np.ndarray
) -> None:
    for i in range(len(centre)):
        a, b, c = normal[i, 0], normal[i, 1], normal[i, 2]
        for j in range(len(centre)):
            x = centre[i, 0] - centre[j, 0]
            y = centre[i, 1] - centre[j, 1]
            z = centre[i, 2] - centre[j, 2]
            depth = a * x + b * y + c * z
            if not 0 < depth < 2 * radius[i] or piece[j] != piece[i]:
                continue
            if a * normal[j, 0] + b * normal[j, 1] + c * normal[j, 2] < _FACING:
                aside = np.sqrt(max(x * x + y * y + z * z - depth * depth, 0.0))
                aside = max(aside - reach[j], 0.0)
                radius[i] = min(radius[i], (depth * depth + aside * aside) / (2 * depth))
