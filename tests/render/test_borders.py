import numpy as np
import pytest

import manipart as mp
from manipart.domains.surface.cut import straightened
from manipart.render.triangles import outline_sides
from tests.render.handmade import labelled, voronoi


def test_three_borders_run_straight_into_their_junction():
    square, junction = mp.square(40), np.array([0.512, 0.493, 0])
    turns = np.exp(1j * (0.3 + 2 * np.pi * np.arange(3) / 3))
    cut = voronoi(
        square, junction + 0.2 * np.column_stack([turns.real, turns.imag, [0] * 3])
    )._support.cut

    def error(cut):
        """How far the borders stray from the three true rays, in edges."""
        z = (cut.surface.points[square.n :] - junction) @ [1, 1j, 0]
        along = z[:, None] / -turns
        return 40 * np.where(along.real > 0, abs(along.imag), abs(along)).min(axis=1).max()

    assert error(straightened(cut)) < 0.01 < 0.05 < error(cut)


@pytest.mark.parametrize("surface", [mp.torus(12, 9), mp.square(9)], ids=["torus", "square"])
def test_even_random_labels_leave_the_surface_whole(surface):
    rng = np.random.default_rng(0)
    result = labelled(surface, rng.integers(5, size=surface.n), rng.random(surface.n))
    drawn = straightened(result._support.cut).surface
    a, b, c = drawn.corners().transpose(1, 0, 2)
    assert (np.cross(b - a, c - a)[:, 2] > 0).all()
    assert drawn.area == pytest.approx(1)
    assert (drawn.corners() <= [*(surface.period or (1, 1)), 0]).all()
    assert np.array_equal(drawn.points[: surface.n], surface.points)


def test_the_outlines_of_two_half_squares_have_length_six():
    cut = voronoi(mp.square(9), np.array([[0.2, 0.5, 0], [0.8, 0.5, 0]]))._support.cut
    assert cut.surface.side_lengths[outline_sides(cut)].sum() == pytest.approx(6)
