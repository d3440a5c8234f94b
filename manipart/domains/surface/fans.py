"""Directions on a surface, from the lengths of its edges alone.

The faces around a vertex are its *fan*. Laid side by side, they give each edge a bearing in a plane
of the vertex's own. An edge's two bearings say how the planes at its ends fit together, so a path
can be unrolled onto one plane. That needs no positions, and no orientation.

A point of such a plane is a complex number.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from manipart.runtime.compiling import helper, kernel


def in_plane(places: np.ndarray) -> np.ndarray:
    """(..., 2) the coordinates of complex ``places``."""
    return np.stack([places.real, places.imag], axis=-1)


class Spokes(NamedTuple):
    """Edges, each seen from its tail. One that is in no face has zeros."""

    length: np.ndarray
    bearing: np.ndarray  # in radians
    # 1 or -1, as the edge's lowest-numbered apex lies to the left or to the right of it.
    hand: np.ndarray


@dataclass(frozen=True, eq=False)
class Fans:
    """Those of triangles on n vertices. Side 3f + s runs from corner s of face f to the next."""

    tail: np.ndarray  # (3m,) int32, the vertex at which each side starts
    length: np.ndarray  # (3m,)
    n: int

    @classmethod
    def of_pairs(cls, pairs: np.ndarray, lengths: np.ndarray, n: int) -> "Fans":
        """Those of bare edges, as triangles with no area. They have lengths, and no bearings."""
        return cls(
            pairs[:, [0, 1, 1]].astype(np.int32).ravel(), np.outer(lengths, [1, 0, 1]).ravel(), n
        )

    @cached_property
    def _corners(self) -> tuple[np.ndarray, np.ndarray]:
        """Where the sides of each vertex start in the second array, which lists them."""
        count = len(self.tail)
        entries = np.ones(count, bool), self.tail, np.arange(count + 1, dtype=np.int32)
        table = csr_array(entries, (count, self.n)).tocsc()
        return table.indptr.astype(np.int32, copy=False), table.indices.astype(np.int32, copy=False)

    def spokes(self, tails: np.ndarray, heads: np.ndarray, counts: np.ndarray | int = 1) -> Spokes:
        """The edges from each of the ``tails`` to so many of the ``heads``, in turn."""
        starts = np.append(0, np.broadcast_to(counts, len(tails)).cumsum())
        rows = (np.require(each, np.int32, ["C", "W"]) for each in (tails, starts, heads))
        found = Spokes(np.zeros(len(heads)), np.zeros(len(heads)), np.zeros(len(heads), np.int8))
        first = self._corners[0]
        most = (first[tails + 1] - first[tails]).max(initial=0)
        scratch = np.empty((most, 3), np.int32), np.empty((most, 5))
        _measure_spokes(self.tail, self.length, *self._corners, *rows, *scratch, *found)
        return found

    def unrolled(self, vertices: np.ndarray, parents: np.ndarray) -> np.ndarray:
        """The place of each node of some trees, in the plane of its root.

        Node i is at ``vertices[i]``, and an edge leads to it from node ``parents[i]``. A root is
        its own parent. So a vertex can be reached by several paths, and have a place for each.
        """
        is_root = parents == np.arange(len(parents))
        out = self.spokes(vertices[parents], vertices)
        back = self.spokes(vertices, vertices[parents])
        # From each node's plane to its parent's: perhaps a mirror in the real axis, and a turn.
        mirror = np.where(out.hand == back.hand, -1, 1)
        angle = out.bearing + np.pi - mirror * back.bearing
        place = np.where(is_root, 0, out.length * np.exp(1j * out.bearing))
        angle[is_root] = 0
        mirror[is_root] = 1
        # Each round doubles the steps from a node to the ancestor in whose plane it is known.
        while not np.array_equal(further := parents[parents], parents):
            facing = mirror[parents]
            place = place[parents] + np.exp(1j * angle[parents]) * (
                place.real + 1j * facing * place.imag
            )
            angle = angle[parents] + facing * angle
            mirror = facing * mirror
            parents = further
        return place


@kernel(error_model="numpy")
def _measure_spokes(
    tail: np.ndarray,
    length: np.ndarray,
    first: np.ndarray,
    sides: np.ndarray,
    tails: np.ndarray,
    starts: np.ndarray,
    heads: np.ndarray,
    ends: np.ndarray,
    wedges: np.ndarray,
    lengths: np.ndarray,
    bearings: np.ndarray,
    hands: np.ndarray,
) -> None:
    """A wedge is a face's corner. In ``ends`` it has its two neighbours, and the fan it is laid in.

    In ``wedges`` it has the length and the bearing towards each, and its angle.
    """
    for row in range(len(tails)):
        count = first[tails[row] + 1] - first[tails[row]]
        for w in range(count):
            side = sides[first[tails[row]] + w]
            far = side - 2 if side % 3 == 2 else side + 1
            last = side + 2 if side % 3 == 0 else side - 1
            ends[w, 0], ends[w, 1], ends[w, 2] = tail[far], tail[last], -1
            wedges[w, 0], wedges[w, 1] = length[side], length[last]
            wedges[w, 4] = length[far]
        if count:  # always from the same wedge, for the same plane
            _lay_out(ends, wedges, count, np.int64(0))
        for e in range(starts[row], starts[row + 1]):
            # Where the surface touches itself, a further fan is laid out if its edges are wanted.
            while True:
                apex = waiting = -1
                for w in range(count):
                    for end in range(2):
                        if ends[w, end] != heads[e]:
                            continue
                        if ends[w, 2] < 0:
                            waiting = w if waiting < 0 else waiting
                        elif apex < 0 or ends[w, 1 - end] < apex:
                            apex = ends[w, 1 - end]
                            lengths[e] = wedges[w, end]
                            bearings[e] = wedges[w, 2 + end]
                            hands[e] = 1 if wedges[w, 3 - end] > wedges[w, 2 + end] else -1
                if apex >= 0 or waiting < 0:
                    break
                _lay_out(ends, wedges, count, np.int64(waiting))


@helper(error_model="numpy")
def _lay_out(ends: np.ndarray, wedges: np.ndarray, count: int, start: np.int64) -> None:
    """Wedge by wedge from ``start``, both ways. A fan that closes is scaled to a whole turn."""
    is_closed = False
    total = 0.0
    for way in (1, -1):
        w = int(start)
        near = 0 if way > 0 else 1  # the end at which that wedge touches the last
        bearing = 0.0
        while w >= 0:
            if ends[w, 2] < 0:
                a, b, c = wedges[w, 0], wedges[w, 1], wedges[w, 4]
                cosine = (a * a + b * b - c * c) / max(2 * a * b, 1e-300)
                wedges[w, 2 + near] = bearing
                # No angle is quite 0, so that a flat face still lies to one side.
                bearing += way * max(np.arccos(min(max(cosine, -1.0), 1.0)), 1e-12)
                wedges[w, 3 - near] = bearing
                ends[w, 2] = start
            before, tip = ends[w, near], ends[w, 1 - near]
            is_closed = way > 0 and w != start and tip == ends[start, 0]
            total = bearing
            w = -1
            for other in range(0 if is_closed or before == tip else count):
                for end in range(2):
                    # A face's back, in a mesh that is glued to its mirror image, is passed over.
                    is_next = ends[other, end] == tip and ends[other, 1 - end] != before
                    if w < 0 and is_next and ends[other, 2] < 0:
                        w = other
                        near = end
        if is_closed:
            break
    for w in range(count if is_closed else 0):
        if ends[w, 2] == start:
            wedges[w, 2] *= 2 * np.pi / total
            wedges[w, 3] *= 2 * np.pi / total
