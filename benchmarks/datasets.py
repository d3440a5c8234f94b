"""The inputs: a generated mesh, and third-party data from a folder or its subfolders."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

import manipart as mp
from benchmarks.random_networks import Network, plain
from manipart.io.graphs.sources import read_graph


def find(data: Path, name: str) -> Path:
    for folder in (data, data / "graphs", data / "meshes", data / "networks"):
        if (folder / name).is_file():
            return folder / name
    raise FileNotFoundError(f"{data} has no {name}; name the folder that holds the data")


def mnist_graph(data: Path) -> tuple[csr_array, np.ndarray]:
    """Unit weights between each image and its nearest ones, and the digits."""
    with np.load(find(data, "mnist_knn.npz")) as file:
        nearest = file["neighbours"]
        digit = file["digit"]
    n, count = nearest.shape
    starts = np.arange(0, nearest.size + 1, count, dtype=np.int32)
    weights = csr_array((np.ones(nearest.size), nearest.ravel(), starts), (n, n))
    return weights.maximum(weights.T), digit


def real_networks(data: Path) -> dict[str, Network]:
    """The files networks/NAME.gml.gz, whose node attribute "gt" is the community."""
    networks = {}
    for path in sorted((data / "networks").glob("*.gml.gz")):
        graph = read_graph(path, "gt")
        ends = np.array(graph.weights.nonzero())
        networks[path.name.removesuffix(".gml.gz")] = plain(ends, np.array(graph.classes))
    if not networks:
        raise FileNotFoundError(f"{data} has no networks/*.gml.gz; name the folder that holds them")
    return networks


def mesh_arrays(data: Path, name: str, subdivisions: int) -> tuple[np.ndarray, np.ndarray]:
    """The vertices and faces of a mesh, with each triangle split in four that many times."""
    import trimesh

    mesh = trimesh.load_mesh(find(data, name), process=False)
    for _ in range(subdivisions):
        mesh = mesh.subdivide()
    return np.array(mesh.vertices), np.array(mesh.faces)


def bumpy_ring(side: int) -> tuple[np.ndarray, np.ndarray]:
    """A curved surface with ``side``² jittered vertices in random order, so no grid helps."""
    flat = mp.torus(2 * side, side // 2)
    rng = np.random.default_rng(0)
    jitter = rng.uniform(-0.3, 0.3, (flat.n, 2)) / side
    turns = 2 * np.pi * (flat.points[:, :2] + jitter) / flat.period
    around, across = turns.T[np.argsort(flat.period)[::-1]]
    tube = 1 + 0.25 * np.sin(5 * around) * np.cos(2 * across)
    radius = 4 + tube * np.cos(across)
    points = np.column_stack(
        [radius * np.cos(around), radius * np.sin(around), tube * np.sin(across)]
    )
    order = rng.permutation(flat.n)
    return points[order], np.argsort(order)[flat.faces]


class Labelled(NamedTuple):
    """A mesh, each person's labels of its faces, and the number of parts that most chose."""

    category: str
    number: int
    mesh: tuple[np.ndarray, np.ndarray]
    people: np.ndarray
    k: int


def labelled_meshes(data: Path) -> list[Labelled]:
    """The files parts/CATEGORY_NUMBER.npz, by category and then by number."""
    meshes = []
    for path in (data / "parts").glob("*_*.npz"):
        category, number = path.stem.rsplit("_", 1)
        with np.load(path) as file:
            mesh = file["vertices"].astype(float), file["faces"].astype(int)
            meshes.append(Labelled(category, int(number), mesh, file["people"], int(file["k"])))
    if not meshes:
        raise FileNotFoundError(f"{data} has no parts/*.npz; name the folder that holds the data")
    return sorted(meshes, key=lambda each: (each.category, each.number))
