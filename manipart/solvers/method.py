"""What the multilevel driver asks of a method."""

from typing import NamedTuple, Protocol, TypeVar

import numpy as np
from scipy.sparse import csr_array

from manipart.laplacian.coarsening import Level
from manipart.solvers.state import Frame, Problem, State

OwnState = TypeVar("OwnState", bound=State)


class Start(NamedTuple):
    """Labels to descend from, and the frames of whatever led to them.

    A descent that has no hope of ending below ``to_beat`` may give up.
    """

    labels: np.ndarray
    frames: tuple[Frame, ...] = ()
    to_beat: float = np.inf


class Method(Protocol[OwnState]):
    """A way to lower the energy on one level. It is handed only states that it made itself.

    A ``final`` descent gives the result. Any other is rough, and only ranks a state or prepares
    the next level.
    """

    @property
    def travel_vertices_per_cell(self) -> int:
        """The coarsest level on which a given start may travel."""

    def prepare(self, problem: Problem, labels: np.ndarray, *, far: bool) -> Start:
        """Raw labels made fit to descend from. ``far``: the cells have a long way to move."""

    def descend(self, problem: Problem, start: Start, *, final: bool) -> OwnState:
        """Descend from ``start``."""

    def lift(self, problem: Problem, state: OwnState, lift: csr_array, *, final: bool) -> OwnState:
        """Interpolate ``state`` from another level, and descend from there."""

    def finish(self, problem: Problem, state: OwnState) -> OwnState:
        """Go on from a rough descent to a final one, on the same level."""

    def travel_ceiling(
        self, problem: Problem, labels: np.ndarray, coarser: list[Level]
    ) -> float | None:
        """The energy that given ``labels`` must end below for their travel to be accepted.

        None if they should not travel on a coarse level at all, but descend where they are.
        """

    def unstick(self, problem: Problem, state: OwnState) -> OwnState:
        """A final ``state`` on a graph, after any moves of single vertices that descents miss."""

    def connect(self, problem: Problem, state: OwnState) -> OwnState:
        """A final ``state`` with each cell made connected, if the method promises that."""
