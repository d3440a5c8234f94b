"""What is minimised: one number, made from the cells' eigenvalues.

The solvers lower a weighted sum Σ s λ, in which s is a cell's *share*. For the plain sum all shares
are 1. Any other objective says how far the shares are from those at which its optimum is that of
the weighted sum, and the sharp solver steers them there. So a new objective is one new subclass of
`SteeredObjective`, and its name in `objective_named`.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np


@dataclass(frozen=True)
class Objective(ABC):
    """A norm of the eigenvalues. Make one with `objective_named`.

    Attributes
    ----------
    p : the norm's power.
    is_sum : whether it is the plain sum, which every method can minimise.
    solver_error : the relative error of a converged energy. Cells that creep leave far more than
        the last round's fall.
    """

    p: float
    is_sum: ClassVar[bool] = False
    solver_error: ClassVar[float] = 1e-7

    @property
    @abstractmethod
    def name(self) -> str | float:
        """What users call it, and what results and stores record."""

    @abstractmethod
    def of(self, eigenvalues: np.ndarray) -> float:
        """The energy of cells with these ``eigenvalues`` (k,)."""


@dataclass(frozen=True)
class Sum(Objective):
    """λ₁ + … + λₖ."""

    p: float = 1.0
    is_sum = True

    @property
    def name(self) -> str:
        return "sum"

    def of(self, eigenvalues: np.ndarray) -> float:
        return float(eigenvalues.sum())


class SteeredObjective(Objective):
    """An objective whose optimum needs unequal shares."""

    @property
    @abstractmethod
    def share_exponent(self) -> float:
        """By how much a cell's error falls as its log(share) rises, if its λ stays."""

    @abstractmethod
    def share_errors(self, eigenvalues: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """(k,) by how much each log(λ) is too high for its share. At the optimum all are equal."""

    @abstractmethod
    def balanced(self, eigenvalues: np.ndarray, shares: np.ndarray) -> float:
        """The energy if the weighted sum Σ s λ were spread ideally among the cells."""


class PNorm(SteeredObjective):
    """(λ₁ᵖ + … + λₖᵖ)^(1/p), for p > 1. At its optimum, s ∝ λ^(p-1)."""

    @property
    def name(self) -> str | float:
        return self.p

    def of(self, eigenvalues: np.ndarray) -> float:
        return _norm(eigenvalues, self.p)

    @property
    def share_exponent(self) -> float:
        return 1 / (self.p - 1)

    def share_errors(self, eigenvalues: np.ndarray, shares: np.ndarray) -> np.ndarray:
        return np.log(np.maximum(eigenvalues, 1e-300)) - self.share_exponent * np.log(shares)

    def balanced(self, eigenvalues: np.ndarray, shares: np.ndarray) -> float:
        """By Hölder's inequality the p-norm is at least Σ s λ / ‖s‖_q, with equality in balance."""
        return float(shares @ eigenvalues / _norm(shares, 1 + self.share_exponent))


@dataclass(frozen=True)
class Maximum(PNorm):
    """The largest eigenvalue. At its optimum all are equal, whatever shares that takes."""

    p: float = np.inf
    solver_error = 3e-6  # it is off by the spread of its eigenvalues too

    @property
    def name(self) -> str:
        return "max"


SUM = Sum()


def objective_named(name: Any) -> Objective:
    """The objective that the option ``objective`` names: "sum", "max" or a number p."""
    try:
        p = float({"sum": 1, "max": np.inf}.get(name, name))
    except (TypeError, ValueError):
        p = np.nan
    if not p >= 1:
        raise ValueError(f"objective must be sum, max or a number p >= 1, not {name!r}")
    return {1: SUM, np.inf: Maximum()}.get(p, PNorm(p))


def _norm(values: np.ndarray, p: float) -> float:
    """The p-norm. The values are scaled first, since a high power of them would overflow."""
    top = float(values.max())
    if p == 1 or top == 0:
        return float(values.sum())
    return top * float(np.linalg.norm(values / top, p))
