"""The true rim of a named domain: closed loops of straight sides and arcs of ellipses."""

from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np

from manipart.domains.gluing import Gluing
from manipart.domains.vectors import norms, onto_segments

# Of the largest coordinate. Rounding leaves a vertex this near the straight side that it is on.
_STRAIGHT = 1e-13
_ON = 1e-9  # of a side's size; a point that is this near lies on it


@dataclass(frozen=True, eq=False)
class Side:
    """origin + s line + a cos θ x + b sin θ y, with θ = phase + s turn and the ``axes`` (a, b).

    s runs from 0 to 1, and the domain lies to the left.
    """

    origin: np.ndarray = field(default_factory=lambda: np.zeros(3))
    line: np.ndarray = field(default_factory=lambda: np.zeros(3))
    axes: tuple[float, float] = (0.0, 0.0)
    turn: float = 0.0
    phase: float = 0.0
    wraps: bool = False  # whether a gluing joins its ends
    is_held: bool = False  # whether u = 0 on it

    @property
    def is_closed(self) -> bool:
        """Whether it is a whole loop, with no corner."""
        return self.wraps or abs(self.turn) == 2 * np.pi

    def at(self, along: Any) -> np.ndarray:
        """(..., 3) its points for the values ``along`` of s, which may be complex."""
        along = np.asarray(along)[..., None]
        a, b = self.axes
        angle = self.phase + self.turn * along
        return (
            self.origin + along * self.line + np.cos(angle) * [a, 0, 0] + np.sin(angle) * [0, b, 0]
        )

    def places(self, points: np.ndarray, gluing: Gluing) -> np.ndarray:
        """(n,) the value of s at each of the ``points``; NaN if it is not on this side."""
        copies = gluing.copies(points).reshape(-1, len(points), 3)
        offsets = copies - self.origin
        if self.turn:
            a, b = self.axes
            halfway = np.exp(1j * (self.phase + self.turn / 2))
            on_circle = offsets[..., 0] / a + 1j * offsets[..., 1] / b
            along = np.angle(on_circle / halfway) / self.turn + 0.5
        else:
            along = offsets @ self.line / (self.line @ self.line)
        along = np.clip(along, 0, 1)
        size = max(float(norms(self.line)), *self.axes)
        slack = _ON * size + _STRAIGHT * np.abs(self.origin).max()
        return np.fmin.reduce(np.where(norms(self.at(along) - copies) < slack, along, np.nan))

    def part(self, start: float, stop: float) -> "Side":
        """That between two values of s."""
        return replace(
            self,
            origin=self.origin + start * self.line,
            line=(stop - start) * self.line,
            turn=(stop - start) * self.turn,
            phase=self.phase + start * self.turn,
            wraps=False,
        )


# Each side of a loop starts where the one before it stops.
Rim = list[list[Side]]


def straight(start: np.ndarray, stop: np.ndarray) -> Side:
    return Side(start, stop - start)


def circle(radius: float, turn: float = 2 * np.pi) -> Side:
    """From the x axis on. A hole turns backwards."""
    return Side(axes=(radius, radius), turn=turn)


def polygon_sides(loops: list[Any], names: tuple[str, ...] = ()) -> dict[str, Side]:
    """From each corner (x, y) of the ``loops`` to the next. They have ``names``, or numbers."""
    rings = [np.pad(np.array(loop, float), ((0, 0), (0, 1))) for loop in loops]
    sides = [straight(*ends) for ring in rings for ends in pairwise([*ring, ring[0]])]
    return dict(zip(names or map(str, range(len(sides))), sides, strict=True))


def rectangle_sides(width: float) -> dict[str, Side]:
    """Those of a rectangle that is 1 high."""
    sides = polygon_sides(
        [[(0, 0), (width, 0), (width, 1), (0, 1)]], ("bottom", "right", "top", "left")
    )
    return {name: sides[name] for name in ("left", "right", "bottom", "top")}


def rim_of_polygon(points: np.ndarray, edges: np.ndarray) -> Rim:
    """That of a mesh whose rim has these ``edges`` (r, 2), each with the mesh to its left."""
    following = dict(edges.tolist())
    slack = _STRAIGHT * np.abs(points).max()
    loops = []
    while following:
        vertices = [min(following)]
        while (vertex := following.pop(vertices[-1])) != vertices[0]:
            vertices.append(vertex)
        ring = points[vertices]
        neighbours = np.stack([np.roll(ring, shift, axis=0) for shift in (1, -1)], axis=1)
        corners = ring[onto_segments(ring, neighbours)[1] > slack]
        corners = np.roll(corners, -norms(corners - ring.min(axis=0)).argmin(), axis=0)
        loops.append([straight(*ends) for ends in pairwise([*corners, corners[0]])])
    return loops
