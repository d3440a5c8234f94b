"""`segment` and `partition` on networks and tables. A case takes the folders of data and pictures.

Agreement is the adjusted mutual information with the known classes.
"""

import itertools
import time
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from sklearn import datasets
from sklearn.cluster import SpectralClustering
from sklearn.metrics import adjusted_mutual_info_score as agreement
from sklearn.preprocessing import scale

import manipart as mp
from benchmarks import peers
from benchmarks.datasets import find, mnist_graph, real_networks
from benchmarks.measuring import measure
from benchmarks.page import table
from benchmarks.random_networks import Network, lfr, planted

_SEEDS = range(5)  # every tool here is random, so a figure is the mean over these
_ROUNDING = 1e-7  # the relative error of an energy

warnings.simplefilter("ignore", UserWarning)  # the notes of a thousand runs


def _segment(weights: csr_array, k: int | None, seed: int) -> np.ndarray:
    return mp.segment(weights, k, rng=seed).labels


# Each takes the weights, the true k and a seed. The first four use that k.
_TOOLS: dict[str, Callable[[csr_array, int, int], np.ndarray]] = {
    "`segment`": _segment,
    "Regularised": peers.regularised_spectral,
    "scikit-learn": peers.spectral,
    "`partition`": lambda weights, k, seed: mp.partition(weights, k, rng=seed).labels,
    "`segment`, k chosen": lambda weights, _, seed: _segment(weights, None, seed),
    "Leiden": lambda weights, _, seed: peers.leiden(peers.as_igraph(weights), seed),
    "Louvain": lambda weights, _, seed: peers.louvain(peers.as_igraph(weights), seed),
}


def real(data: Path, out: Path) -> str:
    networks = real_networks(data)
    scores, seconds = np.array([_scores([each] * len(_SEEDS)) for each in networks.values()]).T
    rows = [
        [name, f"{len(each.truth):,}", each.k, *_figures(own, ".2f")]
        for (name, each), own in zip(networks.items(), scores.T, strict=True)
    ]
    total = seconds.sum(axis=1)
    rows.append(["**Mean**", "", "", *_figures(scores.mean(axis=1), ".3f")])
    rows.append(["Seconds for all", "", "", *_figures(total, ".2f")])
    rows.append(["Time / `segment`'s", "", "", *_figures(total / total[0], ".2f")])
    return table(["Network", "n", "k", *_TOOLS], rows)


def synthetic(data: Path, out: Path) -> str:
    families: dict[str, Callable[[int], Network]] = {
        "LFR, mixing 0.15": lambda seed: lfr(2000, 12, 0.15, seed),
        "LFR, mixing 0.3": lambda seed: lfr(2000, 12, 0.3, seed),
        "LFR, mixing 0.4": lambda seed: lfr(2000, 12, 0.4, seed),
        "Planted, k = 3, degree 5, mixing 0.2": lambda seed: planted(2000, 3, 5, 0.2, seed),
        "Planted, k = 8, degree 12, mixing 0.5": lambda seed: planted(2000, 8, 12, 0.5, seed),
        "Planted, k = 40, degree 12, mixing 0.5": lambda seed: planted(2000, 40, 12, 0.5, seed),
    }
    rows = [
        [name, *_figures(_scores(map(draw, _SEEDS))[:, 0], ".2f")]
        for name, draw in families.items()
    ]
    return table(["Network", *_TOOLS], rows)


def tables(data: Path, out: Path) -> str:
    rows = []
    for name, (features, truth) in _tables().items():
        k = int(truth.max()) + 1
        scores = [
            [agreement(truth, labels) for labels in _clusterings(features, k, seed)]
            for seed in _SEEDS
        ]
        chosen = mp.segment(features, rng=0).k
        rows.append([name, k, *_figures(np.mean(scores, axis=0), ".3f"), chosen])
    return table(["Table", "k", "`segment`", "scikit-learn", "`partition`", "k chosen"], rows)


def energies(data: Path, out: Path) -> str:
    mixings = (0.1, 0.25, 0.4)
    families = {
        "Planted": itertools.product([planted], (300, 1500), (2, 5, 12), (8, 16), mixings),
        "LFR": itertools.product([lfr], (400, 1000, 3000), (8, 15), mixings),
    }
    rows = []
    for name, recipes in families.items():
        drawn = [draw(*options, seed) for draw, *options in recipes for seed in range(3)]
        networks = [each for each in drawn if connected_components(each.weights)[0] == 1]
        for r in (0, 1):
            ratios = np.array([energy_ratio(each, r) for each in networks])
            counts = np.sum(ratios < 1 - _ROUNDING), np.sum(ratios > 1 + _ROUNDING)
            spread = _figures([ratios.min(), np.median(ratios), ratios.max()], ".4f")
            rows.append([name, r, len(networks), *counts, *spread])
    heads = ["Graphs", "r", "Number", "Ours lower", "Ours higher", "Least ratio", "Median", "Most"]
    return table(heads, rows)


def large(data: Path, out: Path) -> str:
    networks = {
        "Planted, degree 20, mixing 0.3": lambda: planted(100_000, 50, 20, 0.3, 0),
        "Planted, degree 20, mixing 0.6": lambda: planted(100_000, 50, 20, 0.6, 0),
        "Planted, degree 100, mixing 0.5": lambda: planted(20_000, 50, 100, 0.5, 0),
        "Planted, degree 8, mixing 0.2": lambda: planted(250_000, 50, 8, 0.2, 0),
        "MNIST's neighbours": lambda: Network(*mnist_graph(data)),
    }
    rows = []
    for name, make in networks.items():
        network = make()
        leiden = measure(peers.leiden, peers.as_igraph(network.weights), 0)
        runs = {
            "`segment`": measure(_segment, network.weights, network.k, 0),
            "k chosen": measure(_segment, network.weights, None, 0),
            "Leiden": leiden,
        }
        for tool, run in runs.items():
            times = _figures([run.seconds, run.seconds / leiden.seconds], ".1f")
            score = f"{agreement(network.truth, run.value):.3f}"
            rows.append([name, tool, run.value.max() + 1, score, *times, f"{run.mebibytes:.0f}"])
            name = ""
    return table(["Network", "Tool", "k", "Agreement", "Seconds", "/ Leiden's", "Peak MiB"], rows)


def picture(data: Path, out: Path) -> str:
    result = mp.segment(find(data, "cora.gml.gz"), 7, rng=0)
    result.plot(out / "communities.png", size=(900, 700))
    return "![Cora's citations in seven communities](images/communities.png)"


CASES = {case.__name__: case for case in (real, synthetic, tables, energies, large, picture)}


def energy_ratio(network: Network, r: float) -> float:
    """`partition`'s relaxed energy over that of scikit-learn's labels, at the same α."""
    ours = mp.partition(network.weights, network.k, r=r, rng=0)
    labels = peers.spectral(network.weights, network.k, 0)
    return ours.energy / mp.energy(network.weights, labels, r=r, alpha=ours.alpha).relaxed_energy


def _scores(networks: Iterable[Network]) -> np.ndarray:
    """(tools, 2) the mean agreement and the median seconds. Each network has a seed of its own."""
    runs = np.empty((len(_SEEDS), len(_TOOLS), 2))
    for seed, network in zip(_SEEDS, networks, strict=True):
        for number, tool in enumerate(_TOOLS.values()):
            began = time.perf_counter()
            labels = tool(network.weights, network.k, seed)
            seconds = time.perf_counter() - began
            runs[seed, number] = agreement(network.truth, labels), seconds
    return np.column_stack([runs[..., 0].mean(axis=0), np.median(runs[..., 1], axis=0)])


def _tables() -> dict[str, tuple[np.ndarray, np.ndarray]]:
    wine = datasets.load_wine()
    cancer = datasets.load_breast_cancer()
    corners = [[0, 0], [4, 0], [0, 4], [4, 4]]
    return {
        "Iris": datasets.load_iris(return_X_y=True),
        "Wine, scaled": (scale(wine.data), wine.target),
        "Digits": datasets.load_digits(return_X_y=True),
        "Breast cancer, scaled": (scale(cancer.data), cancer.target),
        "Two moons": datasets.make_moons(600, noise=0.09, random_state=0),
        "Overlapping blobs": datasets.make_blobs(800, centers=corners, random_state=0),
    }


def _clusterings(features: np.ndarray, k: int, seed: int) -> list[np.ndarray]:
    spectral = SpectralClustering(k, affinity="nearest_neighbors", random_state=seed)
    return [
        mp.segment(features, k, rng=seed).labels,
        spectral.fit_predict(features),
        mp.partition(features, k, rng=seed).labels,
    ]


def _figures(values: Iterable[float], form: str) -> list[str]:
    return [format(value, form) for value in values]
