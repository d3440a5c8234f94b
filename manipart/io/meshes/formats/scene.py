"""Scenes: meshes that transforms have placed, each perhaps many times."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from manipart.domains.surface.attributes import COLOURS, Array, Attributes, Place, Role
from manipart.domains.vectors import unit
from manipart.io.meshes.listing import Listing, check_claim, from_table


class Placed(NamedTuple):
    """One instance: a (4, 4) transform, (n, 3) points, (m, 3) faces, and arrays on those."""

    matrix: np.ndarray
    points: np.ndarray
    faces: np.ndarray
    arrays: dict[str, Array]


def flatten(instances: list[Placed], shared: Attributes) -> Listing:
    """All the meshes as one, or all the points if no instance has faces.

    ``shared`` has the materials that the instances' arrays refer to.
    """
    meshes = [each for each in instances if len(each.faces)]
    vertices = sum(len(each.points) for each in meshes or instances)
    check_claim(vertices, sum(len(each.faces) for each in meshes))
    all_points = [np.empty((0, 3))]
    all_faces = [np.empty((0, 3), np.int64)]
    n = 0
    for matrix, points, faces, _ in meshes or instances:
        if len(faces) and not 0 <= faces.min() <= faces.max() < len(points):
            raise ValueError("a face has a vertex index out of range; export it again")
        all_points.append(points @ matrix[:3, :3].T + matrix[:3, 3])
        mirrored = np.linalg.det(matrix[:3, :3]) < 0
        all_faces.append(n + (faces[:, ::-1] if mirrored else faces))
        n += len(points)
    listing = from_table(np.vstack(all_points), np.vstack(all_faces), soup=bool(meshes))
    return listing._replace(attributes=_joined(meshes or instances, shared))


def _joined(instances: list[Placed], shared: Attributes) -> Attributes:
    """Each array of any instance, on them all. One that lacks it gets a neutral value."""
    arrays = {}
    unkept = list(shared.unkept)
    for name in dict.fromkeys(name for each in instances for name in each.arrays):
        given = [each.arrays[name] for each in instances if name in each.arrays]
        first = given[0]
        agree = len({(each.place, each.values.shape[1:], each.role) for each in given}) == 1
        if first.role == Role.TANGENT and len(given) < len(instances):
            continue  # a viewer makes its own, unless it is given some
        if not agree:
            unkept.append(f"the array {name!r}")
            continue
        rows = [
            _moved(each.arrays[name], each.matrix) if name in each.arrays else _neutral(first, each)
            for each in instances
        ]
        arrays[name] = first._replace(values=np.concatenate(rows))
    return replace(shared, arrays=arrays, unkept=tuple(unkept))


def _moved(array: Array, matrix: np.ndarray) -> np.ndarray:
    """The values of ``array`` on an instance that ``matrix`` has placed."""
    linear = matrix[:3, :3]
    return turned(array, linear, np.sign(np.linalg.det(linear)))


def turned(array: Array, linear: np.ndarray, handedness: float) -> np.ndarray:
    """The values of ``array`` after a linear map: one (3, 3), or (n, 3, 3) for each vertex.

    Only normals and tangents change. ``handedness`` is -1 if the faces are turned over.
    """
    values = array.values
    if array.role == Role.TANGENT:
        return np.column_stack([unit(times(linear, values[:, :3])), handedness * values[:, 3]])
    if array.role == Role.NORMAL:
        cofactors = np.cross(linear[..., [1, 2, 0], :], linear[..., [2, 0, 1], :])
        return handedness * unit(times(cofactors, values))
    return values


def times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """(n, 3) each of ``vectors`` times its own matrix, or times the only one."""
    return np.einsum("...ij,...j->...i", matrices, vectors)


def _neutral(like: Array, instance: Placed) -> np.ndarray:
    """White, no material, or else zeros."""
    count = len(instance.points if like.place == Place.VERTEX else instance.faces)
    white = 255 if like.values.dtype == np.uint8 else 1
    value = white if like.role in COLOURS else -1 if like.role == Role.MATERIAL else 0
    return np.full((count, *like.values.shape[1:]), value, like.values.dtype)
