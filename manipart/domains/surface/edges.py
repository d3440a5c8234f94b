"""The edges of a triangle mesh: finding them in linear time, and halving them."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, eye_array, vstack

from manipart.runtime.compiling import kernel

# Children of a face, by how many of its sides are split. Nodes 0 to 2 are its corners and 3 + s
# is the middle of side s. The face is turned so that its split sides come first.
_ONE = np.array([[0, 3, 2], [3, 1, 2]])
_TWO_FROM_FIRST = np.array([[3, 1, 4], [0, 3, 2], [3, 4, 2]])
_TWO_FROM_SECOND = np.array([[3, 1, 4], [0, 3, 4], [0, 4, 2]])
_THREE = np.array([[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]])

# Lengths within this factor count as equal, so that rounding does not decide a tie.
TIE = 1 + 1e-5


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


def in_a_face(faces: np.ndarray, n: int) -> np.ndarray:
    """(n,) whether each vertex is a corner of some face."""
    used = np.zeros(n, bool)
    used[faces.ravel()] = True
    return used


def split_faces(
    faces: np.ndarray, n: int, edges: Edges, lengths: np.ndarray, marked: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The faces once the ``marked`` edges are halved, and the old face that each lies in.

    The midpoints are numbered from ``n`` on. ``lengths`` (m, 3) are those of the faces' sides.
    """
    halved = marked[edges.of_face]
    count = halved.sum(axis=1)
    turn = np.where(count == 2, halved.argmin(axis=1) + 1, halved.argmax(axis=1))
    turned = np.arange(len(turn))[:, None], (turn[:, None] + np.arange(3)) % 3
    middle = n + np.cumsum(marked) - 1
    nodes = np.hstack([faces[turned], middle[edges.of_face[turned]]])
    lengths = lengths[turned]
    first_longer = lengths[:, 0] * TIE > lengths[:, 1]  # its median is the shorter diagonal
    cases = [
        (count == 0, np.array([[0, 1, 2]])),
        (count == 1, _ONE),
        ((count == 2) & first_longer, _TWO_FROM_FIRST),
        ((count == 2) & ~first_longer, _TWO_FROM_SECOND),
        (count == 3, _THREE),
    ]
    finer = [nodes[chosen][:, children].reshape(-1, 3) for chosen, children in cases]
    parents = [np.flatnonzero(chosen).repeat(len(children)) for chosen, children in cases]
    return np.vstack(finer), np.concatenate(parents)


def unsplit_faces(faces: np.ndarray) -> np.ndarray:
    """The faces from which `split_faces` made these, by halving all the edges."""
    children = faces.reshape(-1, len(_THREE), 3)
    return children[:, [0, 1, 2], [0, 1, 2]]  # child c keeps corner c


def midpoint_interpolation(n: int, split: np.ndarray) -> csr_array:
    """Linear interpolation from n vertices to themselves and the midpoints of ``split``."""
    halves = np.full(split.size, 0.5), split.ravel(), 2 * np.arange(len(split) + 1)
    return csr_array(vstack([eye_array(n), csr_array(halves, (len(split), n))], format="csr"))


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
