"""The loops around a shape: which of them close a crease, and where a limb leaves the body.

A crease is seen at one place, but whether it bounds a part shows only on a whole loop. So heat
flows from a few tips of the shape, and each component of each level set is a loop. The loops of
one source form a tree, whose leaves are the other tips. Sums over a loop, or over the region behind
it, are sums over a branch, so all loops are measured at once.

Lengths are those of a surface scaled to area 1.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.csgraph import dijkstra
from scipy.special import expit

from manipart.domains.groups import connected_pieces
from manipart.domains.vectors import dots
from manipart.laplacian.operator import symmetric_matrix
from manipart.laplacian.spectrum import inverse
from manipart.laplacian.tiles import Tiles
from manipart.runtime.compiling import kernel

# docs/parts.md says how the numbers in this file were chosen.

_SOURCES = 8  # on each piece; five or fourteen do about as well
# A crease that turns by one radian holds heat back like this length, so that loops follow creases.
_CREASE_LENGTH = 1.5
_COOLING = 1e-3  # all over the surface; so little that the heat reaches every tip
_LEAST_GIRTH = 0.02  # about the width of a patch
_TINY = 1e-12

# The odds that a loop is a border, from a logistic fit to people's borders. They rise with the
# share of it that lies in creases, where one of this curvature counts by half,
_HALF_CREASE = 2.0
_COVER_ODDS = 4.4
# and with how far its log(1 + κ + τ) stands above that of the loops within this distance.
_CONTRAST_REACH = 0.06
_CONTRAST_ODDS = 0.95
_BASE_ODDS = -3.5
# Both sides of a border bulge: their mean curvature adds up to this angle for each length of it.
# The floor of a cup does not, although a crease surrounds it.
_FULL_BULGE = 1.0

# A limb's root is a loop beyond which the girth grows at once, and stays larger. Distances along a
# limb are in girths, so that fingers and thighs are alike.
_BEHIND = 0.05
_JUST_AHEAD = 0.05
_FAR_AHEAD = 0.3  # a fuselage is as slim as before once the wings are passed
# Between these rises of the girth's logarithm, a root goes from none to a full one.
_SUDDEN_RISE = (0.12, 0.27)
_LASTING_RISE = (0.1, 0.3)
_ROOT_COVER = 0.5  # the share of a full root that lies in a crease, such as an armpit
# A loop over the root of the area behind it is about 1 for a limb, and 3.5 for a disc. At this
# value a root counts by half.
_WIDEST_MOUTH = 2.0
_MOUTH_POWER = 8
_LIMB_SHARES = (0.002, 0.6)  # of a piece's area
# Loops that have passed this share of a piece only close in on the source, and count as this slim.
_NEAR_SOURCE = 0.9
_SOURCE_GIRTH = 0.07
_JITTER = 0.005  # the distance over which a girth is averaged, since patches make it uneven


class Borders(NamedTuple):
    """What the loops through each link suggest; both are (e,), from 0 to 1."""

    closure: np.ndarray  # how likely they are borders, by their creases
    root: np.ndarray  # how far they are the root of a limb


def likely_borders(
    patches: Tiles, crease: np.ndarray, obstacle: np.ndarray, bulge: np.ndarray
) -> Borders:
    """``crease`` and ``obstacle`` (e,), and ``bulge`` (n,), are as in `creases.Shape`."""
    if not len(patches.pairs):
        return Borders(np.zeros(0), np.zeros(0))
    _, piece = connected_pieces(patches.n, patches.pairs)
    loops = _Loops(patches, piece, _heat(patches, piece, obstacle))
    behind = loops.behind(bulge)
    least_bulge = np.minimum(behind, loops.of_piece(bulge) - behind) / loops.girth
    bulging = _ramp(least_bulge, (0, _FULL_BULGE)) ** 2
    cover = loops.mean(crease / (_HALF_CREASE + crease))
    strength = loops.mean(np.log1p(obstacle))
    steps = loops.step / _CONTRAST_REACH
    contrast = 2 * strength - loops.before(strength, steps) - loops.after(strength, steps)
    closure = bulging * expit(_BASE_ODDS + _COVER_ODDS * cover + _CONTRAST_ODDS * contrast)
    root = bulging * _ramp(cover, (0, _ROOT_COVER)) * _flare(loops)
    return Borders(
        closure=loops.on_links(closure).mean(axis=0),
        root=(loops.on_links(root) * loops.squareness).mean(axis=0),
    )


def _flare(loops: "_Loops") -> np.ndarray:
    """From 0 to 1, how clearly each loop is the last around a limb before the shape widens."""
    whole = loops.of_piece(loops.patches.area)
    share = loops.area / whole
    log_girth = np.log(loops.girth)
    girths = loops.step / np.maximum(loops.girth, _LEAST_GIRTH)
    steps = loops.step / _JITTER
    here = (loops.before(log_girth, steps) + loops.after(log_girth, steps)) / 2
    base = np.maximum(here, loops.before(log_girth, girths / _BEHIND))
    ahead = np.where(share > _NEAR_SOURCE, np.log(_SOURCE_GIRTH * np.sqrt(whole)), log_girth)
    sudden = _ramp(loops.after(ahead, girths / _JUST_AHEAD) - base, _SUDDEN_RISE)
    lasting = _ramp(loops.after(ahead, girths / _FAR_AHEAD) - base, _LASTING_RISE)
    mouth = loops.girth / np.sqrt(np.maximum(np.minimum(loops.area, whole - loops.area), _TINY))
    is_limb = (share > _LIMB_SHARES[0]) & (share < _LIMB_SHARES[1])
    return is_limb * sudden * lasting / (1 + (mouth / _WIDEST_MOUTH) ** _MOUTH_POWER)


def _ramp(values: np.ndarray, ends: tuple[float, float]) -> np.ndarray:
    return np.interp(values, ends, (0, 1))


def _heat(patches: Tiles, piece: np.ndarray, obstacle: np.ndarray) -> np.ndarray:
    """(s, n) the steady temperature with each source. Each lies furthest from those before it."""
    lengths = symmetric_matrix(patches.n, patches.pairs, patches.gap)
    last_of_piece = np.cumsum(np.bincount(piece)) - 1

    def furthest(distance: np.ndarray) -> np.ndarray:
        return np.lexsort([distance, piece])[last_of_piece]

    outermost = furthest(dots(patches.centre, patches.centre))
    tips = furthest(dijkstra(lengths, indices=outermost, min_only=True))
    distance = np.full(patches.n, np.inf)
    sources = np.zeros((patches.n, _SOURCES))
    for source in sources.T:
        source[tips] = 1
        distance = np.minimum(distance, dijkstra(lengths, indices=tips, min_only=True))
        tips = furthest(distance)
    conductance = patches.conductance / (1 + _CREASE_LENGTH * obstacle)
    weights = symmetric_matrix(patches.n, patches.pairs, conductance)
    matrix = diags_array(weights.sum(axis=1) + _COOLING * patches.area) - weights
    return (inverse(csr_array(matrix)) @ sources).T


class _Loops:
    """The s n loops of s ``fields`` on n ``patches``, which lie on those ``piece``s (n,).

    Each field floods the surface from its lowest values up. A patch's loop is the outline of the
    pool that it has just joined, and that pool lies *behind* the loop.

    Attributes
    ----------
    area, girth : (s n,) the area behind each loop, and its length.
    step : (s n,) the distance by which its patch moves the loop on.
    squareness : (s, e) the cosine between each link and the field's gradient.
    """

    def __init__(self, patches: Tiles, piece: np.ndarray, fields: np.ndarray) -> None:
        self.patches = patches
        self._piece = piece
        self._count = len(fields)
        offset = patches.n * np.arange(self._count)[:, None]
        order = np.argsort(fields, axis=1, kind="stable")
        links = symmetric_matrix(patches.n, patches.pairs, patches.gap)
        following = np.empty_like(order)
        for each, out in zip(order, following, strict=True):
            _flood(each, links.indptr, links.indices, np.full(patches.n, -1), out)
        self._order = (order + offset).ravel()
        self._next = np.where(following < 0, -1, following + offset).ravel()
        # A link is on each loop from that of its earlier patch to just before that of its later.
        first, second = patches.pairs.T
        rank = np.argsort(order, axis=1)
        forwards = rank[:, first] < rank[:, second]
        self._enters = np.where(forwards, first, second) + offset
        self._leaves = np.where(forwards, second, first) + offset
        self._all = np.ones(fields.size)

        self.squareness = _squareness(patches, fields)
        self._lengths = patches.width * self.squareness
        self.girth = np.maximum(self._along(self._lengths), _LEAST_GIRTH / 20)
        self.area = self.behind(patches.area)
        own = np.tile(patches.area, self._count)
        self.step = own / np.maximum(self.girth, _LEAST_GIRTH)
        # Of the pools that the next loop's patch joins up, this one's share.
        self._share = self.area / np.maximum(self.area - own, _TINY)[self._next]

    def behind(self, values: np.ndarray) -> np.ndarray:
        """The sum of ``values`` (n,) over the patches behind each loop."""
        return self._forwards(np.tile(values, self._count), self._all)

    def of_piece(self, values: np.ndarray) -> np.ndarray:
        """The sum of ``values`` (n,) over each loop's whole piece."""
        return np.tile(np.bincount(self._piece, values)[self._piece], self._count)

    def mean(self, values: np.ndarray) -> np.ndarray:
        """The mean of ``values`` (e,) along each loop."""
        return self._along(self._lengths * values) / self.girth

    def before(self, values: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """The mean of ``values`` over earlier loops, whose weight falls by e^-``steps`` at each."""
        weight = -np.expm1(-steps)
        kept = (1 - weight)[self._next] * self._share
        return self._forwards(weight * values, kept) / self._forwards(weight, kept)

    def after(self, values: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """Likewise over later loops."""
        weight = -np.expm1(-steps)
        return self._backwards(weight * values, 1 - weight) / self._backwards(weight, 1 - weight)

    def on_links(self, values: np.ndarray) -> np.ndarray:
        """(s, e) the mean of ``values`` over the loops of each field that cross each link."""
        total = self._backwards(values, self._all)
        count = self._backwards(self._all, self._all)
        enters, leaves = self._enters, self._leaves
        return np.maximum(total[enters] - total[leaves], 0) / (count[enters] - count[leaves])

    def _along(self, values: np.ndarray) -> np.ndarray:
        """The sum of ``values`` (s, e) over the links of each loop."""
        gained = np.bincount(self._enters.ravel(), values.ravel(), len(self._all))
        lost = np.bincount(self._leaves.ravel(), values.ravel(), len(self._all))
        return self._forwards(gained - lost, self._all)

    def _forwards(self, values: np.ndarray, kept: np.ndarray) -> np.ndarray:
        return _handed_on(self._order, self._next, kept, values.copy(), True)

    def _backwards(self, values: np.ndarray, kept: np.ndarray) -> np.ndarray:
        return _handed_on(self._order, self._next, kept, values.copy(), False)


def _squareness(patches: Tiles, fields: np.ndarray) -> np.ndarray:
    """(s, e) the cosine between each link and each gradient. It takes the zigzag out of a loop."""
    first, second = patches.pairs.T
    slope = np.abs(fields[:, first] - fields[:, second]) / patches.gap
    links = np.arange(len(first)).repeat(2)
    area = (patches.width * patches.gap)[links]
    around = csr_array((area, (patches.pairs.ravel(), links)), shape=(patches.n, len(first)))
    # Over all directions, the mean square of the slope is half that of the gradient.
    gradient = np.sqrt(2 * (around @ slope.T**2).T / np.maximum(around.sum(axis=1), _TINY))
    return np.minimum(2 * slope / (gradient[:, first] + gradient[:, second] + _TINY), 1)


@kernel()
def _flood(
    order: np.ndarray, indptr: np.ndarray, indices: np.ndarray, pool: np.ndarray, after: np.ndarray
) -> None:
    """Fill in the patch that next joins the pool of each, or -1. ``pool`` starts as all -1."""
    for patch in order:
        pool[patch] = patch
        after[patch] = -1
        for entry in range(indptr[patch], indptr[patch + 1]):
            last = np.int64(indices[entry])
            if pool[last] < 0:
                continue
            while pool[last] != last:
                pool[last] = pool[pool[last]]
                last = pool[last]
            if last != patch:
                after[last] = pool[last] = patch


@kernel()
def _handed_on(
    order: np.ndarray, after: np.ndarray, kept: np.ndarray, sums: np.ndarray, forwards: bool
) -> np.ndarray:
    """``sums``, where each loop has added the fraction ``kept`` to the next, or taken it thence."""
    for place in range(len(order)):
        loop = order[place if forwards else len(order) - 1 - place]
        if after[loop] < 0:
            continue
        if forwards:
            sums[after[loop]] += kept[loop] * sums[loop]
        else:
            sums[loop] += kept[loop] * sums[after[loop]]
    return sums
