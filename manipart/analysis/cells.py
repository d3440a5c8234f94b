"""The figures that are reported for the cells: their sizes, their sides and their junctions."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from manipart.analysis.figures import Deferred, JsonObject
from manipart.analysis.junctions import Junction
from manipart.domains.domain import Domain
from manipart.domains.surface.cut import Labelling, cut
from manipart.domains.vectors import dots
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


@dataclass(frozen=True, eq=False)
class Measures:
    """The shapes of k cells."""

    areas: np.ndarray  # (k,)
    sides: np.ndarray  # (s, 2) the two cells of each unbroken border; a pair may appear twice
    components: np.ndarray  # the cell of each connected component
    junctions: list[Junction] = field(default_factory=list)
    # (k,) for each figure that only this kind of support has, by its key.
    further: dict[str, np.ndarray] = field(default_factory=dict)
    # What gives `Support.extents`. It waits for its use, since a sweep's runs need none.
    extents: Callable[[], np.ndarray | None] = lambda: None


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
        from manipart.analysis.foams import cell_volumes

        return cell_volumes(solved.solid, labels, margin, k, solved.whole.density)
    surface = solved.surface
    if surface is None or not len(surface.faces) or labels.min() < 0:
        return np.bincount(labels[labels >= 0], solved.whole.mass[labels >= 0], k)
    split = cut(Labelling(surface, labels, margin, margin, np.arange(len(surface.faces))))
    masses = split.surface.face_areas
    if (density := solved.whole.density) is not None:
        assert split.division is not None
        _, faces, _, corners, weights = split.division
        masses = masses * np.append(density, dots(weights, density[corners]))[faces].mean(axis=1)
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
    if (extents := measures.extents()) is not None:
        further["extent"] = extents
    return [
        JsonObject(
            name=None,
            eigenvalue=float(eigenvalues[c]),
            size=int(sizes[c]),
            area=float(measures.areas[c]),
            representative=int(representatives[c]) if sizes[c] else None,
            components=int(components[c]),
            neighbours=sorted(set(across_sides[c])),
            sides=len(across_sides[c]),
            **{key: values[c].tolist() for key, values in further.items()},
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
