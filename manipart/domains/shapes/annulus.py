"""``annulus:200,inner=0.5``."""

from dataclasses import dataclass

import numpy as np

from manipart.domains.boundary import Boundary
from manipart.domains.description import parameter
from manipart.domains.isometries import CIRCULAR, Isometries
from manipart.domains.meshing.planar import PlanarDomain, arc
from manipart.domains.rim import Rim, Side, circle
from manipart.domains.surface.surface import Distortion, Surface
from manipart.domains.vectors import norms, unit


@dataclass(frozen=True)
class Annulus(PlanarDomain):
    """The unit disk, less the one of radius ``inner``."""

    inner: float = parameter(0.5, 0.01, 0.99)

    extent = 2.0

    def rim(self, edge: float) -> list[np.ndarray]:
        along = min(edge, 1 - self.inner)  # longer chords of the outer circle could cut the inner
        circles = [arc(1, 2 * np.pi, along), arc(self.inner, -2 * np.pi, along)]
        return [circle[:-1] for circle in circles]

    def onto_rim(self, points: np.ndarray) -> np.ndarray:
        radius = np.where(norms(points) > (1 + self.inner) / 2, 1, self.inner)
        return radius[:, None] * unit(points)

    def named_sides(self) -> dict[str, Side]:
        return {"inner": circle(self.inner, -2 * np.pi), "outer": circle(1)}

    def smooth_rim(self, surface: Surface) -> Rim:
        return [[self.named_sides()[name]] for name in ("outer", "inner")]

    def isometries(self, surface: Surface) -> Isometries:
        return CIRCULAR

    def chart(self, points: np.ndarray) -> np.ndarray:
        across = (norms(points) - self.inner) / (1 - self.inner)
        return (1 + across[:, None]) * unit(points)

    def bound_holds(self, boundary: Boundary) -> bool:
        return boundary.holds_whole_rim

    def bounded(self, boundary: Boundary) -> str:
        if self.bound_holds(boundary):
            return "the annulus"
        return "the polygon that the mesh covers, not the annulus"

    def distortion(self, surface: Surface, boundary: Boundary) -> Distortion:
        """The inner chords cut into the hole, down to the radius a.

        Mapping the radii from a to 1 linearly onto those from ``inner`` to 1 takes the mesh into
        the annulus. That shrinks radial lengths by s, and stretches circles by 1 to inner / a.
        """
        if not self.bound_holds(boundary):
            return Distortion()
        chords = surface.corners(surface.edges.rim)
        deepest = norms(chords.mean(axis=1)).min()
        shrinking = (1 - self.inner) / (1 - deepest)
        return Distortion(self.inner / deepest / shrinking, shrinking)
