"""Closed surfaces to and from the library Manifold, which does the Boolean operations."""

from typing import Any

import numpy as np

from manipart.domains.surface.surface import Surface


def as_manifold(surface: Surface, face_ids: np.ndarray) -> Any:
    """A closed ``surface`` as the library Manifold holds it. Its faces' pieces keep their ids."""
    import manifold3d

    faces = surface.faces.astype(np.uint64)
    mesh = manifold3d.Mesh64(surface.points, faces, face_id=face_ids.astype(np.uint64))
    return manifold3d.Manifold(mesh)


def from_manifold(manifold: Any) -> tuple[Surface, np.ndarray]:
    """The surface of ``manifold``, and the id of each face."""
    mesh = manifold.to_mesh64()
    points = np.array(mesh.vert_properties).reshape(-1, 3)
    faces = np.array(mesh.tri_verts).reshape(-1, 3)
    return Surface(points, faces), np.array(mesh.face_id, np.int64)
