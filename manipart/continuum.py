"""The continuum energy of a sharp partition, extrapolated from three resolutions."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, eye_array, vstack

from manipart.analysis.extrapolation import Extrapolation, richardson
from manipart.discretise import Discretisation, discretise_surface, nested_levels
from manipart.geometry.limits import MAX_VERTICES, check_size
from manipart.geometry.nesting import spacing
from manipart.geometry.refining import subdivide
from manipart.solvers.pieces import Solution
from manipart.solvers.sharp import TIGHT, Sharpening
from manipart.solvers.state import Problem, State
from manipart.solvers.workers import Workers
from manipart.task import Task

_FEWEST_FOR_A_CELL = 12  # vertices on the coarsest of the three levels
_SOLVER_ERROR = 1e-7  # relative; slow drifts leave far more than the last round's fall


def extrapolate(
    task: Task, solution: Solution, workers: Workers
) -> tuple[Extrapolation, list[str]]:
    """Follow the minimum ``solution`` to two more resolutions, and extrapolate its energy.

    A generated domain is the finest of the three if it has the vertices for that.
    Any other surface is the coarsest, and is subdivided twice.
    """
    solved, model, k, p = task.solved, task.model, task.k, task.p
    state, counted, method = solution.state, solution.counted, Sharpening(p, TIGHT)
    assert solved.surface is not None
    if not state.eigenvalues.any():
        return Extrapolation(0.0, 0.0, None), []

    def follow(state: State, to: Discretisation, matrix: csr_array, keep: np.ndarray) -> State:
        workers.report("extrapolating", len(energies) - 1, 2)
        laplacian = to.laplacian.restrict(np.flatnonzero(keep))
        problem = Problem(laplacian, k, np.full(laplacian.n, -1, np.int32), workers)
        state = method.lift(problem, state, matrix if keep.all() else matrix[keep], final=True)
        energies.append(state.energy)
        return state

    energies, notes = [state.energy], []
    levels = nested_levels(solved, model, _FEWEST_FOR_A_CELL * k, 3) if task.levels else []
    if len(levels) == 3:
        for coarse, level in levels[1:]:
            assert level.lift is not None
            state = follow(state, coarse, csr_array(level.lift.T), np.ones(len(coarse.free), bool))
        spacings = [spacing(d.surface.domain) for d, _ in levels if d.surface and d.surface.domain]
    else:
        check_size(16 * solved.whole.n, MAX_VERTICES, "vertices", "the mesh to extrapolate from")
        if solved.surface.domain is not None:
            notes.append("the domain is too coarse to extrapolate from, so it was subdivided twice")
        for _ in range(2):
            assert solved.surface is not None
            step = subdivide(solved.surface)
            finer = discretise_surface(step.surface, model)
            matrix = _midpoints(solved.whole.n, step.split)[finer.free][:, solved.free[counted]]
            if len(state.labels) > counted.sum():
                state = replace(state, labels=state.labels[counted], margin=state.margin[counted])
            piece = finer.laplacian.pieces[1]
            solved, counted = finer, np.isin(piece, piece[matrix.sum(axis=1) > 0])
            state = follow(state, finer, matrix, counted)
        spacings, energies = [0.25, 0.5, 1.0], energies[::-1]
    found = richardson(spacings, energies, _SOLVER_ERROR if p < np.inf else 30 * _SOLVER_ERROR)
    return found, [*notes, found.note] if found.note else notes


def _midpoints(n: int, split: np.ndarray) -> csr_array:
    """Linear interpolation from n vertices to themselves and the midpoints of ``split``."""
    halves = np.full(split.size, 0.5), split.ravel(), 2 * np.arange(len(split) + 1)
    return csr_array(vstack([eye_array(n), csr_array(halves, (len(split), n))], format="csr"))
