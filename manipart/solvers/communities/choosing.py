"""How many communities a network has, and how many clusters a table has."""

from math import lgamma

import numpy as np
from scipy.special import entr, gammaln, rel_entr

from manipart.laplacian.graph import inner_shares, regularised
from manipart.laplacian.operator import Laplacian
from manipart.runtime.threads import Workers
from manipart.solvers.communities.grouping import groups
from manipart.solvers.communities.merging import Merges, merges_for
from manipart.solvers.exchange import exchange
from manipart.solvers.state import Subproblem

# A network's groups first form at this times √k times the resolution. If k is not known, both of
# these factors are tried: the first suits a few communities, and the second dozens.
_LADDER_OPENINGS = (1.0, 4.0)
# Numbers of communities are tried downwards by this factor, until this fraction of the best.
_LADDER_STEP = 0.8
_LOWEST_RUNG = 0.5
# Whoever asks for communities expects some, so one cell wins only by this many nats: 150 to 1.
_BENEFIT_OF_DOUBT = 5.0
# A table's cuts are the least of this many merges, since each is only greedy.
_TABLE_LADDERS = 4
# A normalised cut of this size is a few stray edges, and no better than none.
_CUT_NOISE = 0.003


def network_scores(
    laplacian: Laplacian, rng: np.random.Generator, workers: Workers
) -> dict[int, float]:
    """The `evidence` for each number of communities that was worth trying."""
    ladder = _Ladder(laplacian, workers)
    resolution = 1.0
    while True:
        before = ladder.best
        most = ladder.climb(resolution, rng)
        if ladder.best == before or ladder.best < _LADDER_STEP * most:
            return ladder.scores
        resolution *= 2


class _Ladder:
    """Rough descents for several numbers of communities.

    Attributes
    ----------
    scores : the highest evidence that was seen for each.
    """

    def __init__(self, laplacian: Laplacian, workers: Workers) -> None:
        self._laplacian = laplacian
        self._workers = workers
        self._edges = _effective_edges(laplacian.weights.data)
        self.scores = {1: -_BENEFIT_OF_DOUBT}

    @property
    def best(self) -> int:
        return max(self.scores, key=self.scores.__getitem__)

    def climb(self, resolution: float, rng: np.random.Generator) -> int:
        """Score numbers from that of the groups at this resolution downwards, and return it."""
        laplacian = self._laplacian
        groupings = self._workers.map(
            lambda job: groups(laplacian, resolution, *job),
            zip(rng.spawn(len(_LADDER_OPENINGS)), _LADDER_OPENINGS, strict=True),
        )
        merges = [Merges(laplacian, group, spatial=False) for group in groupings]
        most = max(each.most for each in merges)
        leaky = regularised(laplacian, merges[0].labels(most))
        tried = {1}

        def attempt(k: int) -> None:
            if k in tried or not 1 < k <= most:
                return
            self._workers.report("choosing the number of communities", len(tried))
            tried.add(k)
            problem = Subproblem.unconstrained(leaky, k, self._workers)
            starts = [each.labels(k) for each in merges if each.most >= k]
            score = max(self._workers.map(lambda start: self._score(problem, start), starts))
            self.scores[k] = max(score, self.scores.get(k, -np.inf))

        k = most
        while k > 1 and (self.best == 1 or k > self.best * _LOWEST_RUNG):
            attempt(k)
            k = int(k * _LADDER_STEP)
        step = max(1, int(self.best * (1 - _LADDER_STEP) / 2))
        while step:
            centre = self.best
            attempt(centre - step)
            attempt(centre + step)
            if self.best == centre:
                step //= 2
        return most

    def _score(self, problem: Subproblem, start: np.ndarray) -> float:
        return evidence(self._laplacian, exchange(problem, start).labels, self._edges)


def evidence(laplacian: Laplacian, labels: np.ndarray, edges: float) -> float:
    """The nats that knowing the cells saves in writing down the ``edges``, less their own cost.

    It is the log-likelihood of a planted partition with the graph's degrees, over that of none.
    The cells cost the logarithm of the number of ways to choose their sizes and then their members.
    """
    inside, expected = inner_shares(laplacian, labels)
    saved = 0.0
    if inside > expected:
        saved = rel_entr(inside, expected) + rel_entr(1 - inside, 1 - expected)
    sizes = np.bincount(labels)
    n = len(labels)
    k = len(sizes)
    ways_to_size = lgamma(n) - lgamma(k) - lgamma(n - k + 1)
    ways_to_fill = lgamma(n + 1) - gammaln(sizes + 1).sum() - lgamma(k + 1)
    return float(edges * saved - ways_to_size - ways_to_fill)


def _effective_edges(weights: np.ndarray) -> float:
    """The number of equal edges with as much entropy as ``weights``, which lists each twice."""
    shares = weights / weights.sum()
    return float(np.exp(entr(shares).sum()) / 2)


def table_scores(
    laplacian: Laplacian, rng: np.random.Generator, workers: Workers
) -> dict[int, float]:
    """For each number of clusters, how many times dearer one more cut is than those before it.

    The `evidence` would not do, because near rows are always joined, within a cluster too.
    """
    workers.report("choosing the number of clusters")
    # No cluster is smaller than a tight group, and the cuts beyond the last cluster count too.
    most = min(2 * int(groups(laplacian, 1.0, rng).max() + 1), laplacian.n)

    def normalised_cuts(generator: np.random.Generator) -> dict[int, float]:
        merges = merges_for(laplacian, most, generator, spatial=True)
        return dict(enumerate([0.0, *np.cumsum(merges.gains[::-1]).tolist()], merges.fewest))

    ladders = list(workers.map(normalised_cuts, rng.spawn(_TABLE_LADDERS)))
    counts = range(min(ladders[0]), most + 1)
    cuts = {k: min(ladder[k] for ladder in ladders) for k in counts}
    scores = {}
    for k in counts[:-1]:
        if k > 1:
            last = cuts[k] - cuts.get(k - 1, 0.0)
            so_far = (last + cuts[k] / (k - 1)) / 2
            further = min(cuts[more + 1] - cuts[more] for more in range(k, counts[-1]))
            scores[k] = (further + _CUT_NOISE) / (so_far + _CUT_NOISE)
    return scores or {counts[0]: 1.0}
