"""Nearest points on triangles, against trimesh's search of them all."""

import numpy as np
import pytest
import trimesh

from manipart.domains.gluing import UNGLUED, Periodic
from manipart.domains.period import Sheared
from manipart.domains.surface.nearest import SAME_WAY, TriangleTree
from manipart.domains.vectors import unit


def test_the_tree_finds_the_nearest_triangle_of_those_that_are_allowed():
    rng = np.random.default_rng(0)
    corners = rng.random((301, 1, 3)) + 0.1 * rng.normal(size=(301, 3, 3))
    places = 2 * rng.random((60, 3)) - 0.5
    groups, group = rng.integers(3, size=301), rng.integers(3, size=60)
    normals, facing = (unit(rng.normal(size=(count, 3))) for count in (301, 60))
    pairs = np.tile(corners, (60, 1, 1)), places.repeat(301, axis=0)
    gaps = np.linalg.norm(trimesh.triangles.closest_point(*pairs) - pairs[1], axis=1).reshape(
        60, -1
    )
    tree = TriangleTree(corners, UNGLUED, groups, normals)

    triangle, weights, distance = tree.nearest(places)
    assert distance == pytest.approx(gaps.min(axis=1))
    feet = np.einsum("pc,pcx->px", weights, corners[triangle])
    assert np.linalg.norm(feet - places, axis=1) == pytest.approx(distance)

    gaps[(group[:, None] != groups) | (facing @ normals.T <= SAME_WAY) | (gaps > 0.4)] = np.inf
    found = tree.nearest(places, 0.4, group=group, facing=facing)
    assert found.distance == pytest.approx(gaps.min(axis=1))
    assert np.array_equal(found.triangle < 0, np.isinf(gaps).all(axis=1))


def test_a_segment_is_found_across_a_slanted_seam():
    segment = np.array([[[0.1, 0.05, 0], [0.2, 0.05, 0], [0.2, 0.05, 0]]])
    tree = TriangleTree(segment, Periodic(Sheared(1, 1, 0.5)))
    assert tree.nearest(np.array([[0.65, 0.95, 0]])).distance == pytest.approx(0.1)
