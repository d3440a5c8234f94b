"""``mobius:200,aspect=2``."""

from dataclasses import dataclass, replace

import numpy as np

from manipart.domains.description import parameter
from manipart.domains.gluing import Band, TwistedBand
from manipart.domains.isometries import Z_AXIS, Isometries, of_revolution
from manipart.domains.meshing.grids import BandDomain
from manipart.domains.rim import Rim, Side
from manipart.domains.surface.surface import Surface


@dataclass(frozen=True)
class Mobius(BandDomain):
    """It is flat, ``aspect`` around and 1 wide."""

    aspect: float = parameter(2.0, 0.01, 100)

    noun = "flat Möbius band"

    @property
    def gluing(self) -> Band:
        return TwistedBand(self.aspect, 1.0)

    def smooth_rim(self, surface: Surface) -> Rim:
        return [[Side(line=np.array([2 * self.aspect, 0, 0]), wraps=True)]]

    def isometries(self, surface: Surface) -> Isometries:
        """It is a cylinder of twice the length, with opposite points joined."""

        def cover(points: np.ndarray) -> np.ndarray:
            tube = Band(2 * self.aspect, 1.0).rolled(points)
            return np.stack([tube, -tube])

        return replace(of_revolution(Z_AXIS), cover=cover, sheets=2)
