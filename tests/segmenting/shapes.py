"""Shapes whose parts are known from how they are built."""

import warnings
from functools import cache

import numpy as np
import pyvista as pv
from sklearn.metrics import rand_score

import manipart as mp
from manipart.domains.groups import connected_pieces
from manipart.domains.surface.surface import Surface

# The centre and the radius of each ball: a body, a head and two paws, the largest first.
BALLS = np.array([[0, 0, 0, 1], [0, 0, 1.4, 0.7], [1.15, 0, -0.3, 0.5], [-1.05, 0.3, -0.3, 0.42]])


def distances(points):
    return np.linalg.norm(points[:, None] - BALLS[:, :3], axis=2) - BALLS[:, 3]


@cache
def snowman(samples=56):
    """The union of the balls, by marching cubes."""
    step = 4.4 / samples
    grid = pv.ImageData(
        dimensions=(samples,) * 3, spacing=(step,) * 3, origin=(-2.01, -2.02, -1.53)
    )
    mesh = grid.contour([0], distances(np.asarray(grid.points)).min(axis=1))
    return np.array(mesh.points, float), np.array(mesh.regular_faces)


def level_set(distance, low, high, step=0.06):
    """Where ``distance`` is 0. The grid is askew, so the mesh has none of the shape's symmetry."""
    low = np.array(low) - [0.013, 0.029, 0.007]
    size = np.ceil((high - low) / step).astype(int) + 1
    grid = pv.ImageData(dimensions=size, spacing=(step,) * 3, origin=low)
    mesh = grid.contour([0], distance(np.asarray(grid.points)))
    return np.array(mesh.points, float), np.array(mesh.regular_faces)


def blended(rods, blur=0.05):
    """The smooth union of round-ended ``rods``, each given by its two ends and its radius."""

    def distance(points):
        total = 0
        for start, end, radius in rods:
            axis = np.subtract(end, start)
            along = np.clip((points - start) @ axis / max(axis @ axis, 1e-12), 0, 1)
            gap = np.linalg.norm(points - start - along[:, None] * axis, axis=1) - radius
            total = total + np.exp(-gap / blur)
        return -blur * np.log(total)

    ends = np.array([end for rod in rods for end in rod[:2]])
    reach = max(rod[2] for rod in rods) + 0.2
    return level_set(distance, ends.min(axis=0) - reach, ends.max(axis=0) + reach)


def ball_of(points):
    return distances(points).argmin(axis=1)


def arrays(mesh):
    return np.array(mesh.vertices), np.array(mesh.faces)


def segment(source, k=None, **options):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return mp.segment(source, k, **{"rng": 0} | options)


def disagreement(a, b):
    """The fraction of pairs that one labelling joins and the other separates."""
    return 1 - rand_score(a, b)


def components(points, faces, labels):
    """The number of sets of faces with one label that are joined by edges."""
    pairs = Surface(points, faces).shared_sides // 3
    return connected_pieces(len(faces), pairs[labels[pairs[:, 0]] == labels[pairs[:, 1]]])[0]


def error_on_faces(result, points, faces):
    return disagreement(face_labels(result), ball_of(points[faces].mean(axis=1)))


def face_labels(result):
    return result._support.face_labels(result.labels)
