"""`segment` beside people and peers. A case takes the folders of data and pictures."""

import itertools
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import trimesh
from scipy.spatial.transform import Rotation
from sklearn.cluster import KMeans
from sklearn.metrics import rand_score

import manipart as mp
from benchmarks.datasets import Labelled, labelled_meshes, mesh_arrays
from benchmarks.measuring import measure
from benchmarks.page import table
from manipart.laplacian.creases import shape_laplacian
from manipart.laplacian.spectrum import lowest_eigenpairs
from manipart.pipeline.inputs import load
from manipart.pipeline.layers import layers_of
from manipart.solvers.labels import majority

Mesh = tuple[np.ndarray, np.ndarray]
_STABLE = 3.0  # per cent of the pairs of faces
_NOISE = (0.05, 0.1, 0.25)  # of the mean edge

warnings.simplefilter("ignore", UserWarning)  # the notes of a thousand runs


def people(data: Path, out: Path) -> str:
    meshes = labelled_meshes(data)
    errors = np.array([_errors(each) for each in meshes])
    category = np.array([each.category for each in meshes])
    tuned = np.arange(len(meshes)) % 2 == 0
    groups = {
        "**The half that chose nothing**": ~tuned,
        "**The half that chose the constants**": tuned,
        "**All**": tuned | ~tuned,
    }
    groups |= {name: category == name for name in np.unique(category)}
    heads = ["", "People", "`segment`", "`segment`, k chosen", "Spectral", "`partition`"]
    rows = [
        [name, *(f"{error:.1f}" for error in errors[members].mean(axis=0))]
        for name, members in groups.items()
    ]
    return table(heads, rows)


def stability(data: Path, out: Path) -> str:
    changes: dict[str, Callable[[np.ndarray, np.ndarray], Mesh]] = {
        "Turned, scaled and inside out": _reposed,
        "Each face split in four": trimesh.remesh.subdivide,
    }
    meshes = labelled_meshes(data)
    moved = np.empty((len(changes), 2, len(meshes)))
    for m, each in enumerate(meshes):
        for mode, k in enumerate((each.k, None)):
            before = _parts(each.mesh, k)
            for c, change in enumerate(changes.values()):
                after = _parts(change(*each.mesh), k)
                moved[c, mode, m] = _rand_error(after, before.repeat(len(after) // len(before)))
    rows = [
        [name, mode, f"{x.mean():.2f}", f"{x.max():.1f}", f"{(x >= _STABLE).sum()} of {len(x)}"]
        for name, both in zip(changes, moved, strict=True)
        for mode, x in zip(("given", "chosen"), both, strict=True)
    ]
    return table(["Change", "k", "Mean", "Worst", f"Meshes at {_STABLE:g}% or more"], rows)


def noise(data: Path, out: Path) -> str:
    meshes = labelled_meshes(data)[1::2]
    rows = []
    for level in _NOISE:
        errors = []
        for each in meshes:
            points, faces = each.mesh
            edge = np.linalg.norm(points[faces[:, 0]] - points[faces[:, 1]], axis=1).mean()
            noisy = np.random.default_rng(0).normal(points, level * edge), faces
            errors.append([_against_people(_parts(noisy, k), each) for k in (each.k, None)])
        rows.append([level, *(f"{error:.1f}" for error in np.mean(errors, axis=0))])
    return table(["Noise over the mean edge", "k given", "k chosen"], rows)


def speed(data: Path, out: Path) -> str:
    meshes = labelled_meshes(data)
    _seconds(meshes[0])  # compile
    seconds = np.array([_seconds(each) for each in meshes])
    rows = []
    names = "`partition`", "`segment`", "`segment`, k chosen"
    for name, own in zip(names, seconds.T, strict=True):
        ratios = own / seconds[:, 0]
        figures = own.mean(), own.sum() / seconds[:, 0].sum(), np.median(ratios), ratios.max()
        rows.append([name, *(f"{figure:.2f}" for figure in figures)])
    return table(["", "Mean seconds", "Total / `partition`'s", "Median ratio", "Worst ratio"], rows)


def growth(data: Path, out: Path) -> str:
    rows = []
    first = None
    points, faces = mesh_arrays(data, "koala.obj", 0)
    for _ in range(3):
        run = measure(_chosen_k, (points, faces))
        compact = measure(_compact_k, (points, faces), run.value)
        first = first or run
        figures = run.seconds, run.seconds / compact.seconds, run.seconds / first.seconds
        memory = f"{run.mebibytes:.0f}", f"{run.mebibytes / first.mebibytes:.1f}"
        rows.append([f"{len(faces):,}", run.value, *(f"{x:.1f}" for x in figures), *memory])
        points, faces = trimesh.remesh.subdivide_loop(points, faces)
    heads = ["Faces", "k", "Seconds", "/ `partition`'s", "/ first row", "Peak MiB", "/ first row"]
    return table(heads, rows)


CASES = {case.__name__: case for case in (people, stability, noise, speed, growth)}


def _parts(mesh: Mesh, k: int | None) -> np.ndarray:
    return face_labels(mp.segment(mesh, k, rng=0))


def _reposed(points: np.ndarray, faces: np.ndarray) -> Mesh:
    return 1000 * points @ Rotation.random(rng=0).as_matrix(), faces[:, ::-1]


def _chosen_k(mesh: Mesh) -> int:
    return mp.segment(mesh, rng=0).k


def _compact_k(mesh: Mesh, k: int) -> int:
    return mp.partition(mesh, k, rng=0).k


def _seconds(each: Labelled) -> list[float]:
    runs = (mp.partition, each.k), (mp.segment, each.k), (mp.segment, None)
    return [solve(each.mesh, k, rng=0).seconds for solve, k in runs]


def _rand_error(labels: np.ndarray, others: np.ndarray) -> float:
    """The percentage of the pairs of faces that one labelling joins and the other separates."""
    return 100 * (1 - rand_score(labels, others))


def _against_people(labels: np.ndarray, each: Labelled) -> float:
    return float(np.mean([_rand_error(labels, person) for person in each.people]))


def _errors(each: Labelled) -> list[float]:
    among_people = [_rand_error(*pair) for pair in itertools.combinations(each.people, 2)]
    labellings = (
        _parts(each.mesh, each.k),
        _parts(each.mesh, None),
        _spectral(each.mesh, each.k),
        face_labels(mp.partition(each.mesh, each.k, rng=0)),
    )
    return [float(np.mean(among_people)), *(_against_people(x, each) for x in labellings)]


def _spectral(mesh: Mesh, k: int) -> np.ndarray:
    """k-means on the first k eigenvectors of `segment`'s own Laplacian, weighted by area."""
    origin = load(mesh).origin
    layers = layers_of(origin.surface, k, np.full(origin.surface.n, -1), sharp_angle=None)
    shape = shape_laplacian(layers.tiles[0], layers.patch, layers.tiles[-1], sharp_angle=None)
    vectors = lowest_eigenpairs(shape.laplacian, k)[1]
    means = KMeans(k, n_init=8, random_state=0).fit(vectors, sample_weight=shape.laplacian.mass)
    labels = majority(layers.parent_face, means.labels_[layers.patch], layers.elements.area)
    return labels[origin.triangle_map]


def face_labels(result: mp.Partition) -> np.ndarray:
    return result._support.face_labels(result.labels)
