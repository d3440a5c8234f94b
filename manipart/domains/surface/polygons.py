"""Putting polygons together again from the triangles that they were cut into."""

from typing import NamedTuple

import numpy as np

from manipart.domains.groups import runs


class Polygons(NamedTuple):
    """Faces of any size on a mesh of triangles (m, 3), whose corners are numbered 0 to 3m - 1."""

    corners: np.ndarray  # those of one polygon after another, in turn around it
    counts: np.ndarray  # how many corners each polygon has

    @property
    def starts(self) -> np.ndarray:
        return np.cumsum(self.counts) - self.counts

    @property
    def triangle(self) -> np.ndarray:
        """One of the triangles of each polygon."""
        return self.corners[self.starts] // 3

    def at_corners(self, values: np.ndarray) -> np.ndarray:
        """A row for each of `corners`, from ``values`` (m, 3, ...)."""
        return values.reshape(3 * len(values), *values.shape[2:])[self.corners]

    def taken(self, chosen: np.ndarray) -> "Polygons":
        """The polygons with those numbers, in that order."""
        counts = self.counts[chosen]
        return Polygons(self.corners[runs(self.starts[chosen], counts)], counts)

    def only(self, kept: np.ndarray) -> "Polygons":
        """The polygons with just the `corners` that are ``kept``."""
        return Polygons(self.corners[kept], np.bincount(self._owner[kept], None, len(self.counts)))

    def beginning_at(self, is_first: np.ndarray) -> "Polygons":
        """Each polygon turned to the one of its `corners` that ``is_first``, if it has one."""
        owner = self._owner
        starts = self.starts[owner]
        place = np.arange(len(owner)) - starts
        shift = np.zeros(len(self.counts), np.int64)
        shift[owner[is_first]] = place[is_first]
        turned = starts + (place + shift[owner]) % self.counts[owner]
        return Polygons(self.corners[turned], self.counts)

    @property
    def _owner(self) -> np.ndarray:
        return np.arange(len(self.counts)).repeat(self.counts)


def each_triangle(triangles: np.ndarray) -> Polygons:
    """The triangles with these numbers, as they are."""
    return Polygons((3 * triangles[:, None] + np.arange(3)).ravel(), np.full(len(triangles), 3))


def joined(triangles: np.ndarray, owner: np.ndarray, most: int) -> Polygons:
    """A polygon for the ``triangles`` of each ``owner``, in the order of the triangles.

    They stay triangles if the polygon would have over ``most`` corners, or would lose a vertex.
    """
    found = outlines(triangles, owner)
    sizes = np.bincount(owner)
    is_tiled = found.counts == sizes[owner[found.triangle]] + 2
    found = found.taken(np.flatnonzero(is_tiled & (found.counts <= most)))
    rest = each_triangle(np.flatnonzero(~np.isin(owner, owner[found.triangle])))
    both = Polygons(*map(np.concatenate, zip(found, rest, strict=True)))
    return both.taken(np.argsort(both.triangle, kind="stable"))


def outlines(triangles: np.ndarray, owner: np.ndarray) -> Polygons:
    """The rim of the ``triangles`` of each ``owner``, where that is one loop that never touches.

    Each begins at its first corner, so a quadrilateral is cut again as it was before.
    """
    if not len(triangles):
        return each_triangle(np.arange(0))
    # Each owner gets vertices of its own, the nodes. A corner stands for the side that leaves it.
    owner = np.unique(owner, return_inverse=True)[1].repeat(3)
    nodes, tail = np.unique(owner * (triangles.max() + 1) + triangles.ravel(), return_inverse=True)
    head = np.roll(tail.reshape(-1, 3), -1, axis=1).ravel()
    rim = np.flatnonzero(~np.isin(tail * len(nodes) + head, head * len(nodes) + tail))
    leaving = np.full(len(nodes), -1)
    leaving[tail[rim]] = rim
    first_node = np.unique(owner, return_index=True)[1]
    first = leaving[tail[first_node]]
    # A first corner within the rim gives way to the first one on it.
    having, first_on_rim = np.unique(owner[rim], return_index=True)
    first = np.where(first[having] < 0, rim[first_on_rim], first[having])

    loops = Polygons(np.empty(len(rim), np.int64), np.bincount(owner[rim])[having])
    starts = loops.starts
    is_loop = loops.counts >= 3
    walking = np.flatnonzero(is_loop)
    corner = first[walking]
    step = 0
    while len(walking):
        loops.corners[starts[walking] + step] = corner
        corner = leaving[head[corner]]
        step += 1
        is_last = loops.counts[walking] == step
        is_back = corner == first[walking]
        is_loop[walking] = (is_back == is_last) & (corner >= 0)
        goes_on = is_loop[walking] & ~is_last
        walking = walking[goes_on]
        corner = corner[goes_on]
    return loops.taken(np.flatnonzero(is_loop))
