from itertools import product

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist

import manipart as mp


def normalised(weights):
    root = np.sqrt(weights.sum(axis=1))
    return weights / np.outer(root, root)


def misfit(matrix, factor):
    return np.sum((matrix - factor @ factor.T) ** 2)


def fitted(matrix, labels):
    """The best factor with these supports, by a general optimiser that knows no eigenvectors."""

    def factor(logs):
        columns = np.exp(logs)[:, None] * (labels[:, None] == np.unique(labels))
        return columns / np.linalg.norm(columns, axis=0)

    return factor(minimize(lambda logs: misfit(matrix, factor(logs)), np.zeros(len(labels))).x)


@pytest.mark.parametrize(("n", "k", "loops"), [(6, 2, False), (5, 3, False), (5, 2, True)])
def test_the_optimal_partition_gives_the_optimal_factor(n, k, loops):
    """Non-negative orthogonal columns have disjoint supports, so every choice can be tried."""
    half = np.triu(np.random.default_rng(n + k).random((n, n)) ** 3 + 0.01, not loops)
    weights, matrix = csr_array(half + half.T), normalised(half + half.T)
    partitions = [
        np.array(labels)
        for labels in product(range(k), repeat=n)
        if list(dict.fromkeys(labels)) == list(range(k))
    ]
    factors = [fitted(matrix, labels) for labels in partitions]
    misfits = np.array([misfit(matrix, factor) for factor in factors])
    energies = np.array([mp.energy(weights, p, r=1).dirichlet_energy for p in partitions])
    np.testing.assert_allclose(misfits, np.sum(matrix**2) - k + 2 * energies, atol=1e-5)
    best = misfits.argmin()
    assert energies.argmin() == best
    result = mp.partition(weights, k, r=1, fixed=partitions[best])
    np.testing.assert_allclose(result.nonnegative_factor(), factors[best], atol=1e-3)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_factor_of_a_saved_table_with_equal_rows(tmp_path):
    rng = np.random.default_rng(0)
    points = rng.uniform(0, 3, (15, 2))[rng.integers(15, size=40)]
    mp.partition(points, 3, sigma2=1, r=1, rng=0).save(tmp_path / "table.npz")
    result = mp.load_result(tmp_path / "table.npz")
    factor = result.nonnegative_factor()
    matrix = normalised(np.exp(-cdist(points, points, "sqeuclidean")) - np.eye(40))
    assert factor.min() == 0
    assert (factor.argmax(axis=1) == result.labels).all()
    np.testing.assert_allclose(factor.T @ factor, np.eye(3), atol=1e-12)
    expected = np.sum(matrix**2) - 3 + 2 * result.dirichlet_energy
    assert misfit(matrix, factor) == pytest.approx(expected)
    with pytest.raises(ValueError, match="needs a graph or a table"):
        mp.partition("icosphere:3", 2, restarts=1).nonnegative_factor()
