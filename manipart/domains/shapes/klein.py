"""``klein:120,aspect=1``."""

from dataclasses import dataclass

import numpy as np

from manipart.domains.description import parameter
from manipart.domains.gluing import Band, ClosedTwistedBand
from manipart.domains.isometries import Isometries, of_ellipsoid
from manipart.domains.meshing.grids import BandDomain
from manipart.domains.surface.surface import Surface


@dataclass(frozen=True)
class Klein(BandDomain):
    """Its area is 1, and its sides are as 1 to ``aspect``. Going along x turns y over."""

    aspect: float = parameter(1.0, 0.01, 100)

    example = "120"
    noun = "flat Klein bottle"

    @property
    def gluing(self) -> Band:
        return ClosedTwistedBand(self.aspect**-0.5, self.aspect**0.5)

    def isometries(self, surface: Surface) -> Isometries:
        """Those of the torus that covers it twice, as far as they keep its two mirror lines."""
        gluing = self.gluing
        return Isometries(
            of_ellipsoid((1.0, 2.0)).matrices,
            period=(2 * gluing.length, gluing.width),
            is_flat=True,
            cover=lambda points: np.stack([points, gluing.moved(1, 0, points)]),
            sheets=2,
            notch=gluing.width / 2,
        )
