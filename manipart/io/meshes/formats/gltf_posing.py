"""Where a glTF file puts its vertices: by the nodes' transforms, morph targets and skins."""

from itertools import count
from typing import Any

import numpy as np

from manipart.io.meshes.formats.gltf_buffers import Buffers
from manipart.io.meshes.formats.scene import Placed, times, turned


def transform(node: Any) -> np.ndarray:
    """(4, 4) a node's own."""
    if "matrix" in node:
        return np.array(node["matrix"], float).reshape(4, 4).T
    matrix = np.eye(4)
    if "rotation" in node:
        from scipy.spatial.transform import Rotation

        matrix[:3, :3] = Rotation.from_quat(np.array(node["rotation"], float)).as_matrix()
    matrix[:3, :3] *= np.array(node.get("scale", 1), float)
    matrix[:3, 3] = node.get("translation", 0)
    return matrix


def world_transforms(nodes: list[Any]) -> dict[int, np.ndarray]:
    """Each node's transform, with those of all the nodes above it."""
    world = {}
    stack = [(root, np.eye(4)) for root in roots_of(nodes)]
    while stack:
        index, above = stack.pop()
        if index not in world:
            world[index] = above @ transform(nodes[index])
            stack += [(child, world[index]) for child in nodes[index].get("children", [])]
    return world


def roots_of(nodes: list[Any]) -> list[int]:
    children = {child for node in nodes for child in node.get("children", [])}
    return [index for index in range(len(nodes)) if index not in children]


def morphed(buffers: Buffers, primitive: Any, semantic: str, weights: tuple) -> np.ndarray:
    """An attribute of ``primitive``, plus each of its morph targets times its weight."""
    values = buffers.attribute(primitive, semantic)
    for weight, target in zip(weights, primitive.get("targets", []), strict=False):
        if weight and semantic in target:
            shift = buffers.accessor(target[semantic])
            if len(shift) != len(values):
                raise ValueError(f"a morph target has {len(shift)} values for {len(values)} points")
            values = values.astype(float)
            values[:, : shift.shape[1]] += float(weight) * shift  # a tangent's has three columns
    return values


def joint_matrices(buffers: Buffers, skin: Any, world: dict[int, np.ndarray]) -> np.ndarray:
    """(j, 4, 4) where each joint takes the vertices that are bound to it."""
    matrices = np.array([world[joint] for joint in skin["joints"]]).reshape(-1, 4, 4)
    if "inverseBindMatrices" not in skin:
        return matrices
    inverse = buffers.accessor(skin["inverseBindMatrices"])[: len(matrices)]
    if inverse.shape != (len(matrices), 16):
        raise ValueError("a skin lacks the inverse bind matrix of some of its joints")
    return matrices @ inverse.reshape(-1, 4, 4).transpose(0, 2, 1)


def skinned(buffers: Buffers, primitive: Any, bound: Placed, joints: np.ndarray) -> Placed:
    """``bound``, with each vertex moved by the weighted mean of its ``joints``."""
    n = len(bound.points)
    blend = np.zeros((n, 3, 4))
    total = np.zeros(n)
    for number in count():
        if f"JOINTS_{number}" not in primitive["attributes"]:
            break
        weights = buffers.attribute(primitive, f"WEIGHTS_{number}").astype(float)
        chosen = buffers.attribute(primitive, f"JOINTS_{number}").astype(np.int64)
        if not weights.shape == chosen.shape == (n, 4):
            raise ValueError("a skinned mesh lacks four joints and weights for each vertex")
        # A joint of no weight may be any number.
        for weight, joint in zip(weights.T, np.where(weights == 0, 0, chosen).T, strict=True):
            blend += weight[:, None, None] * joints[joint, :3]
            total += weight
    # Viewers scale the weights to a sum of 1, and bind a vertex with none to the first joint.
    blend[total == 0] = joints[0, :3]
    blend /= np.where(total == 0, 1, total)[:, None, None]

    linear = blend[:, :, :3]
    handedness = -1 if np.sign(np.linalg.det(linear)).sum() < 0 else 1
    arrays = {
        name: array._replace(values=turned(array, linear, handedness))
        for name, array in bound.arrays.items()
    }
    points = times(linear, bound.points) + blend[:, :, 3]
    return Placed(bound.matrix, points, bound.faces[:, ::handedness], arrays)
