"""One problem on each of its levels: how coarse they may get, and labels carried between them.

Counts of vertices for each cell are those of a surface. `Laplacian.scaled_count` converts them to
another dimension.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from manipart.laplacian.levels import SMALLEST_COARSE_CELL, Level
from manipart.laplacian.operator import Laplacian
from manipart.solvers.labels import carry
from manipart.solvers.starts import complete
from manipart.solvers.state import Frame, State, Subproblem

# The coarsest level keeps this many vertices for each cell. Fewer favour cells along the grid.
COARSEST_VERTICES_PER_CELL = 50
# It keeps this many in all, to hold the shape. A kernel's vertices cost more, so it keeps fewer.
_COARSEST_MESH_VERTICES = 1000
_COARSEST_KERNEL_VERTICES = 300
# A graph keeps more, because merging its vertices blurs its clusters.
_COARSEST_GRAPH_VERTICES_PER_CELL = 200
_COARSEST_GRAPH_VERTICES = 4000
# Below this α · mass / degree, ground states decay over a hundred edges, as on a chain. Passes
# then need help from a level as coarse as a surface's.
_CHAIN_LIKE_PENALTY = 1e-4
_COARSEST_CHAIN_VERTICES = 200
# A level with a smaller fraction of free vertices would leave the cells no room to move.
_LEAST_FREE_FRACTION = 0.7
# A result keeps at most this many frames, since each is as large as its labels.
_MOST_FRAMES = 60


def fewest_vertices(laplacian: Laplacian, k: int, alpha: float = np.inf) -> int:
    """The size of the coarsest useful level."""
    per_cell = laplacian.scaled_count(COARSEST_VERTICES_PER_CELL)
    if laplacian.mesh_like:
        return max(per_cell * k, _COARSEST_MESH_VERTICES)
    if not laplacian.is_graph:
        return max(per_cell * k, _COARSEST_KERNEL_VERTICES)
    if alpha * laplacian.mass_over_degree < _CHAIN_LIKE_PENALTY:
        return max(per_cell * k, _COARSEST_CHAIN_VERTICES)
    return max(_COARSEST_GRAPH_VERTICES_PER_CELL * k, _COARSEST_GRAPH_VERTICES)


class Hierarchy:
    """``finest``, and the same problem on as many ``coarser`` levels as its fixed labels allow.

    Attributes
    ----------
    problems : the problem at each depth, finest first.
    lifts : the interpolation onto each depth from the next coarser one.
    """

    def __init__(self, finest: Subproblem, coarser: list[Level]) -> None:
        self.finest = finest
        self.problems = [finest]
        self.lifts = [level.lift for level in coarser if level.lift is not None]
        for depth, level in enumerate(coarser, 1):
            fixed = self._fixed_at(depth, level.laplacian.n)
            if fixed is None:
                break
            self.problems.append(
                replace(
                    finest, laplacian=level.laplacian, fixed=fixed, depth=depth, true_areas=None
                )
            )
        self.coarsest = self.problems[-1]
        self.coarser = coarser

    def _fixed_at(self, depth: int, n: int) -> np.ndarray | None:
        """The fixed labels at ``depth``; None if that level is too coarse for them."""
        if not self.finest.has_fixed:
            return np.full(n, -1, np.int32)
        above = self.problems[depth - 1].fixed
        fixed = self._vote(above, depth, voters=above >= 0)
        loses_a_cell = len(np.unique(fixed[fixed >= 0])) < len(np.unique(above[above >= 0]))
        if loses_a_cell or (fixed < 0).mean() < _LEAST_FREE_FRACTION:
            return None
        return fixed

    def _vote(self, labels: np.ndarray, depth: int, voters: np.ndarray | None = None) -> np.ndarray:
        """The labels at ``depth`` by a vote on the level before; -1 where there is no voter.

        All its vertices vote, unless the mask ``voters`` chooses some.
        """
        gather = csr_array(self.lifts[depth - 1].T)
        votes = np.ones(len(labels)) if voters is None else voters.astype(float)
        coarse, _ = carry(gather, labels, votes)
        return np.where(gather @ votes > 0, coarse, -1).astype(np.int32)

    def to_coarsest(self, labels: np.ndarray) -> np.ndarray:
        """``labels`` of the finest level, carried down to the coarsest."""
        for problem in self.problems[1:]:
            labels = complete(problem, self._vote(labels, problem.depth))
        return labels

    def down_to(self, labels: np.ndarray, vertices_per_cell: int) -> tuple[Subproblem, np.ndarray]:
        """The coarsest level that is so fine and keeps each cell of ``labels``, and them on it."""
        reached = self.finest
        least = reached.laplacian.scaled_count(vertices_per_cell) * reached.k
        for problem in self.problems[1:]:
            coarse = self._vote(labels, problem.depth)
            smallest = np.bincount(coarse[coarse >= 0], minlength=problem.k).min()
            if smallest < SMALLEST_COARSE_CELL or problem.laplacian.n < least:
                break
            reached = problem
            labels = complete(problem, coarse)
        return reached, labels

    def finest_frames(self, state: State) -> tuple[Frame, ...]:
        """Some of the frames of ``state``, carried to the finest level, and ending with itself."""
        frames = [*state.frames, Frame(0, state.labels, state.margin)]
        numbers = np.linspace(0, len(frames) - 1, _MOST_FRAMES).round().astype(int)
        chosen = []
        for number in np.unique(numbers):
            depth, labels, margin = frames[number]
            for lift in reversed(self.lifts[:depth]):
                labels, margin = carry(lift, np.maximum(labels, 0), margin)
            chosen.append(Frame(0, np.maximum(labels, 0), margin))
        return tuple(chosen)
