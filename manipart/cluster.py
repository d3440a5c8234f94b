"""Dirichlet partitions as a scikit-learn estimator."""

import warnings
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from scipy.sparse import csr_array

from manipart.api import DEFAULT_RESTARTS, partition, segment
from manipart.checks import choice, count
from manipart.io.graphs.matrices import from_features, from_weights
from manipart.pipeline.problem import MOST_RESTARTS
from manipart.pipeline.sources import GraphSource
from manipart.result import Partition

try:
    from sklearn.base import BaseEstimator, ClusterMixin
    from sklearn.utils import check_random_state
    from sklearn.utils.validation import check_is_fitted, check_non_negative, validate_data
except ImportError as error:
    raise ImportError(
        "manipart.cluster needs scikit-learn 1.6 or later; install the extra with: "
        "pip install 'manipart[sklearn]'"
    ) from error

__all__ = ["DirichletClustering"]


class DirichletClustering(ClusterMixin, BaseEstimator):
    """Clusters whose first Dirichlet eigenvalues have the least sum.

    Parameters
    ----------
    n_clusters : int or None, default=8
        With ``mode="segment"``, None has it chosen.
    mode : {"partition", "segment"}, default="partition"
        The function that finds the clusters. `manipart.segment` is the better one on most real
        data. It sets its own masses and weights, so it takes no ``r``, ``alpha`` or "rbf".
    affinity : {"nearest_neighbors", "rbf", "precomputed"}, default="nearest_neighbors"
        Unit weights to each sample's nearest, the weights exp(-d² / sigma2), or ``X`` itself.
    n_neighbors : int, optional
        As ``neighbours`` in `manipart.partition`. Unused with "precomputed".
    sigma2 : float, optional
        As in `manipart.partition`. Used only with "rbf".
    r : float, default=0
        From 0 to 1: a sample's mass is its degree to this power.
    alpha : float, optional
        The penalty outside a cluster; by default ``n_clusters`` times the second eigenvalue.
    n_init : int, default=8
        The number of starts. With more than one, `partition` then searches on from the best.
    random_state : int, RandomState or None
    n_jobs : int, optional
        The number of threads: one by default, -1 for all cores, and -2 for all but one.

    Attributes
    ----------
    labels_ : (n_samples,) int
        -1 for a sample with no affinity to any other.
    partition_ : manipart.Partition
        The energy, each sample's confidence, each cluster's representative, and the rest.
    n_features_in_, feature_names_in_
        As in all of scikit-learn.

    References
    ----------
    B. Osting, C. D. White and É. Oudet, "Minimal Dirichlet energy partitions for graphs".

    Examples
    --------
    >>> X = [[0], [1], [2], [3], [6], [7], [8], [9]]
    >>> y = [1, -1, -1, -1, -1, -1, -1, 0]
    >>> DirichletClustering(2, random_state=0).fit(X, y).predict([[2.5], [6.5]]).tolist()
    [1, 0]
    """

    def __init__(
        self,
        n_clusters: int | None = 8,
        *,
        mode: str = "partition",
        affinity: str = "nearest_neighbors",
        n_neighbors: int | None = None,
        sigma2: float | None = None,
        r: float = 0.0,
        alpha: float | None = None,
        n_init: int = DEFAULT_RESTARTS,
        random_state: Any = None,
        n_jobs: int | None = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.mode = mode
        self.affinity = affinity
        self.n_neighbors = n_neighbors
        self.sigma2 = sigma2
        self.r = r
        self.alpha = alpha
        self.n_init = n_init
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any = None) -> Self:
        """Cluster the rows of ``X``.

        Partial labels ``y`` hold a cluster where it is known and -1 elsewhere. A ``y`` with no -1
        would leave nothing to find, and is ignored as other clusterers ignore it. One that
        looks like a full set of classes, such as -1 and 1, gets a warning.
        """
        choice("affinity", self.affinity, "nearest_neighbors", "rbf", "precomputed")
        segmenting = choice("mode", self.mode, "partition", "segment") == "segment"
        if segmenting and (self.r or self.alpha is not None or self.affinity == "rbf"):
            raise ValueError(
                "r, alpha and the affinity rbf belong to the mode partition; drop them, or use it"
            )
        X = self._checked(X, ensure_min_samples=2)
        model: dict[str, Any] = {}
        if self.affinity != "precomputed":
            model["neighbours"] = self.n_neighbors
        if self.affinity == "rbf":
            model |= {"laplacian": "kernel", "sigma2": self.sigma2}
        read = from_weights if self.affinity == "precomputed" else from_features
        seed = self.random_state
        if seed is None or isinstance(seed, np.random.RandomState):
            seed = check_random_state(seed).randint(2**31)
        if not segmenting:
            model |= {"r": self.r, "alpha": self.alpha}
        is_chosen = segmenting and self.n_clusters is None
        solve: Callable[..., Partition] = segment if segmenting else partition
        self.partition_ = solve(
            GraphSource("X", read(X, "X")),
            None if is_chosen else count("n_clusters", self.n_clusters, X.shape[0]),
            fixed=_partial_labels(y),
            restarts=count("n_init", self.n_init, MOST_RESTARTS),
            rng=seed,
            jobs=1 if self.n_jobs is None else self.n_jobs,
            **model,
        )
        self.labels_ = self.partition_.labels
        return self

    def fit_predict(self, X: Any, y: Any = None) -> np.ndarray:
        """`fit`, and return ``labels_``."""
        return self.fit(X, y).labels_

    def predict(self, X: Any) -> np.ndarray:
        """The cluster whose interpolated ground state is largest at each new sample.

        With "precomputed", a row of ``X`` holds the affinities to the samples that were fitted,
        and a row of zeros gets -1.
        """
        check_is_fitted(self)
        X = self._checked(X, reset=False)
        if self.affinity == "precomputed":
            return self.partition_._support.strongest(self.labels_, csr_array(X))
        return self.partition_.predict(X)

    def _checked(self, X: Any, **checks: Any) -> Any:
        precomputed = self.affinity == "precomputed"
        X = validate_data(self, X, accept_sparse=precomputed and "csr", dtype=float, **checks)
        if precomputed:
            check_non_negative(X, "DirichletClustering")
        return X

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        accepts = tags.input_tags
        accepts.pairwise = accepts.sparse = accepts.positive_only = self.affinity == "precomputed"
        return tags


def _partial_labels(y: Any) -> Any:
    """``y`` if it has a -1, and otherwise None."""
    labels = np.asarray([] if y is None else y)
    is_free = labels == -1
    if not is_free.any():
        return None
    known = labels[~is_free]
    if len(known) and ((known == 1).all() or 2 * len(known) >= labels.size):
        warnings.warn(
            f"y was taken for partial labels, in which -1 means unknown, so {len(known):,} of "
            f"{labels.size:,} samples are fixed; if -1 is a class, call fit(X) without y",
            stacklevel=3,
        )
    return y
