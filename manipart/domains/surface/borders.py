"""The borders of a cut surface as a network: its sides, and the points at which they meet.

A triangle holds at most three cells, so the mesh spreads a point where more of them meet into
junctions with short borders between them. `network` takes such a border for the point that it is.

Each junction has a plane, onto which its sides are unrolled. A *place* is a complex number there.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from manipart.domains.groups import connected_pieces, totals
from manipart.domains.surface.cut import Cut
from manipart.domains.surface.fans import in_plane

# The ground states are faint where many cells meet, so the energy hardly notices a short border
# there. The more cells, and the more edges N on their longest side, the longer is what the solver
# leaves. In edges, that was up to 0.70 ∛N at known points of four cells, and as a rule 0.46 √N
# at five. These are a fifth more.
_ALONE = 0.85  # times ∛N
_AMONG_OTHERS = 0.55  # times √N


class Arms(NamedTuple):
    """Each end of a side at a junction, and the vertices along the whole side from there."""

    junction: np.ndarray  # (a,)
    border: np.ndarray  # (a,)
    arm: np.ndarray  # (v,) the arm that each of the vertices is on, rising
    vertex: np.ndarray  # (v,)
    along: np.ndarray  # (v,) its distance from the arm's start along the side, rising on each
    place: np.ndarray  # (v,) from the junction's middle


@dataclass(frozen=True, eq=False)
class Network:
    """The b unbroken borders of a `Cut`. Those that the mesh resolves are its sides."""

    cells: np.ndarray  # (b, 2) on the two sides of each
    length: np.ndarray  # (b,)
    spacing: np.ndarray  # (b,) the mean length of the edges that each crosses
    is_side: np.ndarray  # (b,)
    arms: Arms
    # The vertices of the cut that make up the junctions, and the junction of each.
    members: np.ndarray
    junction: np.ndarray
    places: np.ndarray  # those of the members
    points: np.ndarray  # (j, 3) the middle of each junction's vertices, or its point on the rim
    axes: np.ndarray  # (j, 2, 3) those of its plane, as they are drawn
    on_rim: np.ndarray  # (j,)

    @property
    def radius(self) -> np.ndarray:
        """(j,) how far each junction's vertices are from its middle, at most."""
        radius = np.zeros(len(self.points))
        np.maximum.at(radius, self.junction, np.abs(self.places))
        return radius

    @property
    def is_spread(self) -> np.ndarray:
        """(j,) whether each junction has taken in a short border."""
        return np.bincount(self.junction) > 1

    @property
    def shortest_side(self) -> np.ndarray:
        """(j,) the length of the shortest at each junction."""
        least = np.full(len(self.points), np.inf)
        np.minimum.at(least, self.arms.junction, self.length[self.arms.border])
        return least


def network(cut: Cut) -> Network:
    """The sides and junctions of ``cut``, whose borders cross edges. The rim is no side."""
    first = cut.first_junction - len(cut.crossed)
    nodes = cut.borders - first  # the crossings are the first nodes, and the corners follow
    crossings = len(cut.crossed)
    corners = cut.surface.n - cut.first_junction  # where a triangle has three cells
    inner = nodes[:, 1] < crossings
    count, border_of = connected_pieces(crossings, nodes[inner])
    border = border_of[nodes[:, 0]]
    cells = np.empty((count, 2), int)
    cells[border] = cut.border_cells
    assert cut.division is not None
    steps = cut.surface.fans.spokes(*cut.borders.T).length
    halves = cut.surface.fans.spokes(first + np.arange(crossings), cut.crossed.ravel(), 2)
    length = np.maximum(np.bincount(border, steps, count), 1e-100)
    sizes = np.bincount(border_of, minlength=count)
    spacing = np.maximum(np.bincount(border_of.repeat(2), halves.length, count) / sizes, 1e-100)

    ends = np.flatnonzero(~inner)
    ends = ends[np.argsort(border[ends], kind="stable")]
    corner = nodes[ends, 1] - crossings
    on_rim = np.flatnonzero(np.bincount(nodes.ravel(), minlength=crossings)[:crossings] == 1)
    rims = np.bincount(border_of[on_rim], minlength=count)
    longest = np.zeros(cells.max(initial=0) + 1)
    np.maximum.at(longest, cells, length[:, None])
    in_edges = length / spacing, longest[cells].min(axis=1) / spacing
    is_point = _unresolved(border[ends], corner, rims, *in_edges)
    junction = _joined(border[ends], corner, is_point & (rims == 0))

    at_point = np.zeros(count, int)
    at_point[border[ends]] = junction[corner]
    swallowed = np.flatnonzero(is_point[border_of])
    members = np.concatenate([cut.first_junction + np.arange(corners), first + swallowed])
    of_members = np.concatenate([junction, at_point[border_of[swallowed]]])

    leaving = ~is_point[border[ends]]
    ends = ends[leaving]
    path = csr_array((np.maximum(steps[inner], 1e-300), nodes[inner].T), (crossings, crossings))
    arm, node, along = _along(path, border_of, nodes[ends, 0])
    of_arms = junction[corner[leaving]]

    # Trees that span each junction from its first corner, and then run out along its arms.
    roots = np.unique(junction, return_index=True)[1]
    within = _parents(members, cut.borders[is_point[border]], roots)
    is_start = np.diff(arm, prepend=-1) > 0
    outwards = np.where(is_start, corner[leaving][arm], len(members) + np.arange(len(arm)) - 1)
    triangles = cut.division.corners[crossings + roots]
    vertices = np.concatenate([members, first + node, triangles.ravel()])
    places = cut.surface.fans.unrolled(
        vertices, np.concatenate([within, outwards, roots.repeat(3)])
    )
    own, on_arms, around = np.split(places, np.cumsum([len(members), len(arm)]))

    at_rim = np.isin(members, first + on_rim)
    reaches_rim = np.bincount(of_members, at_rim) > 0
    counts = (at_rim == reaches_rim[of_members]).astype(float)
    shares = counts / np.bincount(of_members, counts)[of_members]
    middles = totals(of_members, own, shares)
    gluing = cut.surface.gluing
    points = cut.surface.points
    anchors = points[members[roots]]
    offsets = totals(of_members, gluing.steps(anchors[of_members], points[members]), shares)
    spokes = gluing.steps(anchors[:, None], points[triangles])
    axes = np.linalg.pinv(in_plane(around.reshape(-1, 3))) @ spokes
    # The axes go with the middle, if that is brought back into the tile.
    centres = anchors + offsets
    inside = gluing.inside(centres)
    axes = gluing.vectors(axes, centres[:, None], inside[:, None])

    on_arms = on_arms - middles[of_arms[arm]]
    arms = Arms(of_arms, border[ends], arm, first + node, along + steps[ends][arm], on_arms)
    junctions = of_members, own - middles[of_members], inside, axes, reaches_rim
    return Network(cells, length, spacing, ~is_point, arms, members, *junctions)


def _parents(members: np.ndarray, segments: np.ndarray, roots: np.ndarray) -> np.ndarray:
    """For each of the ``members``, the next along ``segments`` towards one of the ``roots``."""
    own = np.arange(len(members))
    if not len(segments):
        return own
    order = np.argsort(members)
    ends = order[np.searchsorted(members, segments, sorter=order)]
    graph = csr_array((np.ones(len(ends)), ends.T), (len(members),) * 2)
    found = dijkstra(graph, False, roots, return_predecessors=True, min_only=True)[1]
    return np.where(found < 0, own, found)


def _unresolved(
    border: np.ndarray, corner: np.ndarray, rims: np.ndarray, edges: np.ndarray, longest: np.ndarray
) -> np.ndarray:
    """(b,) whether each border is a point, if it is so many ``edges`` long, beside the ``longest``.

    Each ``border`` (e,), rising, ends at a ``corner``. It ends on the rim ``rims`` (b,) times.
    Short borders that enclose something are kept, so that no cell or part of one vanishes.
    """
    ends = np.bincount(border, minlength=len(rims))
    short = (ends > 0) & (ends + rims == 2) & (edges < _AMONG_OTHERS * np.sqrt(longest))
    group_of_corner = _joined(border, corner, short & (rims == 0))
    group = np.zeros(len(rims), int)
    group[border] = group_of_corner[corner]
    corners = np.bincount(group_of_corner, minlength=1)
    count = np.bincount(group, short, len(corners))
    # A tree has one border fewer than it has corners, and one more if it reaches the rim.
    is_tree = count < corners + (np.bincount(group, short * rims, len(corners)) > 0)
    return short & is_tree[group] & ((count[group] > 1) | (edges < _ALONE * np.cbrt(longest)))


def _joined(border: np.ndarray, corner: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """The group of each corner, if the ``chosen`` borders join their two ends."""
    return connected_pieces(corner.max(initial=-1) + 1, corner[chosen[border]].reshape(-1, 2))[1]


def _along(
    path: csr_array, border_of: np.ndarray, starts: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each of ``starts`` and each node on its border: the two, and their distance by ``path``.

    One search serves both ends of a border, since the distances from them have a constant sum.
    """
    borders = border_of[starts]
    sources = starts[np.unique(borders, return_index=True)[1]]
    distance = dijkstra(path, directed=False, indices=sources, min_only=True)
    ones = np.ones(len(border_of), bool)
    shape = border_of.max(initial=-1) + 1, len(border_of)
    on_border = csr_array((ones, (border_of, np.arange(len(border_of)))), shape)[borders]
    arm = np.arange(len(starts)).repeat(np.diff(on_border.indptr))
    along = np.abs(distance[on_border.indices] - distance[starts][arm])
    order = np.lexsort((along, arm))
    return arm, on_border.indices[order], along[order]
