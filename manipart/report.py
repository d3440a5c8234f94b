"""The figures that are reported for each cell."""

import numpy as np

from manipart.analysis.topology import topology
from manipart.discretise import Discretisation
from manipart.geometry.cutting import Labelling, cut
from manipart.result import Record
from manipart.solvers.dirichlet import dirichlet_eigenvalues, parts_of_cells
from manipart.solvers.state import Problem
from manipart.solvers.workers import Workers


def edges_of(given: Discretisation) -> np.ndarray:
    """(e, 2) the edges by which a cell counts as connected: the mesh's own, where there is one."""
    surface = given.surface
    return surface.edges.ends if surface is not None and len(surface.faces) else given.whole.pairs


def counted_problem(
    given: Discretisation, k: int, counted: np.ndarray, workers: Workers
) -> tuple[Problem, np.ndarray]:
    """The problem on the free vertices that are ``counted`` (n,), and those vertices."""
    keep = np.flatnonzero(counted[given.free])
    laplacian = given.laplacian.restrict(keep)
    return Problem(laplacian, k, np.full(len(keep), -1, np.int32), workers), given.free[keep]


def paper_eigenvalues(
    given: Discretisation,
    k: int,
    labels: np.ndarray,
    counted: np.ndarray,
    workers: Workers,
    guess: np.ndarray | None = None,
) -> np.ndarray:
    """(k,) the eigenvalues with zero on every vertex outside the cell."""
    problem, inside = counted_problem(given, k, counted, workers)
    return dirichlet_eigenvalues(problem, labels[inside], None if guess is None else guess[inside])


def describe(
    given: Discretisation,
    vertex_map: np.ndarray,
    labels: np.ndarray,
    amplitude: np.ndarray,
    eigenvalues: np.ndarray,
    labelling: Labelling | None,
) -> tuple[list[Record], list[Record]]:
    """The records of the cells and of the junctions.

    ``labels`` and ``amplitude`` are on the vertices of ``given``. Areas and sides come from the
    cut of ``labelling``. Without faces, an area is a sum of masses and a side is a neighbour.
    """
    k, pairs, placed = len(eigenvalues), edges_of(given), labels >= 0
    if labelling is not None and len(labelling.surface.faces):
        split = cut(labelling)
        sides, junctions = topology(split)
        areas = np.bincount(split.face_labels, split.surface.face_areas, k)
    else:
        cells = np.sort(labels[pairs], axis=1).astype(np.int64)
        cells = cells[(cells[:, 0] != cells[:, 1]) & (cells[:, 0] >= 0)]
        sides, junctions = np.column_stack(np.divmod(np.unique(cells @ [k, 1]), k)), []
        areas = np.bincount(labels[placed], given.whole.mass[placed], k)
    neighbours: list[list[int]] = [[] for _ in range(k)]
    for a, b in sides.tolist():
        neighbours[a].append(b)
        neighbours[b].append(a)
    parts = parts_of_cells(pairs, labels)[1]
    components = np.bincount(parts[parts >= 0], minlength=k)

    listed = np.flatnonzero(np.append(placed, False)[vertex_map])
    cell, height = labels[vertex_map[listed]], amplitude[vertex_map[listed]]
    peak, representative = np.zeros(k), np.zeros(k, int)
    np.maximum.at(peak, cell, height)
    top = np.flatnonzero(height == peak[cell])[::-1]
    representative[cell[top]] = listed[top]
    sizes = np.bincount(cell, minlength=k)
    records = [
        Record(
            eigenvalue=float(eigenvalues[c]),
            size=int(sizes[c]),
            area=float(areas[c]),
            representative=int(representative[c]),
            components=int(components[c]),
            neighbours=sorted(set(neighbours[c])),
            sides=len(neighbours[c]),
        )
        for c in range(k)
    ]
    return records, [Record(junction._asdict()) for junction in junctions]
