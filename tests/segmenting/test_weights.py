"""The tiles, the curvature, the thickness and the loops, against closed forms and slow twins."""

import numpy as np
import pytest
import trimesh

from manipart.domains.groups import connected_pieces
from manipart.domains.surface.surface import Surface
from manipart.laplacian.creases import _bending, shape_laplacian, thickness
from manipart.laplacian.loops import _Loops
from manipart.laplacian.spectrum import lowest_eigenpairs
from manipart.pipeline.layers import PATCHES, layers_of
from tests.segmenting.shapes import arrays, snowman

RADIUS = (4 * np.pi) ** -0.5  # of a sphere of area 1


def layers(points, faces):
    return layers_of(Surface(points, faces), None, np.full(len(points), -1), sharp_angle=None)


def shape(made):
    return shape_laplacian(made.tiles[0], made.patch, made.tiles[-1], sharp_angle=None)


@pytest.fixture(scope="module")
def sphere():
    return layers(*arrays(trimesh.creation.icosphere(6)))


def test_patches_are_as_many_as_asked_and_cover_the_surface(sphere):
    patches = sphere.tiles[-1]
    assert patches.n == pytest.approx(PATCHES, rel=0.2)
    assert patches.area.sum() == pytest.approx(1)


def test_a_sphere_s_curvature(sphere):
    curvature = _bending(sphere.tiles[0], sphere.patch) / sphere.tiles[-1].area[:, None]
    values = np.linalg.eigvalsh(curvature.reshape(-1, 3, 3))
    assert values.mean(axis=0) * RADIUS == pytest.approx([0, 1, 1], abs=0.06)


def test_a_sphere_has_the_plain_laplacian(sphere):
    assert not shape(sphere).crease.any()
    values = lowest_eigenpairs(shape(sphere).laplacian, 9)[0] * RADIUS**2
    assert values == pytest.approx([0] + [2] * 3 + [6] * 5, rel=0.1, abs=1e-6)


def test_the_thickness_of_a_slab_is_half_its_height():
    patches = layers(*arrays(trimesh.creation.box([10, 10, 1]))).tiles[-1]
    radius = thickness(patches, np.zeros(patches.n, np.int32))[np.abs(patches.normal[:, 2]) > 0.99]
    assert np.median(radius) - 0.005 == pytest.approx(0.5 / np.sqrt(240), rel=0.01)


def test_the_creases_of_a_valley_add_up_to_about_its_angle():
    """All but what the surroundings share, and whatever the mesh."""
    totals = []
    for divisions in (0, 7):
        points = np.array([[x, y, 0.3 * abs(x)] for x in (-1.0, 0, 1) for y in (0, 1)])
        # Skirts make the upper side the outer one.
        points = np.vstack([points, points[[0, 1, 4, 5]] - [0, 0, 1]])
        quads = np.array([[0, 2, 3, 1], [2, 4, 5, 3], [6, 0, 1, 7], [4, 8, 9, 5]])
        faces = quads[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
        for _ in range(divisions):
            points, faces = trimesh.remesh.subdivide(points, faces)
        made = layers(points, faces)
        patches = made.tiles[-1]
        across = patches.width * patches.gap * np.abs(patches.direction[:, 0])
        totals.append(shape(made).crease @ across * np.sqrt(made.area))
    angle = 2 * np.arctan(0.3)
    assert 0.4 * angle < min(totals) <= max(totals) < angle
    assert totals[0] == pytest.approx(totals[1], rel=0.2)


def test_each_loop_is_the_outline_of_a_component_of_a_sublevel_set():
    patches = layers(*snowman(30)).tiles[-1]
    fields = np.random.default_rng(0).normal(patches.centre.T[:2], 0.01)
    loops = _Loops(patches, np.zeros(patches.n, int), fields)
    for source, field in enumerate(fields):
        for patch in range(0, patches.n, 97):
            _, component = connected_pieces(patches.n, patches.pairs, field <= field[patch])
            pool = component == component[patch]
            outline = np.not_equal(*pool[patches.pairs].T)
            girth = (patches.width * loops.squareness[source])[outline].sum()
            loop = source * patches.n + patch
            assert loops.area[loop] == pytest.approx(patches.area[pool].sum())
            assert loops.girth[loop] == pytest.approx(girth, abs=1e-3)


def test_a_link_has_the_mean_over_the_loops_that_cross_it():
    patches = layers(*arrays(trimesh.creation.icosphere(2))).tiles[-1]
    rng = np.random.default_rng(0)
    field = rng.normal(patches.centre[:, 0], 0.02)
    values = rng.random(patches.n)
    crosses = np.empty((patches.n, len(patches.pairs)))
    for patch in range(patches.n):
        _, component = connected_pieces(patches.n, patches.pairs, field <= field[patch])
        crosses[patch] = np.not_equal(*(component == component[patch])[patches.pairs].T)
    loops = _Loops(patches, np.zeros(patches.n, int), field[None])
    assert loops.on_links(values)[0] == pytest.approx(values @ crosses / crosses.sum(axis=0))
