"""Small graphs, and slow dense versions of what the package computes."""

import numpy as np
from scipy.linalg import eigh
from scipy.sparse import csr_array, diags_array

from manipart.laplacian.graph import graph_laplacian
from manipart.runtime.threads import Workers
from manipart.solvers.state import Subproblem


def path(n):
    return csr_array(diags_array([np.ones(n - 1)] * 2, offsets=[-1, 1]))


def cycle(n):
    return csr_array(np.roll(np.eye(n), 1, 0) + np.roll(np.eye(n), -1, 0))


def random_graph(seed, n=40):
    """A connected graph with random weights: a path, and chords between near vertices."""
    rng = np.random.default_rng(seed)
    near = np.triu(rng.random((n, n)) < 0.5, 2) & np.tril(np.ones((n, n), bool), 5)
    upper = (near | np.eye(n, k=1, dtype=bool)) * rng.uniform(0.2, 2, (n, n))
    return csr_array(upper + upper.T)


def problem_of(laplacian, k):
    return Subproblem.unconstrained(laplacian, k, Workers())


def random_problem(seed, k, r=0.5, n=40):
    return problem_of(graph_laplacian(random_graph(seed, n), r), k)


def _matrices(weights, r):
    weights = weights.toarray()
    degree = weights.sum(axis=1)
    return np.diag(degree) - weights, degree**r


def dirichlet(weights, inside, r=0.0):
    """The first Dirichlet eigenvalue of the vertices ``inside`` (a mask)."""
    stiffness, mass = _matrices(weights, r)
    return eigh(stiffness[inside][:, inside], np.diag(mass[inside]), eigvals_only=True)[0]


def relaxed(weights, labels, alpha, r=0.0):
    """Each cell's relaxed eigenvalue (k,), and its ground state (k, n)."""
    stiffness, mass = _matrices(weights, r)
    pairs = [
        eigh(stiffness + np.diag(alpha * mass * (labels != c)), np.diag(mass))
        for c in range(labels.max() + 1)
    ]
    return np.array([p[0][0] for p in pairs]), np.abs([p[1][:, 0] for p in pairs])


def same_cells(a, b):
    """Whether two labellings are equal up to renaming."""
    return len(set(zip(a, b, strict=True))) == len(set(a)) == len(set(b))


def slope(spacings, errors):
    """The fitted order of convergence."""
    return np.polyfit(np.log(spacings), np.log(np.abs(errors)), 1)[0]
