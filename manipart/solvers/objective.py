"""What is minimised: a norm of the cells' eigenvalues."""

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Objective:
    """The p-norm of the eigenvalues. Make one with `objective_named`."""

    p: float

    @property
    def name(self) -> str | float:
        """What users call it, and what results and stores record."""
        return {1: "sum", np.inf: "max"}.get(self.p, self.p)

    @property
    def is_sum(self) -> bool:
        """Whether it is the plain sum, which every method can minimise."""
        return self.p == 1

    @property
    def solver_error(self) -> float:
        """The relative error of a converged energy.

        Slow drifts leave far more than the last round's fall, and the maximum is off by the spread
        of its eigenvalues too.
        """
        return 1e-7 if self.p < np.inf else 3e-6

    def of(self, eigenvalues: np.ndarray) -> float:
        """The energy of cells with these ``eigenvalues`` (k,)."""
        top = float(eigenvalues.max())
        if self.p == 1 or top == 0:
            return float(eigenvalues.sum())
        return top * float(np.linalg.norm(eigenvalues / top, self.p))


SUM = Objective(1.0)


def objective_named(name: Any) -> Objective:
    """The objective that the option ``objective`` names: "sum", "max" or a number p."""
    try:
        p = float({"sum": 1, "max": np.inf}.get(name, name))
    except (TypeError, ValueError):
        p = np.nan
    if not p >= 1:
        raise ValueError(f"objective must be sum, max or a number p >= 1, not {name!r}")
    return Objective(p)
