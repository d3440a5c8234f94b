"""What is minimised: one number, made from the cells' eigenvalues.

The solvers lower a weighted sum Σ s λ, in which s is a cell's *share*. For the plain sum all shares
are 1. Any other objective says how far the shares are from those at which its optimum is that of
the weighted sum, and the sharp solver steers them there.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Objective:
    """(λ₁ᵖ + … + λₖᵖ)^(1/p), which is the sum for p = 1, and the maximum for p = ∞.

    At its optimum s ∝ λ^(p-1). At the maximum's, all λ are equal, whatever shares that takes.
    """

    p: float

    @property
    def name(self) -> str | float:
        """What users call it, and what results and stores record."""
        return {1: "sum", np.inf: "max"}.get(self.p, self.p)

    @property
    def is_sum(self) -> bool:
        """Whether it is the plain sum, which every method can minimise, with no steering."""
        return self.p == 1

    @property
    def solver_error(self) -> float:
        """The relative error of a converged energy.

        Cells that creep leave far more than the last round's fall. The maximum is off by the spread
        of its eigenvalues too.
        """
        return 3e-6 if self.p == np.inf else 1e-7

    @property
    def share_exponent(self) -> float:
        """By how much a cell's error falls as its log(share) rises, if its λ stays; for p > 1."""
        return 1 / (self.p - 1)

    def of(self, eigenvalues: np.ndarray) -> float:
        """The energy of cells with these ``eigenvalues`` (k,)."""
        return _norm(eigenvalues, self.p)

    def share_errors(self, eigenvalues: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """(k,) by how much each log(λ) is too high for its share. At the optimum all are equal."""
        return np.log(np.maximum(eigenvalues, 1e-300)) - self.share_exponent * np.log(shares)

    def balanced(self, eigenvalues: np.ndarray, shares: np.ndarray) -> float:
        """The energy if the weighted sum Σ s λ were spread ideally among the cells.

        By Hölder's inequality the p-norm is at least Σ s λ / ‖s‖_q, with equality in balance.
        """
        return float(shares @ eigenvalues / _norm(shares, 1 + self.share_exponent))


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


def _norm(values: np.ndarray, p: float) -> float:
    """The p-norm. The values are scaled first, since a high power of them would overflow."""
    if p == 1 or (top := float(values.max())) == 0:
        return float(values.sum())
    return top * float(np.linalg.norm(values / top, p))
