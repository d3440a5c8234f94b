"""Measure what a few marks do: one click in each part, and two marks that join two parts."""

import sys
import warnings
from pathlib import Path

import numpy as np
from scipy.sparse.csgraph import dijkstra

import manipart as mp
from benchmarks.datasets import Labelled, labelled_meshes
from benchmarks.page import table
from benchmarks.running import run
from manipart.domains.surface.surface import Surface
from manipart.laplacian.operator import symmetric_matrix

_FIGURES = "figures/human_man.obj", "figures/hand_closed.obj", "meshes/koala.obj"
_PLACES = 3  # random pairs of vertices for each two parts

warnings.simplefilter("ignore", UserWarning)  # the notes of hundreds of runs


def clicks(data: Path, out: Path) -> str:
    meshes = labelled_meshes(data)
    rows = []
    for place, depth, gives_k in (
        ("Deepest", 1, True),
        ("Inner half", 0.5, True),
        ("Deepest", 1, False),
    ):
        overlaps = [_overlaps(each, depth, gives_k) for each in meshes]
        row = [place, "given" if gives_k else "omitted"]
        for some in overlaps[1::2], overlaps[::2], overlaps:
            mean = np.mean([each.mean() for each in some])
            row.append(f"{mean:.3f}, {np.mean(np.concatenate(some) < 0.5):.1%}")
        rows.append(row)
    return table(["Click", "k", "The other half", "The half that chose", "All"], rows)


def joins(data: Path, out: Path) -> str:
    rng = np.random.default_rng(0)
    rows = []
    for name in _FIGURES:
        plain = mp.segment(data / name, rng=0)
        pairs = [(a, b) for a, cell in enumerate(plain.cells) for b in cell.neighbours if a < b]
        shares = []
        for pair in pairs * _PLACES:
            fixed = np.full(len(plain.labels), -1)
            fixed[[rng.choice(np.flatnonzero(plain.labels == each)) for each in pair]] = 0
            for k in None, plain.k - 1:
                shares.append(_shares(plain, mp.segment(data / name, k, fixed=fixed, rng=0), pair))
        joined, kept = np.min(shares, axis=0)
        rows.append([Path(name).stem, len(pairs), len(shares), f"{joined:.1%}", f"{kept:.1%}"])
    heads = ["", "Pairs", "Runs", "Least share of a joined part", "Least overlap of another part"]
    return table(heads, rows)


def _shares(
    plain: mp.Partition, joined: mp.Partition, pair: tuple[int, int]
) -> tuple[float, float]:
    """The least share of the ``pair`` that has label 0, and the least overlap of the others."""
    common = np.zeros((plain.k, joined.k))
    np.add.at(common, (plain.labels, joined.labels), 1)
    sizes = common.sum(axis=1)
    overlap = (common / (sizes[:, None] + common.sum(axis=0) - common)).max(axis=1)
    return (common[:, 0] / sizes)[list(pair)].min(), np.delete(overlap, pair).min()


def _overlaps(each: Labelled, depth: float, gives_k: bool) -> np.ndarray:
    """Each part's intersection over union, for the person with the median number of parts.

    Its click is in a random face that has this fraction of the part's greatest ``depth`` at least,
    and marks the nearest corner.
    """
    counts = [len(np.unique(person)) for person in each.people]
    person = each.people[np.argsort(counts, kind="stable")[len(counts) // 2]]
    truth = np.unique(person, return_inverse=True)[1]
    k = int(truth.max()) + 1
    surface = Surface(*each.mesh)
    centres = surface.points[surface.faces].mean(axis=1)
    pairs = surface.shared_sides // 3
    steps = np.linalg.norm(centres[pairs[:, 0]] - centres[pairs[:, 1]], axis=1)
    borders = np.unique(pairs[truth[pairs[:, 0]] != truth[pairs[:, 1]]])
    depths = dijkstra(symmetric_matrix(len(truth), pairs, steps), indices=borders, min_only=True)

    rng = np.random.default_rng(0)
    fixed = np.full(surface.n, -1)
    for part in range(k):
        own = np.where(truth == part, depths, -1)
        face = rng.choice(np.flatnonzero(own >= depth * own.max()))
        corners = surface.faces[face][fixed[surface.faces[face]] < 0]
        gaps = np.linalg.norm(surface.points[corners] - centres[face], axis=1)
        fixed[corners[gaps.argmin()]] = part

    result = mp.segment(each.mesh, k if gives_k else None, fixed=fixed, rng=0)
    found = result._support.face_labels(result.labels)
    area = surface.face_areas
    common = np.bincount(truth, area * (found == truth), k)
    return common / (np.bincount(truth, area) + np.bincount(found, area, k)[:k] - common)


if __name__ == "__main__":
    sys.exit(run("marks", __doc__, {"clicks": clicks, "joins": joins}, None))
