"""The paper's experiments. Each takes the folders of data and pictures, and returns Markdown.

Published figures are from section 4 of Osting, White and Oudet, "Minimal Dirichlet energy
partitions for graphs".
"""

from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np

import manipart as mp
from benchmarks import paper_pictures as pictures
from benchmarks.datasets import find, mnist_graph
from benchmarks.page import table
from manipart.domains.graph import distinct
from manipart.laplacian.features import feature_laplacian

# The objective of the ground truth, the least objective found, and its purity.
SMALL_SETS = {
    "strike": (0.367, 0.362, 0.96),
    "amlall": (1.732, 1.68, 0.92),
    "ecoli": (0.656, 0.568, 0.80),
    "ionosphere": (0.205, 0.119, 0.70),
    "diabetes": (0.013, 0.00552, 0.65),
    "alphadigs": (56.503, 37.5, 0.46),
}
# By the percentage of labels: the purity and the objective.
_MNIST = {
    1: ("0.8683", "1.398"),
    2.5: ("0.9619", "1.563"),
    3: ("0.961", ""),
    5: ("0.9702", "1.565"),
    10: ("0.9711", "1.567"),
}
# Of the confusion matrix with 3% of the labels.
_DIAGONAL = (0.9864, 0.9717, 0.9537, 0.9894, 0.9736, 0.9811, 0.9792, 0.9675, 0.8440, 0.9932)


def mixture(data: Path, out: Path) -> str:
    rng = np.random.default_rng(0)

    def draw(scale: int) -> tuple[np.ndarray, np.ndarray]:
        cloud = np.repeat([0, 1], [400 * scale, 200 * scale])
        centres = np.array([[0, 0], [4, 1]])
        spreads = np.array([[1.0], [0.6]])
        return rng.normal(centres[cloud], spreads[cloud]), cloud

    points, cloud = draw(1)
    fresh, fresh_cloud = draw(10)
    result = mp.partition(points, 2, laplacian="kernel", sigma2=1, r=1, init="random", rng=0)
    pictures.mixture(result, points, out / "paper-mixture.png")
    purities = mp.purity(result.labels, cloud), mp.purity(result.predict(fresh), fresh_cloud)
    return table(
        ["Relaxed energy", "Purity", f"Purity of {len(fresh):,} new points"],
        [[f"{result.energy:.4g}", *(f"{purity:.3f}" for purity in purities)]],
    )


def moons(data: Path, out: Path) -> str:
    from sklearn.cluster import spectral_clustering

    rows = []
    moon = np.arange(1500) % 5
    for noise in (0.5, 0.6, 0.7):
        purities = []
        for seed in range(5):
            rng = np.random.default_rng(seed)
            angle = rng.uniform(0, np.pi, len(moon))
            side = (-1) ** moon
            arcs = np.column_stack([1.3 * moon + np.cos(angle), side * (np.sin(angle) - 0.2)])
            points = rng.normal(6 * arcs, noise)
            result = mp.partition(
                points, 5, laplacian="kernel", sigma2=1, r=1, init="random", restarts=10, rng=0
            )
            weights = feature_laplacian(distinct(points), None, 1.0, 1.0).weights
            spectral = spectral_clustering(weights, n_clusters=5, n_init=50, random_state=0)
            labellings = {"Spectral clustering": spectral, "manipart": result.labels}
            purities.append([mp.purity(labels, moon) for labels in labellings.values()])
            if (noise, seed) == (0.6, 0):
                pictures.moons(points, moon, labellings, out / "paper-moons.png")
        ranges = (f"{p.mean():.3f} ({p.min():.3f} to {p.max():.3f})" for p in np.array(purities).T)
        rows.append([noise, *ranges])
    return table(["Noise", "Purity, spectral clustering", "Purity, manipart"], rows)


def small_sets(data: Path, out: Path) -> str:
    rows = []
    for name, (objective, found, purity) in SMALL_SETS.items():
        graph = find(data, f"{name}.mtx")
        truth = np.loadtxt(find(data, f"{name}.truth.txt"), int)
        given = mp.energy(graph, truth)
        result = mp.partition(graph, len(given.cells), restarts=20, rng=0)
        energies = objective, f"{given.relaxed_energy:.6f}", found, f"{result.energy:#.5g}"
        purities = f"{purity:.2f}", f"{mp.purity(result.labels, truth):.2f}"
        rows.append([name, result.n, result.k, *energies, *purities])
    heads = ["Ground truth, paper", "ours", "Found, paper", "ours", "Purity, paper", "ours"]
    return table(["Data", "n", "k", *heads], rows)


def mnist(data: Path, out: Path) -> str:
    from sklearn.cluster import spectral_clustering

    weights, digit = mnist_graph(data)
    n = len(digit)
    given = mp.energy(weights, digit)
    rows = []
    labels = {}
    order = np.random.default_rng(0).permutation(n)
    for percent in (10, 5, 3, 2.5, 1, 0.1, 0):
        fixed = np.where(order < n * percent / 100, digit, -1) if percent else None
        result = mp.partition(weights, 10, alpha=given.alpha, fixed=fixed, restarts=10, rng=0)
        labels[percent] = result.labels
        purity, energy = _MNIST.get(percent, ("", ""))
        ours = f"{mp.purity(result.labels, digit):.4f}"
        rows.append([f"{percent}%", purity, ours, energy, f"{result.energy:.4f}"])
    # The default eigensolver factorises the matrix, which fills in badly on this graph.
    spectral = spectral_clustering(weights, n_clusters=10, eigen_solver="lobpcg", random_state=0)
    energy = f"{mp.energy(weights, spectral, alpha=given.alpha).relaxed_energy:.4f}"
    rows.append(["0%, spectral clustering", "", f"{mp.purity(spectral, digit):.4f}", "", energy])
    rows.append(["ground truth", "", "", "1.6051", f"{given.relaxed_energy:.4f}"])
    titles = {
        "3% of the labels": labels[3],
        "No labels": labels[0],
        "Spectral clustering": spectral,
    }
    pictures.confusions(titles, digit, out / "paper-mnist.png")
    counts = mp.confusion(labels[3], digit)
    shares = [*enumerate(counts / counts.sum(axis=0)), ("paper's diagonal", _DIAGONAL)]
    matrix = [[head, *(f"{share:.4f}" for share in row)] for head, row in shares]
    return "\n\n".join(
        [
            table(["Labels", "Purity, paper", "ours", "Relaxed energy, paper", "ours"], rows),
            "With 3% of the labels, the share of each digit (column) in each cell (row):",
            table(["Cell", *map(str, range(10))], matrix),
        ]
    )


def torus(data: Path, out: Path) -> str:
    results = [
        mp.partition("torus:120", k, laplacian="graph", restarts=20, rng=0) for k in (9, 16, 25)
    ]
    pictures.surfaces(results, out / "paper-torus.png")
    rows = [[r.k, "hexagons", _sides(r), f"{r.energy:.5f}"] for r in results]
    return table(["k", "Cells, paper", "ours", "Relaxed energy"], rows)


def sphere(data: Path, out: Path) -> str:
    result = mp.partition("sphere:4000", 3, laplacian="kernel", sigma2=0.1, restarts=5, rng=0)
    pictures.surfaces([result], out / "paper-sphere.png")
    areas = np.array([cell.area for cell in result.cells])
    shares = ", ".join(f"{share:.3f}" for share in areas / areas.sum())
    a, *others = (np.array(j.point) / np.linalg.norm(j.point) for j in result.junctions)
    apart = ", ".join(f"{np.degrees(np.arccos(np.clip(a @ b, -1, 1))):.1f}°" for b in others)
    return table(
        ["", "Cells", "Shares of the area", "Between the junctions", "Relaxed energy"],
        [
            ["Y-partition", "3 with 2 sides", "1/3 each", "180°", ""],
            ["ours", _sides(result), shares, apart, f"{result.energy:.5g}"],
        ],
    )


def _sides(result: mp.Partition) -> str:
    counts = sorted(Counter(cell.sides for cell in result.cells).items())
    return ", ".join(f"{count} with {sides} sides" for sides, count in counts)


PARTS: dict[str, Callable[[Path, Path], str]] = {
    "mixture": mixture,
    "moons": moons,
    "small": small_sets,
    "mnist": mnist,
    "torus": torus,
    "sphere": sphere,
}
