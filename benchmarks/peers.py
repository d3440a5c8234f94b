"""Other ways to partition, each written plainly on its usual library."""

import random
from typing import TYPE_CHECKING

import numpy as np
from scipy import fft
from scipy.sparse import csr_array, diags_array, triu
from scipy.sparse.linalg import eigsh

if TYPE_CHECKING:
    import igraph


def ground_states(
    weights: csr_array,
    labels: np.ndarray,
    alpha: float,
    *,
    mass: np.ndarray | None = None,
    tol: float = 0.0,
    guess: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's least eigenvalue (k,) and ψ (k, n) of L + α M (1 - χ), by ARPACK."""
    root = np.ones(len(labels)) if mass is None else np.sqrt(mass)
    scaling = diags_array(1 / root)
    operator = scaling @ (diags_array(weights.sum(axis=1)) - weights) @ scaling
    if guess is None:
        guess = 1e-3 + (labels == np.arange(labels.max() + 1)[:, None])
    pairs = [
        eigsh(operator + diags_array(alpha * (labels != c)), 1, which="SA", v0=v * root, tol=tol)
        for c, v in enumerate(guess)
    ]
    values, vectors = zip(*pairs, strict=True)
    return np.concatenate(values), np.abs(np.hstack(vectors).T) / root


def algorithm1(
    weights: csr_array,
    labels: np.ndarray,
    alpha: float,
    *,
    mass: np.ndarray | None = None,
    fixed: np.ndarray | None = None,
    tol: float = 1e-4,
) -> tuple[np.ndarray, float, int]:
    """Algorithm 1 of Osting, White and Oudet, each eigensolve started from the last.

    Returns the labels, their relaxed energy and the number of iterations.
    """
    psi = None
    seen = set()
    while labels.tobytes() not in seen:  # inexact eigensolves can end in a short cycle
        seen.add(labels.tobytes())
        values, psi = ground_states(weights, labels, alpha, mass=mass, tol=tol, guess=psi)
        labels = psi.argmax(axis=0).astype(labels.dtype)
        if fixed is not None:
            labels = np.where(fixed >= 0, fixed, labels).astype(labels.dtype)
    return labels, float(values.sum()), len(seen)


def diffusion(labels: np.ndarray, tau: float, most: int = 5000) -> tuple[np.ndarray, int]:
    """The diffusion generated method on the unit torus, from ``labels`` with equal axes.

    It diffuses each cell's function for the time ``tau``, keeps the largest at each point and
    normalises, until no label moves. Returns the labels and the number of iterations.
    """
    side = len(labels)
    axes = range(1, labels.ndim + 1)
    cells = np.expand_dims(np.arange(labels.max() + 1), tuple(axes))
    waves = [fft.fftfreq(side, 1 / side)] * (labels.ndim - 1) + [fft.rfftfreq(side, 1 / side)]
    squared = sum(wave**2 for wave in np.ix_(*waves))
    heat = np.exp(-4 * np.pi**2 * tau * squared)
    u = np.ones(labels.shape)
    iterations = 0
    while iterations < most:
        u /= np.sqrt(np.bincount(labels.ravel(), u.ravel() ** 2))[labels]
        spectra = fft.rfftn(u * (labels == cells), axes=axes, workers=-1)
        spectra *= heat
        functions = fft.irfftn(spectra, labels.shape, axes, workers=-1, overwrite_x=True)
        previous = labels
        labels = functions.argmax(axis=0)
        u = functions.max(axis=0)
        iterations += 1
        if (labels == previous).all():
            break
    return labels, iterations


def spectral(weights: csr_array, k: int, seed: int) -> np.ndarray:
    """scikit-learn's spectral clustering, with its defaults."""
    from sklearn.cluster import spectral_clustering

    return spectral_clustering(weights, n_clusters=k, random_state=seed)


def regularised_spectral(weights: csr_array, k: int, seed: int) -> np.ndarray:
    """Qin and Rohe's method: k-means on the unit rows of k eigenvectors, with τ the mean degree."""
    from sklearn.cluster import KMeans

    degree = weights.sum(axis=1)
    scaling = diags_array((degree + degree.mean()) ** -0.5)
    start = np.random.default_rng(seed).random(len(degree))
    vectors = eigsh(scaling @ weights @ scaling, k, which="LA", v0=start)[1]
    rows = vectors / np.linalg.norm(vectors, axis=1, keepdims=True).clip(1e-300)
    return KMeans(k, n_init=10, random_state=seed).fit_predict(rows)


def as_igraph(weights: csr_array) -> "igraph.Graph":
    """The graph of the edges, without their weights."""
    import igraph

    return igraph.Graph(weights.shape[0], np.column_stack(triu(weights, 1).nonzero()))


def leiden(graph: "igraph.Graph", seed: int) -> np.ndarray:
    """igraph's Leiden method for the modularity, with its defaults."""
    random.seed(seed)  # igraph draws from Python's generator
    return np.array(graph.community_leiden("modularity").membership)


def louvain(graph: "igraph.Graph", seed: int) -> np.ndarray:
    """igraph's Louvain method, with its defaults."""
    random.seed(seed)
    return np.array(graph.community_multilevel().membership)


def mesh_edges(vertices: np.ndarray, faces: np.ndarray) -> csr_array:
    """The symmetric adjacency matrix of a mesh's edges."""
    ends = faces.astype(np.int32).ravel(), np.roll(faces.astype(np.int32), 1, axis=1).ravel()
    half = csr_array((np.ones(faces.size, bool), ends), shape=(len(vertices),) * 2)
    return half + half.T


def metis(weights: csr_array, k: int, mass: np.ndarray | None = None) -> np.ndarray:
    """METIS's k-way partition of the graph into connected parts.

    With ``mass``, it balances that and cuts the least weight. Otherwise all vertices and edges
    count alike.
    """
    import pymetis

    adjacency = pymetis.CSRAdjacency(weights.indptr, weights.indices)
    options = {"recursive": False, "options": pymetis.Options(contig=1)}
    if mass is not None:
        options |= {"eweights": _whole_numbers(weights.data), "vweights": _whole_numbers(mass)}
    return np.asarray(pymetis.part_graph(k, adjacency=adjacency, **options)[1])


def metis_on_mesh(mesh: tuple[np.ndarray, np.ndarray], k: int) -> np.ndarray:
    """`metis`, from arrays of vertices and faces."""
    return metis(mesh_edges(*mesh), k)


def _whole_numbers(values: np.ndarray) -> np.ndarray:
    """METIS takes positive integers. A mean of 100 keeps two digits, and their sum in 32 bits."""
    return np.maximum(np.rint(100 * values / values.mean()), 1).astype(np.int64)
