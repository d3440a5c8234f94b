"""The pictures of the paper's experiments."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from PIL import Image
from scipy.optimize import linear_sum_assignment

import manipart as mp
from manipart.analysis.clusters import interpolation

_COLOURS = np.array(["#2f6db5", "#d9532c", "#e8b030", "#2a9d8f", "#8a4f9e"])


def mixture(result: mp.Partition, points: np.ndarray, path: Path) -> None:
    """The cells and their representatives, beside ψ₀ - ψ₁ and the decision boundary."""
    figure = Figure((9, 3.7), layout="constrained")
    left, right = figure.subplots(1, 2, sharex=True, sharey=True)
    _dots(left, points, result.labels, "Cells and representatives")
    left.scatter(
        *points[[cell.representative for cell in result.cells]].T, 170, "w", marker="*", ec="k"
    )
    x, y = np.meshgrid(*np.linspace(points.min(axis=0) - 0.3, points.max(axis=0) + 0.3, 250).T)
    grid = np.column_stack([x.ravel(), y.ravel()])
    states = interpolation(points, result.labels, grid) @ result._support.ground_states
    lead = (states @ np.array([1, -1])).reshape(x.shape)
    right.contourf(x, y, lead, np.abs(lead).max() * np.linspace(-1, 1, 21), cmap="RdBu")
    right.contour(x, y, lead, [0], colors="k")
    right.scatter(*points.T, 2, "k", linewidths=0)
    right.set(title="ψ₀ − ψ₁ and the decision boundary", aspect="equal")
    figure.savefig(path)


def moons(
    points: np.ndarray, truth: np.ndarray, labellings: Mapping[str, np.ndarray], path: Path
) -> None:
    figure = Figure((10, 2.1), layout="constrained")
    for axes, (name, labels) in zip(figure.subplots(1, 2), labellings.items(), strict=True):
        _dots(axes, points, _matched(labels, truth), _title(name, labels, truth))
    figure.savefig(path)


def confusions(labellings: Mapping[str, np.ndarray], truth: np.ndarray, path: Path) -> None:
    """The share of each class in each cell, with the cells ordered to favour the diagonal."""
    figure = Figure((10.5, 3.5), layout="constrained")
    panels = figure.subplots(1, len(labellings))
    for axes, (name, labels) in zip(panels, labellings.items(), strict=True):
        counts = mp.confusion(_matched(labels, truth), truth)
        image = axes.imshow(counts / counts.sum(axis=0), "Blues", PowerNorm(0.5, 0, 1))
        axes.set(xticks=range(len(counts)), yticks=[], xlabel="digit", ylabel="cell")
        axes.set_title(_title(name, labels, truth), size=11)
    figure.colorbar(image, ax=panels, shrink=0.8, ticks=[0, 0.01, 0.1, 0.5, 1])
    figure.savefig(path)


def surfaces(results: Sequence[mp.Partition], path: Path) -> None:
    """The usual picture of each result, in a row."""
    figure = Figure((3.4 * len(results), 3.4), layout="constrained")
    for axes, result in zip(
        figure.subplots(1, len(results), squeeze=False)[0], results, strict=True
    ):
        result.plot(path, size=700)
        with Image.open(path) as picture:
            axes.imshow(np.asarray(picture))
        axes.set_axis_off()
    figure.savefig(path)


def _matched(labels: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """``labels`` renamed to agree with ``truth`` as far as they can."""
    return linear_sum_assignment(mp.confusion(labels, truth), maximize=True)[1][labels]


def _title(name: str, labels: np.ndarray, truth: np.ndarray) -> str:
    return f"{name}: purity {mp.purity(labels, truth):.3f}"


def _dots(axes: Axes, points: np.ndarray, labels: np.ndarray, title: str) -> None:
    axes.scatter(*points.T, 9, _COLOURS[labels], linewidths=0)
    axes.set(title=title, aspect="equal", xticks=[], yticks=[])
