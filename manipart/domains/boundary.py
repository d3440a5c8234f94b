"""Boundary conditions: where on a domain's rim the ground states are held at zero."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np


class Boundary(ABC):
    """A boundary condition. The rim is free wherever it is not held."""

    name: str  # what users call it, and what results and stores record
    holds_whole_rim: ClassVar[bool]  # if so, an eigenvalue only falls as the domain grows

    @abstractmethod
    def held(self, domain: Any) -> np.ndarray:
        """(n,) whether each vertex of the ``domain`` is held at zero."""

    @property
    def holds_any(self) -> bool:
        """Whether it holds some of the rim, and so needs a domain that has one."""
        return True

    @property
    def suits_any_mesh(self) -> bool:
        """Whether it has a meaning on a coarser copy of the domain."""
        return True


@dataclass(frozen=True)
class Dirichlet(Boundary):
    """u = 0 on all of the rim."""

    name = "dirichlet"
    holds_whole_rim = True

    def held(self, domain: Any) -> np.ndarray:
        return domain.on_boundary


@dataclass(frozen=True)
class Neumann(Boundary):
    """∂u/∂n = 0, which a Laplacian meets by itself."""

    name = "neumann"
    holds_whole_rim = False
    holds_any = False

    def held(self, domain: Any) -> np.ndarray:
        return np.zeros(domain.n, bool)


@dataclass(frozen=True, eq=False)
class AlsoHeld(Boundary):
    """The condition ``on_rim``, and u = 0 at further ``vertices`` (n,), wherever they are."""

    on_rim: Boundary
    vertices: np.ndarray

    holds_whole_rim = False

    def held(self, domain: Any) -> np.ndarray:
        return self.on_rim.held(domain) | self.vertices


DIRICHLET = Dirichlet()
NEUMANN = Neumann()


PLAIN = {boundary.name: boundary for boundary in (DIRICHLET, NEUMANN)}


def in_words(name: str) -> str:
    """A condition's name, for a title.

    Examples
    --------
    >>> in_words("neumann"), in_words("dirichlet:left,top")
    ('Neumann', 'Dirichlet (left, top)')
    """
    kind, _, sides = name.partition(":")
    return kind.title() + (f" ({sides.replace(',', ', ')})" if sides else "")
