"""Any polygon, with holes, as a domain. Its corners are checked, and put in one form."""

import hashlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from manipart.domains.domain import MAX_COORDINATE, MAX_OUTLINE_CORNERS, check_size
from manipart.domains.meshing.planar import PlanarDomain, cross
from manipart.domains.rim import Side, polygon_sides
from manipart.domains.surface.surface import Surface
from manipart.domains.vectors import norms, onto_segments

_TOUCHING = 1e-9  # of the outline's size; points and sides that are nearer count as meeting
_BLOCK = 500  # sides that are compared with all the others at once


def outline(corners: Any, holes: Any = (), size: int = 200) -> Surface:
    """The inside of a polygon, less its holes. The boundary is Dirichlet by default.

    Parameters
    ----------
    corners : (n, 2)
        In order, either way round. The last may repeat the first. Side i runs from corner i to the
        next, and the holes' sides are numbered on from there.
    holes : list of (n, 2)
        Polygons inside it. No two sides may cross or touch.
    size
        About how many edges span the longer side of the box around it.

    Examples
    --------
    >>> frame = outline([(0, 0), (3, 0), (3, 3), (0, 3)], [[(1, 1), (2, 1), (2, 2), (1, 2)]], 24)
    >>> round(frame.area, 12)
    8.0
    """
    listed = _checked_loops(corners, holes)
    turned = (_turned(loop, anticlockwise=not number) for number, loop in enumerate(listed))
    loops, listed_loops = (
        tuple(tuple(map(tuple, loop.tolist())) for loop in each) for each in (turned, listed)
    )
    return Outline((size,), loops, listed_loops).mesh()


@dataclass(frozen=True)
class Outline(PlanarDomain):
    """The first of its ``loops`` runs anticlockwise, and its holes the other way.

    They are also ``listed`` as they were given, which numbers the sides. A saved result has only
    the mesh.
    """

    loops: tuple[tuple[tuple[float, ...], ...], ...] = ()
    listed: tuple[tuple[tuple[float, ...], ...], ...] = field(default=(), compare=False)

    @property
    def identity(self) -> str:
        return f"{self} with corners {hashlib.sha256(repr(self.loops).encode()).hexdigest()[:16]}"

    @property
    def extent(self) -> float:
        return float(np.ptp(self.loops[0], axis=0).max())

    def rim(self, edge: float) -> list[np.ndarray]:
        return [np.array(loop) for loop in self.loops]

    def named_sides(self) -> dict[str, Side]:
        return polygon_sides(list(self.listed))


def _checked_loops(corners: Any, holes: Any) -> list[np.ndarray]:
    """The outline, and then its holes, each (n, 2) with no repeats."""
    if isinstance(holes, str) or not np.iterable(holes):
        raise ValueError(f"holes must be a list of polygons, not {holes!r}")
    given = [corners, *holes]
    names = ["the outline", *(f"hole {number}" for number in range(len(given) - 1))]
    loops = [_as_points(each, name) for each, name in zip(given, names, strict=True)]
    check_size(sum(map(len, loops)), MAX_OUTLINE_CORNERS, "corners", "the outline")
    gap = _TOUCHING * np.ptp(loops[0], axis=0).max()
    loops = [_distinct(loop, name, gap) for loop, name in zip(loops, names, strict=True)]
    _check_apart(loops, names, gap)
    _check_holes_inside(loops, names)
    return loops


def _as_points(given: Any, name: str) -> np.ndarray:
    try:
        points = np.array(list(given), float)
    except (TypeError, ValueError):
        points = np.empty(0)
    if points.ndim == 2 and points.shape[1] == 3 and not points[:, 2].any():
        points = points[:, :2]
    if points.ndim != 2 or points.shape[1] != 2:
        hint = "" if name == "the outline" else "; holes is a list of such lists"
        raise ValueError(f"{name} must be a list of corners (x, y){hint}")
    if not (np.abs(points) <= MAX_COORDINATE).all():
        raise ValueError(f"{name} has a corner that is not finite, or beyond {MAX_COORDINATE:g}")
    return points


def _distinct(loop: np.ndarray, name: str, gap: float) -> np.ndarray:
    """Without the corners that repeat the next, such as a last one that closes the loop."""
    loop = loop[norms(np.roll(loop, -1, axis=0) - loop) > gap]
    if len(loop) < 3:
        raise ValueError(f"{name} has fewer than three distinct corners, and so no area")
    return loop


def _check_apart(loops: list[np.ndarray], names: list[str], gap: float) -> None:
    """Refuse two sides that meet anywhere but at the corner between them."""
    counts = [len(loop) for loop in loops]
    owner = np.arange(len(loops)).repeat(counts)
    numbers = np.split(np.arange(len(owner)), np.cumsum(counts)[:-1])
    following = np.concatenate([np.roll(each, -1) for each in numbers])
    tails = np.vstack(loops)
    heads = tails[following]
    low = np.minimum(tails, heads) - gap
    high = np.maximum(tails, heads)
    for first in range(0, len(tails), _BLOCK):
        block = slice(first, first + _BLOCK)
        overlap = (low[block, None] <= high) & (low <= high[block, None])
        a, b = np.nonzero(overlap[..., 0] & overlap[..., 1])
        a += first
        # Each pair comes in both orders, so testing the tail of a against b covers every corner.
        _, distances = onto_segments(tails[a], np.stack([tails[b], heads[b]], axis=1))
        touches = (distances <= gap) & (a != b) & (a != following[b])
        crosses = _straddles(tails, heads, a, b) & _straddles(tails, heads, b, a)
        for at in np.flatnonzero(touches | crosses)[:1]:
            one, other = sorted(owner[[a[at], b[at]]], reverse=True)
            side = " to ".join(f"({x:g}, {y:g})" for x, y in (tails[b[at]], heads[b[at]]))
            raise ValueError(
                f"{names[one]} {'crosses' if crosses[at] else 'touches'} "
                f"{'itself' if one == other else names[other]} on the side from {side}; list the "
                "corners in order, and keep the sides apart"
            )


def _straddles(tails: np.ndarray, heads: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Whether the ends of each side ``a`` lie on opposite sides of the line through side ``b``."""
    line = heads[b] - tails[b]
    return np.sign(cross(line, tails[a] - tails[b])) * cross(line, heads[a] - tails[b]) < 0


def _check_holes_inside(loops: list[np.ndarray], names: list[str]) -> None:
    """No loops meet, so one corner of each hole tells where all of it is."""
    firsts = np.array([loop[0] for loop in loops])
    for number, loop in enumerate(loops):
        is_inside = _enclosed(firsts, loop)
        is_inside[number] = not number
        for wrong in np.flatnonzero(is_inside if number else ~is_inside)[:1]:
            where = "inside" if number else "outside"
            raise ValueError(f"{names[wrong]} lies {where} {names[number]}; move it or drop it")


def _enclosed(points: np.ndarray, loop: np.ndarray) -> np.ndarray:
    """Whether a ray from each of ``points`` along x crosses ``loop`` an odd number of times."""
    tails = loop - points[:, None]
    heads = np.roll(tails, -1, axis=1)
    rises = heads[..., 1] > 0
    crossings = (rises != (tails[..., 1] > 0)) & ((cross(tails, heads) > 0) == rises)
    return crossings.sum(axis=1) % 2 == 1


def _turned(loop: np.ndarray, *, anticlockwise: bool) -> np.ndarray:
    """``loop`` in that direction and from its least corner, so that its listing does not matter."""
    spokes = loop - loop[0]
    if (cross(spokes, np.roll(spokes, -1, axis=0)).sum() > 0) != anticlockwise:
        loop = loop[::-1]
    return np.roll(loop, -np.lexsort(loop.T[::-1])[0], axis=0)
