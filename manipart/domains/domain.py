"""What every kind of domain can be asked."""

from typing import NamedTuple, Protocol

import numpy as np
from scipy.sparse import csr_array

from manipart.domains.period import Period


class Domain(Protocol):
    """Something to be split into cells: a surface, a point cloud, a solid or a graph."""

    @property
    def n(self) -> int:
        """The number of vertices."""

    @property
    def dimension(self) -> int:
        """2 for a surface, 3 for a solid, and 0 for a graph, which samples no space."""

    @property
    def measure(self) -> float:
        """Its size in that dimension: an area, a volume, or a graph's number of vertices."""

    @property
    def period(self) -> Period:
        """The lengths at which it wraps around, if it does."""

    @property
    def on_boundary(self) -> np.ndarray:
        """(n,) whether each vertex lies on its boundary."""

    @property
    def default_boundary(self) -> str:
        """The boundary condition that holds unless the user names one."""

    def coarser(self) -> "Copy | None":
        """The same domain with edges about twice as long; None if it cannot make one."""

    def finer(self) -> "Copy | None":
        """The same domain with edges half as long; None if it cannot make one."""


class Copy(NamedTuple):
    """A domain at another resolution.

    Attributes
    ----------
    interpolation : (finer n, coarser n) between the copy and the original. Each row sums to 1.
    spacing : the length of the copy's edges over that of the original's.
    """

    domain: Domain
    interpolation: csr_array
    spacing: float
