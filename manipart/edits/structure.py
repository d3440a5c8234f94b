"""The option ``structure``: a finished result's symmetry, its nodal test and its spectral bound.

All of it comes from the result's support and settings, as an edit does.
"""

import time
import warnings
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from manipart.analysis.figures import JsonObject
from manipart.analysis.nodal import alternating_signs, nodal_misfit
from manipart.analysis.patterns import Motions, Pattern, pattern_of
from manipart.analysis.symmetry import Action, Group, Symmetry, action_on, symmetry_of
from manipart.domains.boundary import Boundary
from manipart.domains.domain import Domain
from manipart.domains.isometries import Isometries, of_torus, of_voxels
from manipart.domains.mixed_boundary import Mixed, keeping
from manipart.domains.named import described
from manipart.domains.shapes import kinds
from manipart.domains.solid.solid import NamedSolid, Solid
from manipart.domains.surface.congruence import isometries_of_shape
from manipart.domains.surface.surface import Surface
from manipart.edits.cells import solved_cells
from manipart.edits.draft import draft_of
from manipart.laplacian.discretisation import Discretisation, discretise
from manipart.pipeline.problem import Problem
from manipart.pipeline.spectra import eigenpairs, limits
from manipart.result import Partition, amended
from manipart.runtime.threads import Progress, Workers, thread_count
from manipart.solvers.objective import Objective
from manipart.supports.solid import SolidSupport
from manipart.supports.surface import CutSurfaceSupport


class _Accuracy(NamedTuple):
    """How well a border's place is known: to so many edges, and so many cells' widths more."""

    edges: float
    widths: float
    unplaced: float  # further edges, where it lies halfway along them
    nodal: float  # the greatest misfit of a nodal partition, over that distance in widths

    def of(self, pattern: Pattern) -> float:
        return pattern.tolerance(self.edges + self.unplaced * pattern.halfway, self.widths)


# The sharp solver places a border well within an edge. But the mesh can hold a junction back, and
# a descent stops short in a shallow minimum.
_SOLVED = _Accuracy(0.5, 0.01, 0.0, 0.11)
# Labels place it nearly as well, except between two rows of vertices.
_LABELLED = _Accuracy(0.3, 0.005, 0.8, 0.7)
_NODAL_DOUBT = 3.0  # up to this many times that, the mesh cannot tell
_MOST_NODAL = 0.1  # on a mesh that would allow more, no partition counts as nodal for sure


class Cells:
    """A result's cells on the vertices where they were solved."""

    def __init__(self, result: Partition) -> None:
        self.result = result
        draft, self._cells = solved_cells(draft_of(result), np.zeros(result.k, int))
        self.problem = draft.problem
        solved = self._cells.solved
        # Its borders are edges, on which the Laplacian of the cells is held at zero.
        if isinstance(result._support, CutSurfaceSupport):
            solved = discretise(solved.domain, self.problem.model, solved.whole.density)
        self.solved = solved
        is_sharp = bool(result.history) and result.energy_kind in ("sharp", "continuum")
        self._accuracy = _SOLVED if is_sharp else _LABELLED
        isometries = self._isometries()
        self.has_isometries = isometries is not None  # whether they can be found
        isometries = isometries or Isometries(np.eye(3)[None])
        self.pattern = pattern_of(solved, isometries, self._cells.labels, self._cells.margin)

    def _isometries(self) -> Isometries | None:
        """A result keeps no more of a named solid than its name."""
        support = self.result._support
        if isinstance(support, SolidSupport) and support.mesh is None and support.image is None:
            named = described(self.result.settings["source"])
            if isinstance(named, NamedSolid):
                return named.isometries()
        return isometries_of(self.problem.source.domain, self.problem.model.boundary)

    def symmetry(self) -> Symmetry:
        action = action_on(self.pattern, self.solved, self._cells.labels)
        if self.result.energy_error is not None:
            action = _keeping_neighbours(action, self.result)
        return symmetry_of(self.pattern, self._accuracy.of(self.pattern), action)

    def is_nodal(self) -> bool | None:
        """Whether they are the nodal domains of an eigenfunction; None if the mesh cannot tell."""
        misfit = self.nodal_misfit()
        limit = self._accuracy.nodal * self._accuracy.of(self.pattern) / self.pattern.width
        if misfit > _NODAL_DOUBT * limit:
            return False
        return True if misfit <= min(limit, _MOST_NODAL) else None

    def nodal_misfit(self) -> float:
        """That of the worst piece of the domain; infinity if signs cannot alternate."""
        result = self.result
        signs = alternating_signs([cell.neighbours for cell in result.cells])
        if signs is None or any(cell.components > 1 for cell in result.cells):
            return np.inf
        solved = self.solved
        labels = self._cells.labels[solved.free]
        states = (signs[self._cells.labels] * self._cells.amplitude)[solved.free]
        worst = 0.0
        for members in solved.laplacian.piece_members():
            _, own = np.unique(labels[members], return_inverse=True)
            piece = solved.laplacian.restrict(members)
            value = float(result.eigenvalues.mean())
            worst = max(worst, nodal_misfit(piece, own, states[members], value))
        return worst


def _keeping_neighbours(action: Action, polished: Partition) -> Action:
    """``action`` without the motions that part neighbours or lose a side, however short it is."""
    sides = np.array([cell.sides for cell in polished.cells])
    touches = np.zeros((polished.k, polished.k), bool)
    for number, cell in enumerate(polished.cells):
        touches[number, list(cell.neighbours)] = True

    def checked(motions: Motions) -> np.ndarray:
        found = action(motions)
        keeps = (touches[found[:, :, None], found[:, None]] == touches).all(axis=(1, 2))
        keeps &= (sides[found] == sides).all(axis=1)
        return np.where(keeps[:, None], found, -1)

    return checked


def isometries_of(domain: Domain, boundary: Boundary) -> Isometries | None:
    """Those that keep the ``boundary``: known by the domain's name, or else from its shape.

    None if it has neither.
    """
    if isinstance(domain, Solid):
        if domain.domain is not None:
            return domain.domain.isometries()
        if domain.enclosure is None:
            return of_voxels(domain.points, domain.grid.steps)
        return isometries_of_shape(domain.enclosure)
    assert isinstance(domain, Surface)
    is_mixed = isinstance(boundary, Mixed)
    if domain.period is not None and domain.domain is None and not is_mixed:
        return replace(of_torus(domain.period), is_known=False)
    if domain.domain is None and not domain.is_embedded:
        return None
    found = domain.domain.isometries(domain) if domain.domain else isometries_of_shape(domain)
    return keeping(found, domain, boundary.held(domain)) if is_mixed else found


def structured(result: Partition, jobs: int | None, progress: Progress | None = None) -> Partition:
    """``result`` with the fields that the option ``structure`` fills. New notes are raised."""
    began = time.perf_counter()
    with Workers(thread_count(jobs), progress) as workers:
        fields, notes = _measured(result, workers)
    for note in notes:
        warnings.warn(note, stacklevel=3)
    seconds = result.seconds + time.perf_counter() - began
    return amended(
        result, **fields, notes=list(dict.fromkeys(result.notes + notes)), seconds=seconds
    )


def _measured(result: Partition, workers: Workers) -> tuple[dict[str, Any], list[str]]:
    problem = draft_of(result).problem
    problem.check_figures(structure=True)
    cells = Cells(result)
    workers.report("finding the eigenvalues")
    given = cells.solved
    is_extrapolated = result.extrapolated is not None or result.energy_kind == "continuum"
    remarks = []
    if (named := problem.source.named) is not None and is_extrapolated:
        is_plain = given.whole.density is None and problem.model.boundary.suits_any_mesh
        if named.kind in kinds() and is_plain:
            given = discretise(named.mesh(), problem.model)  # a file keeps no coarser copies
        elif not named.is_whole:
            is_extrapolated = False
            remarks = [f"a file keeps just the {named.noun}'s mesh, so the bound is not a limit"]
    bounds = Bounds.of(given, problem, result.k, workers, is_extrapolated=is_extrapolated)
    workers.report("finding the symmetry")
    fields, notes = structure_of(cells, bounds)
    return fields, remarks + notes


class Bounds(NamedTuple):
    """The whole domain's lowest eigenvalues: on the mesh, or their limits with ``errors``."""

    values: np.ndarray
    errors: np.ndarray | None

    @classmethod
    def of(
        cls,
        given: Discretisation,
        problem: Problem,
        count: int,
        workers: Workers,
        *,
        is_extrapolated: bool,
    ) -> "Bounds":
        if is_extrapolated:
            return cls(*limits(given, problem.model, count, workers, None)[:2])
        return cls(eigenpairs(given, count).values, None)

    def fields(self, objective: Objective, k: int) -> dict[str, Any]:
        bound = objective.of(self.values[:k])
        error = (
            None if self.errors is None else objective.of((self.values + self.errors)[:k]) - bound
        )
        return {"spectral_bound": bound, "spectral_bound_error": error}


def structure_of(cells: Cells, bounds: Bounds | None) -> tuple[dict[str, Any], list[str]]:
    """The fields of `Partition` and notes on them. With no ``bounds``, just the symmetry."""
    symmetry, notes = _symmetry(cells)
    fields: dict[str, Any] = {"symmetry": symmetry}
    if bounds is not None:
        fields |= bounds.fields(cells.problem.objective, cells.result.k)
        fields["nodal"] = cells.is_nodal()
        if fields["nodal"] is None:
            notes.append(
                "whether the cells are nodal is too close to call on this mesh; a finer mesh may "
                "settle it"
            )
    return fields, notes


def _symmetry(cells: Cells) -> tuple[JsonObject | None, list[str]]:
    if not cells.has_isometries:
        return None, [
            "the symmetry is not given, since the domain has neither a name nor a shape in space "
            "to tell its isometries"
        ]
    group, rival = cells.symmetry()
    symmetry = JsonObject(name=group.name, order=group.order, certain=rival is None)
    if rival is None:
        return symmetry, []
    return symmetry, [
        f"the symmetry is too close to call on this mesh: it is {_in_words(group)}, or perhaps "
        f"{_in_words(rival)}; a finer mesh may settle it"
    ]


def _in_words(group: Group) -> str:
    return f"{group.name} ({'continuous' if group.order is None else f'order {group.order}'})"
