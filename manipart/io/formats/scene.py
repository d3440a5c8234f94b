"""trimesh's scenes."""

from typing import Any

import numpy as np

from manipart.io.listing import Listing, check_claim, from_table


def from_scene(scene: Any) -> Listing:
    """Every instance of every mesh, where its transforms put it; or else the scene's points."""
    from trimesh import PointCloud, Trimesh

    placed = [scene.graph[node] for node in scene.graph.nodes_geometry]
    placed = [(matrix, scene.geometry.get(name)) for matrix, name in placed]
    meshes = [(matrix, each) for matrix, each in placed if isinstance(each, Trimesh)]
    clouds = [(matrix, each) for matrix, each in placed if isinstance(each, PointCloud)]
    check_claim(
        sum(len(each.vertices) for _, each in meshes or clouds),
        sum(len(each.faces) for _, each in meshes),
    )
    points, faces, n = [np.empty((0, 3))], [np.empty((0, 3), np.int64)], 0
    for matrix, each in meshes or clouds:
        points.append(np.asarray(each.vertices) @ matrix[:3, :3].T + matrix[:3, 3])
        if isinstance(each, Trimesh) and len(each.faces):
            own = np.asarray(each.faces)
            if not 0 <= own.min() <= own.max() < len(each.vertices):
                raise ValueError("a face has a vertex index out of range; export it again")
            faces.append(n + (own[:, ::-1] if np.linalg.det(matrix[:3, :3]) < 0 else own))
        n += len(each.vertices)
    return from_table(np.vstack(points), np.vstack(faces), soup=bool(meshes))
