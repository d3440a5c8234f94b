"""What a limit or a bound holds for, where the domain has corners or curves."""

import numpy as np
import pytest

import manipart as mp
from manipart.analysis.continuum import richardson
from manipart.domains.boundary import DIRICHLET, NEUMANN
from manipart.domains.mixed_boundary import Corner
from manipart.domains.surface.surface import widest_corner

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
H = np.array([1, 2, 4]) / 50


@pytest.mark.parametrize("singular", [-0.5, 0, 0.02, 0.35, 1])
@pytest.mark.parametrize("order", [4 / 3, 1.7])
def test_the_estimate_at_a_corner_covers_any_mixture_of_orders(singular, order):
    found = richardson(
        H, 7 + singular * H**order - 3 * H**2 + 2 * H**4, 0, corner=Corner(1.5 * np.pi)
    )
    assert abs(found.value - 7) < found.error and "270 degrees" in found.note
    if order == 4 / 3:
        assert found.value == pytest.approx(7, abs=2e-5)


def test_the_widest_corner():
    names = "lshape:8", "sector:8,angle=340", "triangle:8", "icosphere:1"
    corners = [np.degrees(widest_corner(mp.domain(name))) for name in names]
    assert corners == pytest.approx([270, 340, 180, 0])


def test_a_file_s_corner_is_found_and_its_limit_is_named():
    shape = mp.domain("lshape:16")
    mesh = shape.points, shape.faces
    result = mp.partition(mesh, 1, boundary="dirichlet", extrapolate=True, rng=0)
    assert abs(result.extrapolated - 9.6397238440) < min(result.extrapolation_error, 1e-3)
    assert "polyhedron" in result.to_dict()["limit_domain"] and "re-entrant" in result.notes[-1]


def test_obtuse_triangles_on_a_dirichlet_rim_keep_second_order():
    points = np.array([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0.5, 0.25, 0)])
    square = mp.Surface(points, np.array([(0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)]))
    for _ in range(4):
        square = square.finer().domain
    result = mp.partition(square, 1, boundary="dirichlet", extrapolate=True, rng=0)
    assert result.extrapolated == pytest.approx(2 * np.pi**2, rel=2e-5)


def spherical(corners, weights):
    points = weights @ corners
    return points / np.linalg.norm(points, axis=-1, keepdims=True)


def test_the_sphere_s_distortion_bounds_the_projection_s_derivative():
    """Its twin: the metrics of the face and of its image, by finite differences."""
    ball = mp.sphere(14)
    stiffness, mass = ball.domain.distortion(ball, NEUMANN)
    weights = np.random.default_rng(0).dirichlet([0.3] * 3, 400)
    steps = 1e-6 * np.array([[-1, 1, 0], [-1, 0, 1]])
    for corners, most, least in zip(ball.corners(), stiffness, mass, strict=True):
        frame = np.linalg.qr((steps @ corners).T, "r")
        images = spherical(corners, weights[:, None] + steps) - spherical(corners, weights[:, None])
        long, short = np.linalg.svd(images.mT @ np.linalg.inv(frame), compute_uv=False).T
        assert 0.99 * most < (long / short).max() < most * (1 + 1e-4)
        assert 1.02 * least > (long * short).min() > least * (1 - 1e-4)


def test_the_annulus_s_bound_allows_for_the_chords_in_its_hole():
    ring = mp.domain("annulus:8")
    stiffness, mass = ring.domain.distortion(ring, DIRICHLET)
    deepest = 0.5 * np.cos(np.pi / 48)  # the hole has 48 sides
    assert mass == pytest.approx(0.5 / (1 - deepest))
    assert stiffness * mass == pytest.approx(0.5 / deepest)
