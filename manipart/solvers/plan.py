"""What a solve is asked to do."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from manipart.solvers import tuning
from manipart.solvers.state import Areas, Problem

# Makes the labels that a restart begins with, given its number and its random numbers.
Starter = Callable[[Problem, int, np.random.Generator], np.ndarray]


@dataclass(frozen=True, eq=False)
class Plan:
    """How to solve.

    Attributes
    ----------
    method : "rearrange", "sharp", or "auto" for a rough rearrangement and then sharpening.
    alpha : the rearrangement's α; unused by "sharp".
    init : "voronoi", "random", a `Starter`, or (n,) labels with -1 where they are to be filled in.
    trials : descents of the merge-and-split search. By default their number is in proportion to
        the restarts, and there are none with one restart or a given start.
    p, tolerance : the sharp solver's norm, and the tolerance of its last descent.
    keep_frames : whether to keep the frames of an animation.
    cheap_work : as in `Sharpening`, for each restart.
    gap, true_areas : as in `Problem`. With the latter, the cells must have equal areas.
    is_ragged : whether the one coarse level is too ragged to trust, so the search goes on above it.
    """

    method: str
    alpha: float
    init: str | Starter | np.ndarray = "voronoi"
    restarts: int = 1
    trials: int | None = None
    p: float = 1.0
    tolerance: float = tuning.NORMAL_TOLERANCE
    keep_frames: bool = False
    cheap_work: float = tuning.CHEAP_WORK
    gap: float = 0.0
    true_areas: Areas | None = None
    is_ragged: bool = False

    @property
    def is_ordinary(self) -> bool:
        """Whether it is as the default: restarts and a search, for the plain sum of sharp cells."""
        is_plain = self.method != "rearrange" and self.p == 1 and self.true_areas is None
        has_search = isinstance(self.init, str) and self.restarts > 1 and self.trials is None
        return is_plain and has_search and self.tolerance >= tuning.NORMAL_TOLERANCE

    def start_is_given(self, fixed: np.ndarray, k: int) -> bool:
        """Whether there is one start only: ``init``, or the Voronoi cells of ``fixed`` labels."""
        if isinstance(self.init, np.ndarray):
            return True
        return self.init == "voronoi" and len(np.unique(fixed[fixed >= 0])) == k
