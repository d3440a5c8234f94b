"""``projective:100``."""

from dataclasses import replace

import numpy as np

from manipart.domains.gluing import Antipodal
from manipart.domains.isometries import ROUND, Isometries
from manipart.domains.meshing.spheres import PolarCap
from manipart.domains.surface.seams import glued
from manipart.domains.surface.surface import Surface


class Projective(PolarCap):
    """The unit sphere with opposite points joined. Its mesh lies on the northern half."""

    example = "100"
    noun = "projective plane"
    reach = np.pi / 2

    def base_mesh(self, edge: float) -> Surface:
        return glued(super().base_mesh(edge), Antipodal())

    def isometries(self, surface: Surface) -> Isometries:
        return replace(ROUND, cover=lambda points: np.stack([points, -points]), sheets=2)
