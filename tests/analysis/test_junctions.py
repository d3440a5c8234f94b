"""Sides that the mesh does not resolve are points, and angles have errors."""

import numpy as np
import pytest

import manipart as mp
from manipart.analysis.junctions import topology
from manipart.domains.period import shortest
from manipart.domains.surface.drawn import drawn
from tests.render.handmade import labelled, voronoi

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def strays(cut, lines):
    """How far the borders get from the nearest of ``lines``, each a point and a direction."""
    z = cut.surface.points[np.unique(cut.borders)] @ [1, 1j, 0]
    return np.min([abs(((z - point) / turn).imag) for point, turn in lines], axis=0).max()


def test_the_quarters_of_the_square_meet_at_right_angles():
    result = mp.partition("square:96", 4, objective="max", rng=0)
    (junction,) = result.junctions
    assert junction.angles == pytest.approx([90] * 4, abs=1)
    assert junction.point == pytest.approx([0.5, 0.5, 0], abs=0.1 / 96)
    assert [(cell.sides, len(cell.neighbours)) for cell in result.cells] == [(2, 2)] * 4
    cut = result._support.cut
    cross = [(0.5 + 0.5j, 1), (0.5 + 0.5j, 1j)]
    assert 96 * strays(drawn(cut), cross) < 0.05 < 0.3 < 96 * strays(cut, cross)


def test_the_quarters_of_the_triangle_meet_only_on_its_rim():
    result = mp.partition("triangle:48", 4, objective="max", rng=0)
    assert sorted(cell.sides for cell in result.cells) == [1, 1, 1, 3] and not result.junctions
    cut = result._support.cut
    turn = np.exp(1j * np.pi / 3)
    inner = [(0.5, turn), (0.5, turn**2), (turn / 2, 1)]
    assert 48 * strays(drawn(cut), inner) < 0.05 < 0.3 < 48 * strays(cut, inner)
    assert drawn(cut).surface.area == pytest.approx(3**0.5 / 4, rel=1e-4)


def test_five_sectors_of_the_disk_meet_at_one_point():
    result = mp.partition("disk:48", 5, rng=1)
    (junction,) = result.junctions
    assert (abs(np.array(junction.angles) - 72) < junction.angle_errors).all()
    assert [cell.sides for cell in result.cells] == [2] * 5


@pytest.mark.parametrize("k", [4, 5, 6, 7])
def test_lunes_meet_at_two_poles(k):
    ball = mp.icosphere(4)
    turns = np.exp(2j * np.pi * (np.arange(k) + 0.1) / k)
    axes = np.linalg.qr(np.random.default_rng(k).normal(size=(3, 3)))[0]
    lunes = voronoi(ball, np.column_stack([turns.real, turns.imag]) @ axes[:2])
    sides, junctions = topology(lunes._support.cut)
    assert len(sides) == k
    angles = np.array([junction.angles for junction in junctions])
    assert angles == pytest.approx(np.full((2, k), 360 / k), abs=2)
    cells = mp.energy(ball, lunes.labels).cells
    assert [cell.neighbours for cell in cells] == [
        sorted([(c - 1) % k, (c + 1) % k]) for c in range(k)
    ]


def bricks(shift):
    """Four on ``torus:64``, whose upper row is moved by that many edges."""
    x, y, _ = np.rint(64 * mp.torus(64).points.T).astype(int)
    row = y // 32
    return 2 * row + (x + shift * row) % 64 // 32


@pytest.mark.parametrize(("shift", "sides"), [(0, 4), (1, 4), (5, 6)])
def test_bricks_have_six_sides_once_the_mesh_resolves_their_shift(shift, sides):
    assert [cell.sides for cell in mp.energy("torus:64", bricks(shift)).cells] == [sides] * 4


def test_a_junction_beside_a_seam_is_drawn_as_a_point_within_the_tile():
    cut = labelled(mp.torus(64), bricks(1))._support.cut
    surface = drawn(cut).surface
    assert surface.area == pytest.approx(1, rel=1e-3) and surface.corners().max() <= 1
    points = np.array([junction.point for junction in topology(cut)[1]])
    apart = shortest(surface.points[cut.first_junction :, None] - points, surface.period)
    assert len(points) == 4 and 64 * np.linalg.norm(apart, axis=2).min(axis=1).max() < 0.25


def test_a_cell_that_is_twice_at_a_junction_is_listed_twice():
    x, y, _ = mp.square(20).points.T - 0.52
    labels = np.where(x * y < 0, 0, np.where(x > 0, 1, 2))
    (junction,) = topology(labelled(mp.square(20), labels)._support.cut)[1]
    assert junction.cells == [0, 0, 1, 2]


def test_a_tiny_cell_keeps_its_sides():
    square = mp.square(40)
    z = square.points @ [1, 1j, 0] - (0.5 + 0.5j)
    labels = np.where(abs(z) < 0.01, 3, (np.angle(z * 1j**0.1) * 1.5 / np.pi) % 3).astype(int)
    assert [cell.sides for cell in mp.energy(square, labels).cells] == [3] * 4


def test_angles_tend_to_120_degrees_within_their_errors():
    worst = []
    for size in 3, 4, 5:
        junctions = mp.partition(f"icosphere:{size}", 7, restarts=2, rng=0).junctions
        misses = abs(np.array([junction.angles for junction in junctions]) - 120)
        errors = np.array([junction.angle_errors for junction in junctions])
        assert misses.shape == (10, 3) and (misses < errors).all()
        worst.append((misses.max(), errors.max()))
    assert (np.diff(np.log2(worst), axis=0) < -0.5).all() and worst[-1][0] < 1.5


def test_angles_are_measured_and_not_assumed():
    sites = np.array([[0.3, 0.3, 0], [0.72, 0.3, 0], [0.3, 0.72, 0]])
    (junction,) = topology(voronoi(mp.square(40), sites)._support.cut)[1]
    assert junction.angles == pytest.approx([90, 135, 135], abs=0.5)
