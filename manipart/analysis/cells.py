"""The figures that are reported for the cells: their sizes, their sides and their junctions."""

from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from manipart.analysis.figures import Deferred, JsonObject
from manipart.domains.domain import Domain
from manipart.domains.groups import connected_pieces
from manipart.domains.period import Period, shortest
from manipart.domains.surface.cut import Cut, Labelling, cut
from manipart.domains.vectors import barycentric, unit
from manipart.laplacian.discretisation import Discretisation
from manipart.laplacian.operator import Laplacian
from manipart.runtime.threads import Workers
from manipart.solvers.sharp.amplitudes import dirichlet_eigenvalues
from manipart.solvers.state import Subproblem


class Vertices(NamedTuple):
    """Those of ``domain``: the ``edges`` (e, 2) that connect a cell, and their ``sizes`` (n,)."""

    domain: Domain
    edges: np.ndarray
    sizes: np.ndarray

    @classmethod
    def of(cls, given: Discretisation) -> "Vertices":
        whole = given.whole
        sizes = whole.mass if whole.density is None else whole.mass / whole.density
        return cls(given.domain, given.edges, sizes)


class Junction(NamedTuple):
    """A point where cells meet, and the angle in degrees that each has there."""

    point: list[float]
    cells: list[int]
    angles: list[float]


@dataclass(frozen=True, eq=False)
class Measures:
    """The shapes of k cells."""

    areas: np.ndarray  # (k,)
    sides: np.ndarray  # (s, 2) the two cells of each unbroken border; a pair may appear twice
    components: np.ndarray  # the cell of each connected component
    junctions: list[Junction] = field(default_factory=list)
    # (k,) for each figure that only this kind of support has, by its key.
    further: dict[str, np.ndarray] = field(default_factory=dict)


def counted_problem(
    given: Discretisation, k: int, counted: np.ndarray, workers: Workers
) -> tuple[Subproblem, np.ndarray]:
    """The problem on the free vertices that are ``counted`` (n,), and those vertices."""
    keep = np.flatnonzero(counted[given.free])
    return Subproblem.unconstrained(given.laplacian.restrict(keep), k, workers), given.free[keep]


def dirichlet_energy(
    given: Discretisation,
    k: int,
    labels: np.ndarray,
    counted: np.ndarray,
    guess: np.ndarray,
    workers: Workers,
) -> Any:
    """The sum of the eigenvalues with zero on every vertex outside the cell, as a `Deferred`.

    It costs as much as a descent, and most callers never read it.
    """
    problem, inside = counted_problem(given, k, counted, workers)
    arguments = problem.laplacian, k, labels[inside], guess[inside], workers.free
    return Deferred(partial(_dirichlet_sum, *arguments))


def _dirichlet_sum(
    laplacian: Laplacian, k: int, labels: np.ndarray, guess: np.ndarray, jobs: int
) -> float:
    with Workers(jobs) as workers:
        problem = Subproblem.unconstrained(laplacian, k, workers)
        return float(dirichlet_eigenvalues(problem, labels, guess).sum())


def cell_masses(
    solved: Discretisation, labels: np.ndarray, margin: np.ndarray, k: int
) -> np.ndarray:
    """(k,) each cell's area up to the interfaces, times any density. In a solid, its volume.

    Without faces, or if some vertices are in no cell, it is the mass of its vertices.
    """
    if solved.solid is not None:
        from manipart.analysis.foams import volumes_and_skins

        return volumes_and_skins(solved.solid, labels, margin, k, solved.whole.density)[0]
    surface = solved.surface
    if surface is None or not len(surface.faces) or labels.min() < 0:
        return np.bincount(labels[labels >= 0], solved.whole.mass[labels >= 0], k)
    split = cut(Labelling(surface, labels, margin, margin, np.arange(len(surface.faces))))
    masses = split.surface.face_areas
    if (density := solved.whole.density) is not None:
        parents = surface.faces[split.parent_face]
        middles = split.surface.corners().mean(axis=1, keepdims=True)
        weights = barycentric(surface.corners(parents), middles, surface.period)[:, 0]
        masses = masses * (weights * density[parents]).sum(axis=1)
    return np.bincount(split.face_labels, masses, k)


def cell_figures(
    labels: np.ndarray,
    height: np.ndarray,
    eigenvalues: np.ndarray,
    measures: Measures,
    masses: np.ndarray | None = None,
) -> list[JsonObject]:
    """The figures of each cell. ``labels`` and ``height`` are on the vertices that they count."""
    k = len(eigenvalues)
    across_sides: list[list[int]] = [[] for _ in range(k)]
    for a, b in measures.sides.tolist():
        across_sides[a].append(b)
        across_sides[b].append(a)
    components = np.bincount(measures.components[measures.components >= 0], minlength=k)
    in_a_cell = np.flatnonzero(labels >= 0)
    sizes = np.bincount(labels[in_a_cell], minlength=k)
    representatives = _peaks(in_a_cell, labels[in_a_cell], height[in_a_cell], k)
    further = measures.further | ({} if masses is None else {"mass": masses})
    return [
        JsonObject(
            eigenvalue=float(eigenvalues[c]),
            size=int(sizes[c]),
            area=float(measures.areas[c]),
            representative=int(representatives[c]) if sizes[c] else None,
            components=int(components[c]),
            neighbours=sorted(set(across_sides[c])),
            sides=len(across_sides[c]),
            **{key: values[c].item() for key, values in further.items()},
        )
        for c in range(k)
    ]


def confidence(labels: np.ndarray, lead: np.ndarray, k: int) -> np.ndarray:
    """Each vertex's ``lead`` over the other cells, as a fraction of the greatest in its cell."""
    greatest = np.full(k + 1, 1e-300)
    np.maximum.at(greatest, labels, lead)
    return lead / greatest[labels]


def _peaks(vertices: np.ndarray, cell: np.ndarray, height: np.ndarray, k: int) -> np.ndarray:
    """(k,) the first of ``vertices`` at which each cell is highest."""
    top = np.zeros(k)
    np.maximum.at(top, cell, height)
    last_first = np.flatnonzero(height == top[cell])[::-1]
    peaks = np.zeros(k, int)
    peaks[cell[last_first]] = vertices[last_first]
    return peaks


# ---- On a surface: which cells meet, along how many sides, and at what angles

# Triangles resolve only three cells at a point. Where four meet there are two junctions, joined
# by a border shorter than this fraction of the edge that it crosses; that border is not a side.
_POINT_CONTACT = 0.4
# A side's direction is fitted between these distances from its junction, in edge lengths: past
# the hook that cutting leaves there, and before the side bends.
_NEAR = 0.7
_FAR = 7.0


def topology(cut: Cut) -> tuple[np.ndarray, list[Junction]]:
    """The `Measures.sides` and the junctions of a cut surface. Its own boundary is no side."""
    surface = cut.surface
    borders = cut.borders
    first = cut.first_junction - len(cut.crossed)
    node = borders - first
    at_junction = borders[:, 1] >= cut.first_junction
    count, arc_of_node = connected_pieces(len(cut.crossed), node[~at_junction])
    arc = arc_of_node[node[:, 0]]
    cells = np.empty((count, 2), int)
    cells[arc] = cut.border_cells

    def lengths(pairs: np.ndarray) -> np.ndarray:
        steps = surface.points[pairs[:, 0]] - surface.points[pairs[:, 1]]
        return np.linalg.norm(shortest(steps, surface.period), axis=1)

    edge = np.zeros(count)
    np.maximum.at(edge, arc_of_node, lengths(cut.crossed))
    ends = np.column_stack([borders[at_junction, 1] - cut.first_junction, arc[at_junction]])
    short = np.bincount(arc, lengths(borders), count) < _POINT_CONTACT * edge
    contact = short & (np.bincount(ends[:, 1], minlength=count) == 2)

    # Merge the junctions at the two ends of each point contact.
    ends = ends[np.argsort(ends[:, 1], kind="stable")]
    places = surface.points[cut.first_junction :]
    merged, junction = connected_pieces(len(places), ends[contact[ends[:, 1]], 0].reshape(-1, 2))
    ends = ends[~contact[ends[:, 1]]]
    crossings = surface.points[first : cut.first_junction]
    at_ends = places[ends[:, 0]]
    directions = _directions(crossings, arc_of_node, at_ends, ends[:, 1], edge, surface.period)
    centres = np.empty((merged, 3))
    centres[junction] = places
    junctions = _junctions(centres, junction[ends[:, 0]], cells[ends[:, 1]], directions)
    return cells[~contact], junctions


def topology_along_edges(cut: Cut) -> tuple[np.ndarray, list[Junction]]:
    """The same for a cut that crosses no edge, whose junctions are vertices like any other."""
    points = cut.surface.points
    ends = cut.borders.ravel()
    border = np.arange(len(cut.borders)).repeat(2)
    degree = np.bincount(ends, minlength=len(points))[ends]
    passing = np.flatnonzero(degree == 2)
    joints = border[passing[np.argsort(ends[passing], kind="stable")]].reshape(-1, 2)
    count, arc = connected_pieces(len(cut.borders), joints)
    cells = np.empty((count, 2), int)
    cells[arc] = cut.border_cells

    leaving = np.flatnonzero(degree > 2)
    vertices, junction = np.unique(ends[leaving], return_inverse=True)
    other_end = ends[leaving ^ 1]
    directions = unit(points[other_end] - points[ends[leaving]])
    leaving_cells = cut.border_cells[border[leaving]]
    return cells, _junctions(points[vertices], junction, leaving_cells, directions)


def _directions(
    points: np.ndarray,
    arc_of_point: np.ndarray,
    origins: np.ndarray,
    arcs: np.ndarray,
    edge: np.ndarray,
    period: Period,
) -> np.ndarray:
    """(e, 3) the unit direction in which each of ``arcs`` leaves the junction at its origin.

    It is the slope of position against distance, which an error in the junction's place hardly
    changes. A side too short for that uses the mean of its points.
    """
    sizes = np.bincount(arc_of_point, minlength=len(edge))
    end = np.arange(len(arcs)).repeat(sizes[arcs])
    offset = (np.cumsum(sizes) - sizes)[arcs] - (np.cumsum(sizes[arcs]) - sizes[arcs])
    chosen = np.argsort(arc_of_point, kind="stable")[np.arange(len(end)) + offset[end]]
    steps = shortest(points[chosen] - origins[end], period)
    r = np.linalg.norm(steps, axis=1) / edge[arcs][end]

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(end, values, len(arcs))

    used = (r > _NEAR) & (r < _FAR)
    number = total(used)
    centred = used * (r - (total(used * r) / np.maximum(number, 1))[end])
    weight = np.where(number[end] >= 4, centred, 1.0)
    slope = np.column_stack([total(weight * steps[:, axis]) for axis in range(3)])
    return slope / np.maximum(np.linalg.norm(slope, axis=1, keepdims=True), 1e-300)


def _junctions(
    centres: np.ndarray, junction: np.ndarray, cells: np.ndarray, directions: np.ndarray
) -> list[Junction]:
    """Order the sides around each junction in their common plane, and measure between them."""
    spread = np.zeros((len(centres), 3, 3))
    np.add.at(spread, junction, directions[:, :, None] * directions[:, None, :])
    axes = np.linalg.eigh(spread)[1][junction]
    x, y = (np.einsum("ex,ex->e", directions, axes[:, :, axis]) for axis in (2, 1))
    bearing = np.degrees(np.arctan2(y, x))
    around: list[list[tuple[float, set[int]]]] = [[] for _ in centres]
    for e in np.argsort(bearing):
        around[junction[e]].append((float(bearing[e]), set(cells[e].tolist())))
    found = []
    for centre, sides in zip(centres.tolist(), around, strict=True):
        wedges = sorted(
            (min(pair & next_pair or pair), (next_angle - angle) % 360)
            for (angle, pair), (next_angle, next_pair) in pairwise(sides + sides[:1])
        )
        if len(wedges) >= 3:
            found.append(Junction(centre, [w[0] for w in wedges], [w[1] for w in wedges]))
    return found
