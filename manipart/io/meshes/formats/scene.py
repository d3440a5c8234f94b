"""Scenes: meshes that transforms have placed, each perhaps many times."""

from typing import Any, NamedTuple

import numpy as np

from manipart.io.meshes.listing import Listing, check_claim, from_table


class Placed(NamedTuple):
    """One instance: a (4, 4) transform, (n, 3) points and (m, 3) faces."""

    matrix: np.ndarray
    points: np.ndarray
    faces: np.ndarray


def flatten(instances: list[Placed]) -> Listing:
    """All the meshes as one, or all the points if no instance has faces."""
    meshes = [each for each in instances if len(each.faces)]
    check_claim(
        sum(len(each.points) for each in meshes or instances),
        sum(len(each.faces) for each in meshes),
    )
    all_points = [np.empty((0, 3))]
    all_faces = [np.empty((0, 3), np.int64)]
    n = 0
    for matrix, points, faces in meshes or instances:
        if len(faces) and not 0 <= faces.min() <= faces.max() < len(points):
            raise ValueError("a face has a vertex index out of range; export it again")
        all_points.append(points @ matrix[:3, :3].T + matrix[:3, 3])
        mirrored = np.linalg.det(matrix[:3, :3]) < 0
        all_faces.append(n + (faces[:, ::-1] if mirrored else faces))
        n += len(points)
    return from_table(np.vstack(all_points), np.vstack(all_faces), soup=bool(meshes))


def from_scene(scene: Any) -> Listing:
    """The meshes or point clouds of a trimesh scene."""
    from trimesh import PointCloud, Trimesh

    instances = []
    for node in scene.graph.nodes_geometry:
        matrix, name = scene.graph[node]
        if isinstance(shape := scene.geometry.get(name), Trimesh | PointCloud):
            faces = np.array(getattr(shape, "faces", []), np.int64).reshape(-1, 3)
            instances.append(Placed(matrix, np.asarray(shape.vertices), faces))
    return flatten(instances)
