"""Where each cell's ground state is stored, in memory that does not grow as n·k.

A ground state decays within a cell's width or two, so cells that lie far apart can share a
channel. In each channel a vertex holds the ground state of the nearest cell that uses it, and
"nearest" is decided for whole cells. With few cells each has its own channel, and nothing is cut.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra, reverse_cuthill_mckee

from manipart.laplacian.operator import Laplacian, symmetric_matrix

# Up to this many cells each has a channel of its own, since sharing would save nothing.
_MOST_OWN_CHANNELS = 40
# Sharing must bring the channels below this fraction of k, to pay for its bookkeeping.
_WORTHWHILE_SHARING = 0.75

WIDTH = 8  # channels in a group: the doubles of one cache line, and of the widest vector unit


def aligned_zeros(*shape: int) -> np.ndarray:
    """Zeros of shape (*shape, WIDTH), each row of lanes on one cache line."""
    size = int(np.prod(shape)) * WIDTH
    room = np.zeros(size + WIDTH)
    skip = -room.ctypes.data % (8 * WIDTH) // 8
    return room[skip : skip + size].reshape(*shape, WIDTH)


@dataclass(frozen=True, eq=False)
class Windows:
    """An assignment of cells to channels."""

    channel: np.ndarray  # (k,) each cell's channel
    # (groups, k, 8) whose ground state a channel holds inside each cell; k for nobody's.
    owner: np.ndarray
    reach: int  # cells in one channel are at least this many cells apart; 0 if none is shared

    @property
    def shared(self) -> bool:
        """Whether any two cells share a channel."""
        return self.reach > 0

    def plant(self, amplitude: np.ndarray, labels: np.ndarray) -> np.ndarray:
        """ψ that is ``amplitude`` inside each cell and zero outside."""
        psi = aligned_zeros(len(self.owner), len(labels))
        group, lane = np.divmod(self.channel[labels], WIDTH)
        psi[group, np.arange(len(labels)), lane] = amplitude
        return psi

    def frontier(self, touching: csr_array) -> np.ndarray:
        """(groups, k, 8) whether a window ends at each cell, given the cells that touch."""
        a, b = touching.tocoo().coords
        ends = np.zeros(self.owner.shape, bool)
        group, pair, lane = np.nonzero(self.owner[:, a] != self.owner[:, b])
        ends[group, a[pair], lane] = True
        return ends

    def matrix(self, psi: np.ndarray, labels: np.ndarray) -> csr_array:
        """The ground states as an (n, k) sparse matrix."""
        k = len(self.channel)
        if not self.shared:  # every row is full, and in order
            n = len(labels)
            values = np.abs(np.hstack(list(psi))[:, :k]).ravel()
            return csr_array((values, np.tile(np.arange(k), n), k * np.arange(n + 1)), (n, k))
        cells = self.owner[:, labels]
        held = cells < k
        return csr_array((np.abs(psi[held]), (held.nonzero()[1], cells[held])), (len(labels), k))


def touching_cells(laplacian: Laplacian, labels: np.ndarray, k: int) -> csr_array:
    """(k, k) the number of edges between each two cells."""
    cells = labels[laplacian.pairs]
    cells = cells[cells[:, 0] != cells[:, 1]]
    return symmetric_matrix(k, cells, np.ones(len(cells)))


def wider(reach: int) -> int:
    """The next reach to try, when windows prove too narrow: a third more."""
    return reach + reach // 3


def lay_out(laplacian: Laplacian, labels: np.ndarray, k: int, reach: int) -> Windows:
    """Give each cell the first channel that no cell closer than ``reach`` uses."""
    if k > _MOST_OWN_CHANNELS:
        touching = touching_cells(laplacian, labels, k).astype(bool)
        near = touching
        for _ in range(reach - 2):
            near = near + near @ touching
        channel = np.full(k, k, np.int32)
        for cell in reverse_cuthill_mckee(touching, symmetric_mode=True):
            taken = set(channel[near.indices[near.indptr[cell] : near.indptr[cell + 1]]].tolist())
            channel[cell] = next(c for c in range(k) if c not in taken)
        if channel.max() < _WORTHWHILE_SHARING * k:
            nearest = [
                dijkstra(touching, indices=users, min_only=True, return_predecessors=True)[2]
                for users in (np.flatnonzero(channel == c) for c in range(channel.max() + 1))
            ]
            return Windows(channel, _grouped(np.array(nearest), k), reach)
    cells = np.arange(k, dtype=np.int32)
    return Windows(cells, _grouped(np.broadcast_to(cells[:, None], (k, k)), k), 0)


def _grouped(owner: np.ndarray, k: int) -> np.ndarray:
    padding = (0, -len(owner) % WIDTH), (0, 0)
    padded = np.pad(np.where(owner < 0, k, owner), padding, constant_values=k)
    return np.ascontiguousarray(padded.reshape(-1, WIDTH, k).transpose(0, 2, 1), np.int32)
