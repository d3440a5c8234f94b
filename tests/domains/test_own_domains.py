"""Outlines and implicit surfaces."""

import math
import subprocess
import sys

import numpy as np
import pytest

import manipart as mp
from manipart.domains.meshing import curved
from manipart.domains.surface.surface import face_angles
from manipart.explore import sweep

pytestmark = pytest.mark.filterwarnings("ignore:.*re-entrant", "ignore:.*too coarse")
SQUARE = np.array([(0, 0), (1, 0), (1, 1), (0, 1.0)])
L = np.array([(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2.0)])


def euler(surface):
    return surface.n - len(surface.edges.ends) + len(surface.faces)


def ball(x, y, z):
    return x * x + y * y + z * z - 1


@pytest.mark.parametrize(
    ("corners", "exact"),
    [([(0, 0), (1, 0), (0, 1)], 5 * np.pi**2), (30 * L + [5e5, 4e6], 9.6397238440 / 900)],
)
def test_an_outline_reaches_its_limit(corners, exact):
    result = mp.partition(mp.outline(corners, size=64), 1, extrapolate=True, bound=True, rng=0)
    assert abs(result.extrapolated - exact) < min(result.extrapolation_error, 1e-4 * exact)
    assert result.upper_bound > exact and result.boundary == "dirichlet"


def test_holes_are_left_out():
    surface = mp.outline(L, [0.3 * SQUARE + 0.2, 0.4 * SQUARE[::-1] + [1.3, 0.3]], size=40)
    assert (euler(surface), surface.area) == (-1, pytest.approx(3 - 0.09 - 0.16))
    assert np.degrees(face_angles(surface).min()) > 29


def test_the_listing_of_the_corners_does_not_matter():
    clean = mp.outline(L, size=24)
    closed = [*L[::-1].tolist(), L[-1]]
    for corners in (
        np.roll(L, 2, axis=0),
        closed,
        L.repeat(2, axis=0),
        np.pad(L, ((0, 0), (0, 1))),
    ):
        assert (mp.outline(corners, size=24).points == clean.points).all()


def test_random_stars_keep_their_area():
    rng = np.random.default_rng(0)
    for count in range(5, 25):
        angles = 2 * np.pi * (np.arange(count) + rng.random(count)) / count
        radii = rng.uniform(0.1, 1, count)
        surface = mp.outline(radii[:, None] * np.c_[np.cos(angles), np.sin(angles)], size=12)
        area = (radii * np.roll(radii, 1) * np.sin(angles - np.roll(angles, 1))).sum() / 2
        assert (euler(surface), surface.area) == (1, pytest.approx(area))


def test_a_hairline_limb_costs_little_and_changes_little():
    corners = [(0, 0), (1, 0), (1, 0.5), (2, 0.50001), (1, 0.50002), (1, 1), (0, 1)]
    surface = mp.outline(corners, size=100)
    result = mp.partition(surface, 1, bound=True, rng=0)
    assert surface.n < 10_000 and result.upper_bound == pytest.approx(2 * np.pi**2, rel=2e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([SQUARE[[0, 2, 1, 3]]], "outline crosses itself on the side from"),
        ([[(0, 0), (2, 0), (1, 1), (2, 2), (0, 2), (1, 1)]], "outline touches itself"),
        ([[(0, 0), (1, 0), (2, 0)]], "outline touches itself"),
        ([[(1, 1)] * 4], "fewer than three distinct"),
        ([[(0, 0), (1, np.nan), (1, 1)]], "not finite"),
        ([None], "must be a list of corners"),
        ([SQUARE, [SQUARE + 0.5]], "hole 0 crosses the outline"),
        ([SQUARE, [SQUARE + 2]], "hole 0 lies outside the outline"),
        ([SQUARE, [0.8 * SQUARE + 0.1, 0.2 * SQUARE + 0.4]], "hole 1 lies inside hole 0"),
        ([SQUARE, 0.5 * SQUARE + 0.2], "holes is a list of such lists"),
        ([np.zeros((10_001, 2))], "above the limit of 10,000"),
        ([SQUARE, (), 2.5], "whole size"),
    ],
)
def test_bad_outlines(arguments, message):
    with pytest.raises(ValueError, match=message) as caught:
        mp.outline(*arguments)
    assert "\n" not in str(caught.value)


def test_an_implicit_sphere_reaches_the_smooth_limit(tmp_path):
    surface = mp.implicit(ball, 5, size=56)
    assert np.abs(ball(*surface.points.T)).max() < 1e-12 < np.linalg.det(surface.corners()).min()
    result = mp.partition(surface, 3, extrapolate=True, bound=True, restarts=2, rng=0)
    assert abs(result.extrapolated - 11.25) < min(result.extrapolation_error, 2e-5 * 11.25)
    assert result.limit_domain == "the implicit surface" and "not the smooth" in result.bound_domain
    result.save(tmp_path / "ball.npz")
    mp.load_result(tmp_path / "ball.npz").plot(tmp_path / "ball.png", size=64, relief=True)
    assert (tmp_path / "ball.png").exists()


def test_a_surface_that_leaves_its_bounds_has_its_rim_on_them():
    cap = mp.implicit(ball, [(-2, 2), (-2, 2), (0, 2)], size=56)
    assert (cap.points[cap.on_boundary, 2] == 0).all()
    result = mp.partition(cap, 1, boundary="dirichlet", extrapolate=True, rng=0)
    assert abs(result.extrapolated - 2) < result.extrapolation_error < 1e-3
    assert mp.implicit(lambda x, y, z: z - x / 2, 1, size=16).area == pytest.approx(2 * 5**0.5)


def test_a_function_that_changes_later_gives_no_wrong_limit():
    squared_radius = [1]
    fine, coarse = (
        mp.implicit(lambda x, y, z: x * x + y * y + z * z - squared_radius[0], 2, size)
        for size in (48, 12)
    )
    squared_radius[0] = 2
    result = mp.partition(fine, 2, extrapolate=True, restarts=1, rng=0)
    assert result.extrapolated == pytest.approx(4, rel=1e-4)
    with pytest.raises(ValueError, match="f has changed"):
        mp.partition(coarse, 2, extrapolate=True, restarts=1, rng=0)


def test_meshing_leaves_ctrl_c_to_python():
    script = """
import signal, manipart
manipart.domain("ring:4")
try:
    signal.raise_signal(signal.SIGINT)
except KeyboardInterrupt:
    print("caught")
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "caught\n"


def test_a_mesher_that_never_ends_is_given_up(monkeypatch):
    monkeypatch.setattr(curved, "_SECONDS", 0)
    monkeypatch.setattr(curved, "_SECONDS_PER_VERTEX", 0)
    with pytest.raises(ValueError, match="could not be meshed"):
        mp.implicit(ball, 2, size=8)


def test_handles_and_pieces_are_kept():
    tangle = mp.implicit(lambda *p: sum(x**4 - 5 * x * x for x in p) + 11.8, 3, size=16)
    assert euler(tangle) == -8 and np.degrees(face_angles(tangle).min()) > 20
    assert euler(mp.implicit(lambda x, y, z: ball(abs(x) - 2, y, z), 4, size=16)) == 4


@pytest.mark.parametrize(
    ("f", "bounds"),
    [
        (lambda p: np.linalg.norm(p, axis=1) - 1, (-1.2, 1.2)),
        (lambda p: p[0] ** 2 + p[1] ** 2 + p[2] ** 2 - 1, (-1, 1, -1, 1, -1, 1)),
        (lambda x, y, z: math.hypot(x, y, z) - 1, ((-1.2, -1.2, -1.2), (1.2, 1.2, 1.2))),
    ],
)
def test_ways_to_write_f_and_the_bounds(f, bounds):
    surface = mp.implicit(f, bounds, size=10)
    assert euler(surface) == 2 and np.linalg.norm(surface.points, axis=1) == pytest.approx(1)


@pytest.mark.parametrize(
    ("f", "bounds", "message"),
    [
        (lambda x, y, z: x * x + 1, 1, "level set f = 0 is empty: f runs from 1 to 2"),
        (lambda x, y, z: 0, 1, "is empty"),
        (ball, 0.5, "is empty"),
        (lambda x, y, z: np.sqrt(x) - 0.5, 1, "not finite at"),
        (lambda x, y, z: 1 / (x - 0.1234), 1, "jump or pole"),
        (lambda x, y: x, 1, "must take x, y and z"),
        (lambda x, y, z: x > 0, 1, "one real number"),
        ("x + y", 1, "must be a function"),
        (ball, (2, -2), "bounds must be"),
        (ball, (0, np.inf), "bounds must be"),
    ],
)
def test_bad_level_sets(f, bounds, message):
    with pytest.raises(ValueError, match=message) as caught:
        mp.implicit(f, bounds, size=10)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    "make",
    [
        lambda scale: mp.outline(scale * SQUARE, size=16),
        lambda scale: mp.implicit(lambda x, y, z: ball(x * scale, y, z), 1.2, size=10),
    ],
)
def test_a_store_tells_one_shape_from_another(make, tmp_path):
    options = {"restarts": 1, "store": tmp_path / "own.db", "laplacian": "graph"}
    assert [sweep(make(1), 2, **options).computed for _ in "12"] == [1, 0]
    with pytest.raises(ValueError, match="source was"):
        sweep(make(1.1), 2, **options)
