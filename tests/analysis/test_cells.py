"""The cut, the cells' topology, the bound's integrals and the extrapolation."""

import numpy as np
import pytest

import manipart as mp
from manipart.analysis.continuum import bounding_eigenvalues, richardson
from manipart.domains.groups import connected_pieces
from manipart.domains.surface.cut import Labelling
from manipart.domains.surface.surface import edge_table


def test_the_cut_of_the_y():
    result = mp.partition("icosphere:4", 3, rng=0)
    cut = result._support.cut
    assert sum(cell.area for cell in result.cells) == pytest.approx(mp.icosphere(4).area)
    assert (cut.surface.edges.uses == 2).all()  # no T-junction
    length = np.linalg.norm(np.diff(cut.surface.points[cut.borders], axis=1), axis=2).sum()
    assert length == pytest.approx(3 * np.pi, rel=0.01)
    for cell in range(3):
        edges = edge_table(cut.surface.faces[cut.face_labels == cell], cut.surface.n)
        rim, loop = np.unique(edges.ends[edges.uses == 1], return_inverse=True)
        assert (np.bincount(loop.ravel()) == 2).all()
        assert connected_pieces(len(rim), loop.reshape(-1, 2))[0] == 1
    assert [junction.cells for junction in result.junctions] == [[0, 1, 2]] * 2
    assert np.array([junction.angles for junction in result.junctions]) == pytest.approx(120, abs=3)


def test_two_cells_of_a_torus_meet_twice():
    bands = mp.energy("torus:20", np.arange(400) // 200).cells
    assert [(cell.sides, cell.neighbours) for cell in bands] == [(2, [1]), (2, [0])]
    bricks = mp.partition("torus:60", 4, rng=0).cells
    assert {(cell.sides, len(cell.neighbours)) for cell in bricks} == {(6, 3)}


def test_the_bound_integrates_exactly():
    # u = |x - a| is linear on each side of x = a, which lies inside triangles.
    surface, a = mp.square(5), 0.37
    x = surface.points[:, 0]
    u = np.abs(x - a)
    labelling = Labelling(surface, (x > a).astype(int), u, u, np.arange(len(surface.faces)))
    assert bounding_eigenvalues(labelling, u, 2) == pytest.approx([3 / a**2, 3 / (1 - a) ** 2])


@pytest.mark.parametrize("order", [1, 1.5, 2, 3])
def test_richardson_knows_when_the_order_is_not_two(order):
    h = np.array([0.01, 0.021, 0.04])
    found = richardson(h, 7 - 3 * h**order, 1e-12)
    assert abs(found.value - 7) <= (1e-12 if order == 2 else found.error)
    assert (found.note is None) == (order == 2)
