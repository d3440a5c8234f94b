"""What every kind of support can be asked."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from manipart.analysis.cells import Measures, Vertices, measures_of_vertices
from manipart.domains.boundary import Boundary


@dataclass(frozen=True, eq=False)
class Frames:
    """The recorded descent: (frames, vertices of the solved surface or the graph), in order."""

    labels: np.ndarray
    margins: np.ndarray


@dataclass(frozen=True, eq=False)
class Support:
    """A domain with cells on it. Each kind of domain has a subclass."""

    frames: Frames | None = field(default=None, kw_only=True)

    def measures(self, vertices: Vertices, labels: np.ndarray, k: int) -> Measures:
        """The sizes and the borders of the k cells, which give the ``vertices`` these ``labels``."""
        return measures_of_vertices(vertices, labels, k)

    def continued_to_rim(self, boundary: Boundary) -> Self:
        """The support as it is kept and drawn, once its cells have been measured."""
        return self
