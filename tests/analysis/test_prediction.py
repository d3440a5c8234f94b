import numpy as np
import pytest
from scipy.sparse import csr_array

import manipart as mp

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def rings(n, seed):
    ring, rng = np.arange(n) % 2, np.random.default_rng(seed)
    z = rng.normal(1 + ring, 0.08) * np.exp(2j * np.pi * rng.random(n))
    return np.column_stack([z.real, z.imag]), ring


def test_new_points_follow_the_rings_after_saving_too(tmp_path):
    (points, ring), (fresh, fresh_ring) = rings(400, 0), rings(100, 1)
    fixed = np.where(np.arange(400) < 8, ring, -1)
    mp.partition(points, 2, sigma2=0.1, r=1, fixed=fixed, rng=0).save(tmp_path / "rings.npz")
    result = mp.load_result(tmp_path / "rings.npz")
    assert (result.predict(fresh) == fresh_ring).all()
    np.savetxt(tmp_path / "fresh.csv", fresh, delimiter=";", header="x;y")
    assert (result.predict(tmp_path / "fresh.csv") == fresh_ring).all()


def test_the_boundary_of_a_symmetric_line_is_its_middle():
    result = mp.partition(np.arange(20.0)[:, None], 2, sigma2=2, rng=0)
    left, right = result.labels[[0, -1]]
    assert result.predict([[-50], [9.49], [9.51], [70]]).tolist() == [left, left, right, right]


def test_the_ground_states_decide_and_not_the_nearest_row():
    """Cells of unequal size have unequal ground states, which do not cross halfway."""
    result = mp.partition(np.arange(20.0)[:, None], 2, sigma2=2, fixed=np.arange(20) > 3)
    assert result.predict([[3], [4]]).tolist() == [0, 1]
    assert result.predict([[3.49]]) == result.predict([[3.51]])


def test_each_row_gets_its_own_label_back():
    """Also a row that is fixed against its neighbours, a repeated one, and a piece with no cell."""
    line = np.r_[0:20, 100:120, 200:205, 7, 7][:, None]
    fixed = np.full(len(line), -1)
    fixed[[0, 1, 2, 10, 25]] = 0, 0, 0, 1, 1
    result = mp.partition(line, 2, neighbours=3, fixed=fixed, rng=0)
    assert (result.predict(line) == result.labels).all()


def test_what_cannot_be_predicted_is_refused():
    with pytest.raises(ValueError, match="have 3 features, and the partition was made from 2"):
        mp.partition(rings(30, 0)[0], 2, restarts=1).predict([[1, 2, 3]])
    with pytest.raises(ValueError, match="only a partition of a table"):
        mp.partition(csr_array(1 - np.eye(3)), 2).predict([[1.0]])
