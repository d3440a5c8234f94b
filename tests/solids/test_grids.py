"""What a grid knows of a solid, and the Laplacians that are built on that."""

from itertools import product

import numpy as np
import pytest
import trimesh
from manifold3d import Manifold

import manipart as mp
from manipart.domains.solid.enclosure import as_manifold, clearances, cover, enclosed_volume
from manipart.domains.solid.grid import Grid, grid_around
from manipart.domains.solid.isosurface import shell, smooth_skin
from manipart.domains.surface.surface import Surface
from manipart.laplacian.spectrum import lowest_eigenpairs
from manipart.laplacian.voxels import dirichlet_laplacian, neumann_laplacian


def hull(seed):
    shape = trimesh.convex.convex_hull(np.random.default_rng(seed).normal(size=(14, 3)))
    return shape, Surface(shape.vertices, shape.faces)


@pytest.mark.parametrize("seed", range(2))
def test_the_cover_is_that_of_a_boolean_with_each_voxel(seed):
    shape, skin = hull(seed)
    grid = grid_around(skin.points, np.array([0.9, 0.7, 1.1]), "it")
    filled, walls, areas = cover(skin, grid)
    whole = as_manifold(skin, np.arange(len(skin.faces)))
    assert areas.sum() == pytest.approx(shape.area)

    def inside(low, size):
        box = Manifold.cube(size * grid.spacing).translate(grid.points(low))
        return (whole ^ box).volume() / grid.voxel_volume / size.prod()

    for index in product(*map(range, grid.shape)):
        assert filled[index] == pytest.approx(inside(np.array(index), np.ones(3)), abs=1e-9)
        for axis, step in enumerate(np.eye(3)):
            thin = inside(index + step * (1 - 5e-7), 1 - step * (1 - 1e-6))
            assert walls[axis][index] == pytest.approx(thin, abs=1e-5)


@pytest.mark.parametrize("seed", range(2))
def test_clearances_are_the_distances_to_a_polytopes_planes(seed):
    shape, skin = hull(seed)
    grid = grid_around(skin.points, 0.3, "it")
    voxels = np.arange(grid.size)
    heights = (shape.face_normals * shape.triangles[:, 0]).sum(axis=1)
    room = heights - grid.centres(voxels) @ shape.face_normals.T
    expected = np.zeros((grid.size, 3, 2))
    for axis, side in product(range(3), range(2)):
        speed = (2 * side - 1) * 0.3 * shape.face_normals[:, axis]
        expected[:, axis, side] = (room[:, speed > 0] / speed[speed > 0]).min(axis=1)
    expected[room.min(axis=1) < 0] = 0
    assert expected.any() and np.allclose(clearances(skin, grid, voxels), expected)


def test_lines_through_vertices_and_edges_are_counted_once():
    octahedron = trimesh.convex.convex_hull(2.5 * np.vstack([np.eye(3), -np.eye(3)]))
    skin = Surface(octahedron.vertices, octahedron.faces)
    grid = grid_around(skin.points, 1.0, "it")
    voxels = np.arange(grid.size)
    depth = np.maximum(2.5 - np.abs(grid.centres(voxels)).sum(axis=1), 0)
    assert np.allclose(clearances(skin, grid, voxels).min(axis=(1, 2)), depth)


@pytest.mark.parametrize(("boundary", "exact"), [("dirichlet", np.pi**2), ("neumann", 4.33295855)])
def test_the_ball_converges_at_second_order(boundary, exact):
    """The Neumann value is the square of the first zero of j₁'."""
    sizes = [6, 9, 13]
    errors = []
    for size in sizes:
        ball = mp.domain(f"ball:{size}")
        laplacian = neumann_laplacian(ball)
        assert laplacian.weights.data.min() > 0 and ball.volume == pytest.approx(4 * np.pi / 3)
        if boundary == "dirichlet":
            laplacian = dirichlet_laplacian(ball, laplacian, np.flatnonzero(~ball.on_boundary))
        errors.append(exact - lowest_eigenpairs(laplacian, 2)[0][int(boundary == "neumann")])
    assert np.polyfit(np.log(sizes), np.log(errors), 1)[0] == pytest.approx(-2, abs=0.15)


def test_a_large_solid_is_never_factorised():
    assert not neumann_laplacian(mp.domain("cube:4")).cheap_to_factorise


def test_interpolation_is_exact_for_linear_functions_and_wraps_around():
    rng = np.random.default_rng(0)
    grid = Grid((4, 5, 6), np.array([1.0, 2, 3]), np.linalg.qr(rng.normal(size=(3, 3)))[0] * 0.3)
    voxels = np.arange(grid.size)
    points = grid.points(0.5 + rng.random((50, 3)) * np.subtract(grid.shape, 1))
    assert np.allclose(grid.interpolation(voxels, points) @ grid.centres(voxels), points)
    torus = mp.domain("torus3:3")
    corner = torus.grid.interpolation(torus.voxels, np.zeros((1, 3))).toarray().reshape(3, 3, 3)
    assert np.allclose(corner[::2, ::2, ::2], 1 / 8)


def test_any_labels_give_closed_shells_that_share_their_triangles():
    rng = np.random.default_rng(0)
    labels = np.pad(rng.integers(5, size=(6, 6, 6)), 1, constant_values=5)
    margin = rng.random(labels.shape) * (rng.random(labels.shape) > 0.2)
    shells = [shell(labels, margin, label, np.zeros(3, int)) for label in range(5)]

    def between(a, b):
        corners = shells[a].places[shells[a].faces[shells[a].across == b]]
        return {frozenset(map(tuple, triangle)) for triangle in corners.tolist()}

    for a, own in enumerate(shells):
        assert trimesh.Trimesh(own.places, own.faces).is_volume
        assert all(between(a, b) == between(b, a) != set() for b in range(a))


@pytest.mark.parametrize("shape", [(9, 9, 9), (20, 20, 1), (20, 2, 2)])
def test_the_skin_of_a_mask_keeps_its_volume_in_a_mirrored_frame(shape):
    grid = Grid(shape, np.zeros(3), np.diag([-1.0, 2, 3]))
    skin = smooth_skin(np.ones(shape, bool), grid)
    assert enclosed_volume(skin) == pytest.approx(6 * np.prod(shape), rel=2e-3)
