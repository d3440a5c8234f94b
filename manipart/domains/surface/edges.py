"""Edges of a triangle mesh, found in linear time."""

from typing import NamedTuple

import numpy as np

from manipart.runtime.compiling import kernel


class Edges(NamedTuple):
    """The distinct edges of a triangle mesh.

    Attributes
    ----------
    ends : (e, 2) the two vertices, lower first.
    of_face : (m, 3) the edge on each face's side from corner s to corner s + 1.
    uses : (e,) how many sides lie on each edge: 1 on the boundary, over 2 if not manifold.
    """

    ends: np.ndarray
    of_face: np.ndarray
    uses: np.ndarray

    def under(self, sides: np.ndarray) -> np.ndarray:
        """(p,) the edge that each pair of a surface's `shared_sides` lies on."""
        return self.of_face.ravel()[sides[:, 0]]


def edge_table(faces: np.ndarray, n: int) -> Edges:
    """The edges of ``faces`` (m, 3), whose indices lie in 0 to ``n`` - 1."""
    faces = np.require(faces, np.int64, ["C", "W"])
    ends = np.empty((faces.size, 2), np.int32)
    of_side = np.empty(faces.size, np.int32)
    sides = np.empty(faces.size, np.int32)
    uses = np.zeros(faces.size, np.int32)
    cursor = np.zeros(n + 1, np.int32)
    latest = np.full(n, -1, np.int32)
    count = _number_edges(faces, cursor, sides, latest, ends, of_side, uses)
    return Edges(ends[:count].copy(), of_side.reshape(-1, 3), uses[:count].copy())


@kernel()
def _number_edges(
    faces: np.ndarray,
    cursor: np.ndarray,
    sides: np.ndarray,
    latest: np.ndarray,
    ends: np.ndarray,
    of_side: np.ndarray,
    uses: np.ndarray,
) -> int:
    # Counting sort of the sides by their lower vertex; of_side holds the upper one meanwhile.
    for f in range(len(faces)):
        for s in range(3):
            cursor[min(faces[f, s], faces[f, (s + 1) % 3]) + 1] += 1
    for i in range(len(latest)):
        cursor[i + 1] += cursor[i]
    for f in range(len(faces)):
        for s in range(3):
            a, b = faces[f, s], faces[f, (s + 1) % 3]
            sides[cursor[min(a, b)]] = 3 * f + s
            of_side[3 * f + s] = max(a, b)
            cursor[min(a, b)] += 1
    count = begin = 0
    for low in range(len(latest)):
        first = count
        for at in range(begin, cursor[low]):
            high = of_side[sides[at]]
            if latest[high] < first:
                latest[high] = count
                ends[count, 0], ends[count, 1] = low, high
                count += 1
            of_side[sides[at]] = latest[high]
            uses[latest[high]] += 1
        begin = cursor[low]
    return count


def in_a_face(faces: np.ndarray, n: int) -> np.ndarray:
    """(n,) whether each vertex is a corner of some face."""
    used = np.zeros(n, bool)
    used[faces.ravel()] = True
    return used
