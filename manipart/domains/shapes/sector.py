"""``sector:200,angle=90``."""

from dataclasses import dataclass

import numpy as np

from manipart.domains.description import parameter
from manipart.domains.isometries import Isometries, mirrors
from manipart.domains.meshing.planar import Inscribed, PlanarDomain, arc
from manipart.domains.rim import Rim, Side, circle, straight
from manipart.domains.surface.surface import Surface
from manipart.domains.vectors import norms, polar, unit

_ON_A_RADIUS = 1e-12  # rounding keeps the vertices of the two straight sides this near them


@dataclass(frozen=True)
class Sector(Inscribed, PlanarDomain):
    """The part of the unit disk from the x axis to ``angle``, in degrees."""

    angle: float = parameter(90.0, 1, 359)

    @property
    def extent(self) -> float:
        return 1 - min(np.cos(np.radians(min(self.angle, 180))), 0)

    def rim(self, edge: float) -> list[np.ndarray]:
        return [np.vstack([[0, 0], arc(1, np.radians(self.angle), edge)])]

    def onto_rim(self, points: np.ndarray) -> np.ndarray:
        is_on_arc = np.ones(len(points), bool)
        for angle in (0, np.radians(self.angle)):
            on_radius = norms(points)[:, None] * [np.cos(angle), np.sin(angle), 0]
            is_on_arc &= norms(points - on_radius) > _ON_A_RADIUS
        return np.where(is_on_arc[:, None], unit(points), points)

    def named_sides(self) -> dict[str, Side]:
        bow = circle(1, np.radians(self.angle))
        apex = np.zeros(3)
        return {"start": straight(apex, bow.at(0)), "arc": bow, "end": straight(bow.at(1), apex)}

    def smooth_rim(self, surface: Surface) -> Rim:
        return [list(self.named_sides().values())]

    def isometries(self, surface: Surface) -> Isometries:
        half = np.radians(self.angle) / 2
        mirror = mirrors(np.array([[-np.sin(half), np.cos(half), 0]]))
        return Isometries(np.array([np.eye(3), *mirror]), is_flat=True)

    def chart(self, points: np.ndarray) -> np.ndarray:
        radius, angle = polar(points)
        # Rounding can put a point of the x axis just below it, where the angle is nearly 2π.
        angle[angle > np.radians(self.angle + 0.5)] = 0
        angle *= 180 / self.angle  # onto the half disk
        return radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
