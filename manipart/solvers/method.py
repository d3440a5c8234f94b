"""What a method of descent must offer, and the plan that says how to use it.

The methods are `Sharpening`, `Rearrangement` and `Exchange`. Their *work* is counted in weights
visited, so that no result depends on a clock.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Generic, NamedTuple, TypeVar

import numpy as np
from scipy.sparse import csr_array

from manipart.laplacian.levels import Level
from manipart.solvers.objective import SUM, Objective
from manipart.solvers.state import Areas, Frame, State, Subproblem

# A descent has converged when a round lowers the energy by less than its tolerance, relatively.
NORMAL_TOLERANCE = 2e-5  # below the mesh's own error
TIGHT_TOLERANCE = 1e-10  # for extrapolating and bounding, which remove that error
# Work, for each restart, up to which a descent counts as cheap: some hundredths of a second.
CHEAP_WORK = 4e7
# Restarts beyond this many buy more starts, and no longer descents.
MOST_PAYING_RESTARTS = 8

OwnState = TypeVar("OwnState", bound=State)


class Start(NamedTuple):
    """Labels to descend from, and the frames of whatever led to them.

    A descent that has no hope of ending below ``to_beat`` may give up.
    """

    labels: np.ndarray
    frames: tuple[Frame, ...] = ()
    to_beat: float = np.inf


class Method(ABC, Generic[OwnState]):
    """A way to lower the energy on one level. It is handed only states that it made itself.

    A ``final`` descent gives the result. Any other is rough, and only ranks a state or prepares
    the next level.
    """

    @abstractmethod
    def descend(self, problem: Subproblem, start: Start, *, final: bool) -> OwnState:
        """Descend from ``start``."""

    @abstractmethod
    def finish(self, problem: Subproblem, state: OwnState) -> OwnState:
        """Go on from a rough descent to a final one, on the same level."""

    def prepare(self, problem: Subproblem, labels: np.ndarray, *, far: bool) -> Start:
        """Raw labels made fit to descend from. ``far``: the cells have a long way to move."""
        return Start(labels)

    def descend_from(
        self, problem: Subproblem, labels: np.ndarray, *, far: bool = False, final: bool = False
    ) -> OwnState:
        """`prepare` raw ``labels``, and descend from them. They are an animation's first frame."""
        first = [Frame(problem.depth, labels, np.ones(len(labels)))] if problem.keep_frames else []
        start = self.prepare(problem, labels, far=far)
        return self.descend(problem, Start(start.labels, (*first, *start.frames)), final=final)


class MultilevelMethod(Method[OwnState]):
    """A method that can go on from a coarser level, as the multilevel search needs."""

    # The coarsest level on which a given start may first descend.
    coarse_descent_vertices_per_cell: ClassVar[int]

    @abstractmethod
    def lift(
        self, problem: Subproblem, state: OwnState, lift: csr_array, *, final: bool
    ) -> OwnState:
        """Interpolate ``state`` from another level, and descend from there."""

    def coarse_descent_ceiling(
        self, problem: Subproblem, labels: np.ndarray, coarser: list[Level]
    ) -> float | None:
        """The energy that given ``labels`` must end below, if they first descend on a coarse level.

        None if they should not do so at all, but descend where they are.
        """
        return np.inf

    def move_single_vertices(self, problem: Subproblem, state: OwnState) -> OwnState:
        """A final ``state`` on a graph, after any moves of single vertices that descents miss."""
        return state

    def connect(self, problem: Subproblem, state: OwnState) -> OwnState:
        """A final ``state`` with each cell made connected, if the method promises that."""
        return state


@dataclass(frozen=True, eq=False)
class Plan:
    """How to search for compact cells on a connected Laplacian."""

    method: str  # "rearrange", "sharp", or "auto" for a rough rearrangement and then sharpening
    alpha: float  # the rearrangement's α; unused by "sharp"
    # "voronoi", "random", or (n,) labels with -1 where they are to be filled in.
    init: str | np.ndarray = "voronoi"
    restarts: int = 1
    # Descents of the merge-and-split search. By default their number is in proportion to the
    # restarts, and there are none with one restart or a given start.
    trials: int | None = None
    objective: Objective = SUM  # what the sharp solver minimises
    tolerance: float = NORMAL_TOLERANCE  # that of the sharp solver's last descent
    keep_frames: bool = False  # whether to keep the frames of an animation
    cheap_work: float = CHEAP_WORK  # as in `Sharpening`, for each restart
    gap: float = 0.0  # as in `Subproblem`
    true_areas: Areas | None = None  # likewise; with these, the cells must have equal areas
    # Whether the one coarse level has regions too small to give sound energies, so that the search
    # must go on above it.
    has_rough_level: bool = False

    @property
    def is_ordinary(self) -> bool:
        """Whether it is as the default: restarts and a search, for the plain sum of sharp cells."""
        is_plain = self.method != "rearrange" and self.objective.is_sum and self.true_areas is None
        has_search = isinstance(self.init, str) and self.restarts > 1 and self.trials is None
        return is_plain and has_search and self.tolerance >= NORMAL_TOLERANCE

    def start_is_given(self, fixed: np.ndarray, k: int) -> bool:
        """Whether there is one start only: ``init``, or the Voronoi cells of ``fixed`` labels."""
        if isinstance(self.init, np.ndarray):
            return True
        return self.init == "voronoi" and len(np.unique(fixed[fixed >= 0])) == k
