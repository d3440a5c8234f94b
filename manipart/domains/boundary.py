"""Boundary conditions: where on a domain's rim the ground states are held at zero."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np


@dataclass(frozen=True)
class Boundary(ABC):
    """A boundary condition. The rim is free wherever it is not held."""

    name: ClassVar[str]  # what users call it, and what results and stores record
    holds_whole_rim: ClassVar[bool]  # if so, an eigenvalue only falls as the domain grows

    @abstractmethod
    def held(self, on_rim: np.ndarray) -> np.ndarray:
        """(n,) whether each vertex is held at zero, given whether it is ``on_rim``."""

    @property
    def holds_any(self) -> bool:
        """Whether it holds some of the rim, and so needs a domain that has one."""
        return True


class Dirichlet(Boundary):
    """u = 0 on all of the rim."""

    name = "dirichlet"
    holds_whole_rim = True

    def held(self, on_rim: np.ndarray) -> np.ndarray:
        return on_rim


class Neumann(Boundary):
    """∂u/∂n = 0, which a Laplacian meets by itself."""

    name = "neumann"
    holds_whole_rim = False
    holds_any = False

    def held(self, on_rim: np.ndarray) -> np.ndarray:
        return np.zeros(len(on_rim), bool)


@dataclass(frozen=True, eq=False)
class AlsoHeld(Boundary):
    """The condition ``on_rim``, and u = 0 at further ``vertices`` (n,), wherever they are."""

    on_rim: Boundary
    vertices: np.ndarray

    holds_whole_rim = False

    def held(self, on_rim: np.ndarray) -> np.ndarray:
        return self.on_rim.held(on_rim) | self.vertices


DIRICHLET = Dirichlet()
NEUMANN = Neumann()


def boundary_named(name: Any) -> Boundary:
    """The condition that the option ``boundary`` names."""
    for boundary in DIRICHLET, NEUMANN:
        if isinstance(name, str) and name == boundary.name:
            return boundary
    raise ValueError(f"boundary must be dirichlet or neumann, not {name!r}")
