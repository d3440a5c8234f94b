"""Tiny graphs, and sources in several pieces."""

import subprocess
import sys

import numpy as np
import pytest
from scipy.sparse import block_diag, csr_array

import manipart as mp
from tests import twins

TRIANGLES = block_diag([twins.cycle(3)] * 2)


@pytest.mark.parametrize("isolated", [0, 1])
@pytest.mark.parametrize(("k", "energy"), [(1, 0), (2, 0), (3, 3)])
def test_two_cycles(k, energy, isolated):
    weights = block_diag([TRIANGLES, csr_array((isolated, isolated))])
    with pytest.warns(UserWarning) as caught:
        result = mp.partition(weights, k, rng=0)
    said = " ".join(str(each.message) for each in caught)
    assert "2 pieces" in said and ("no edge" in said) == bool(isolated)
    assert set(result.labels[:6]) == set(range(k)) and (result.labels[6:] == -1).all()
    assert result.dirichlet_energy == pytest.approx(energy)
    assert k != 2 or twins.same_cells(result.labels[:6], np.arange(6) // 3)


def test_a_further_cell_goes_where_it_costs_least():
    clique = csr_array(1 - np.eye(30))
    with pytest.warns(UserWarning, match="as clusters"):
        labels = mp.partition(block_diag([clique, twins.path(20)]), 3, rng=0).labels
    assert twins.same_cells(labels, np.repeat([0, 1, 2], [30, 10, 10]))


def test_a_path_of_three():
    assert sorted(mp.partition(twins.path(3), 3, rng=0).labels) == [0, 1, 2]
    for k in (4, 0):
        with pytest.raises(ValueError, match=f"k={k}.*n=3"):
            mp.partition(twins.path(3), k)


def test_a_symmetric_graph_gives_the_same_labels_in_any_process(request):
    labels = [mp.partition(twins.cycle(8), 2, rng=5).labels.tolist() for _ in range(2)]
    code = "import manipart as mp, tests.twins as t; "
    code += "print(mp.partition(t.cycle(8), 2, rng=5).labels.tolist())"
    other = subprocess.check_output([sys.executable, "-c", code], cwd=request.config.rootpath)
    assert str(labels[0]) == str(labels[1]) == other.decode().strip()


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("alpha", [None, 1e4])
def test_components_tell_the_truth(alpha):
    result = mp.partition(twins.path(5), 2, init=[0, 1, 0, 1, 0], alpha=alpha)
    runs = result.labels[np.diff(result.labels, prepend=-1) != 0]
    assert [cell.components for cell in result.cells] == np.bincount(runs).tolist()
    assert set(runs) == {0, 1}


@pytest.mark.parametrize("method", ["auto", "rearrange"])
def test_one_cell_on_a_closed_surface_has_eigenvalue_zero(method):
    result = mp.partition("icosphere:3", 1, method=method)
    assert result.energy == result.dirichlet_energy == 0 and not result.labels.any()


def test_pieces_of_a_surface_share_the_cells_by_area():
    ball = mp.icosphere(3)
    places = [(np.sqrt(2), 0), (1, 5), (0.05, 6.2)]
    points = np.vstack([radius * ball.points + [x, 0, 0] for radius, x in places])
    faces = np.vstack([ball.faces + number * ball.n for number in range(3)])
    with pytest.warns(UserWarning, match="by area"):
        result = mp.partition((points, faces), 6, rng=0)
    large, small, screw = map(set, result.labels.reshape(3, -1))
    assert (len(large), len(small), len(screw)) == (4, 2, 1) and screw < small
    assert result.energy == pytest.approx(20.636583 / 2 + 4, rel=0.01)
