"""``cylinder:200,aspect=2``."""

from dataclasses import dataclass, replace

import numpy as np

from manipart.domains.description import parameter
from manipart.domains.gluing import Band
from manipart.domains.isometries import Z_AXIS, Isometries, of_revolution
from manipart.domains.meshing.grids import BandDomain
from manipart.domains.rim import Rim, Side
from manipart.domains.surface.surface import Surface


@dataclass(frozen=True)
class Cylinder(BandDomain):
    """It is flat, ``aspect`` around and 1 wide."""

    aspect: float = parameter(2.0, 0.01, 100)

    noun = "flat cylinder"

    @property
    def gluing(self) -> Band:
        return Band(self.aspect, 1.0)

    def named_sides(self) -> dict[str, Side]:
        around = np.array([self.aspect, 0, 0])
        top = Side(np.array([self.aspect, 1, 0]), -around, wraps=True)
        return {"bottom": Side(line=around, wraps=True), "top": top}

    def smooth_rim(self, surface: Surface) -> Rim:
        return [[side] for side in self.named_sides().values()]

    def isometries(self, surface: Surface) -> Isometries:
        return replace(of_revolution(Z_AXIS), cover=lambda points: self.gluing.rolled(points)[None])
