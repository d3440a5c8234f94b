"""What every kind of domain can be asked, and how large one may be."""

from typing import NamedTuple, Protocol

import numpy as np
from scipy.sparse import csr_array

from manipart.domains.boundary import Boundary
from manipart.domains.period import Period

# Sizes are checked against these limits before anything is allocated.
MAX_VERTICES = 50_000_000
MAX_FACES = 100_000_000
MAX_RIESZ_POINTS = 500_000
MAX_OUTLINE_CORNERS = 10_000  # holes included; every two sides are compared
MAX_COORDINATE = 1e50  # its fourth power, in an area's square, must not overflow
MAX_FILLED_VOXELS = 20_000_000  # of a solid; solving takes some 600 bytes for each
MAX_VOXELS = 140_000_000  # of the box around it, or of an image: a little over 512³
MAX_WEIGHTS = 400_000_000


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
    def default_boundary(self) -> Boundary:
        """The boundary condition that holds unless the user names one."""

    def coarser(self) -> "Copy | None":
        """The same domain with edges about twice as long; None if it cannot make one."""

    def finer(self) -> "Copy | None":
        """The same domain with edges half as long; None if it cannot make one."""


class Copy(NamedTuple):
    """A domain at another resolution."""

    domain: Domain
    # (finer n, coarser n) between the copy and the original. Each row sums to 1.
    interpolation: csr_array
    spacing: float  # the length of the copy's edges over that of the original's


def check_size(
    count: int, limit: int, what: str, source: str, cure: str = "use a smaller one"
) -> None:
    """Refuse ``count`` items of kind ``what`` in ``source`` if there are more than ``limit``."""
    if count > limit:
        shown = f"{count:,}" if count <= 10**15 else "over 1e15"  # more digits tell nothing
        raise ValueError(f"{source} has {shown} {what}, above the limit of {limit:,}; {cure}")
