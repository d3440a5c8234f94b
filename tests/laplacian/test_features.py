import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist

import manipart as mp
from manipart.domains.graph import distinct
from manipart.laplacian.features import feature_laplacian

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize("dimension", [1, 3, 40])
@pytest.mark.parametrize(
    ("neighbours", "kernel"), [(4, False), (4, True), (None, True), (99, False)]
)
def test_the_weights_match_their_definition(dimension, neighbours, kernel):
    points = 1e6 + np.random.default_rng(0).normal(size=(60, dimension))
    squares = cdist(points, points, "sqeuclidean")
    sigma2 = np.median(squares) / 15 if kernel else None
    joined = squares.argsort().argsort() <= (neighbours or 60)
    expected = (joined | joined.T) * (np.exp(-squares / sigma2) if kernel else 1.0)
    expected[(expected < 1e-8) | np.eye(60, dtype=bool)] = 0
    laplacian = feature_laplacian(distinct(points), neighbours, sigma2, 0.5)
    np.testing.assert_allclose(laplacian.weights.toarray(), expected, rtol=1e-7)
    np.testing.assert_allclose(laplacian.mass**2, expected.sum(axis=1) + ~expected.any(axis=1))


@pytest.mark.parametrize("r", [0, 0.5, 1])
def test_equal_rows_have_the_energy_of_the_kernel_on_all_rows(r):
    rng = np.random.default_rng(0)
    points = rng.uniform(0, 2, (12, 2))[rng.integers(12, size=50)]
    labels, weights = points[:, 0] > 1, np.exp(-cdist(points, points, "sqeuclidean")) - np.eye(50)
    merged, whole = (
        mp.energy(points, labels, sigma2=1, r=r),
        mp.energy(csr_array(weights), labels, r=r),
    )
    assert merged.dirichlet_energy == pytest.approx(whole.dirichlet_energy, rel=1e-6)
    assert [cell.size for cell in merged.cells] == np.bincount(labels).tolist()


def test_many_copies_of_a_row_stay_with_their_cluster():
    line = np.r_[0:10, 30:40, [3] * 500, [-0.0]][:, None]
    result = mp.partition(line, 2, rng=0)
    assert mp.purity(result.labels, line[:, 0] > 20) == 1
    assert "share its label: 501" in result.notes[0]


def test_recorded_frames_have_a_label_for_each_copy():
    result = mp.partition(np.r_[3, 3, 0:20][:, None], 2, restarts=1, rng=0, record=True)
    assert result._support.frames.labels[-1].tolist() == result.labels.tolist()


@pytest.mark.parametrize("laplacian", ["graph", "kernel"])
@pytest.mark.parametrize(("dimension", "scale"), [(2, 1e-6), (2, 1e6), (200, 1)])
def test_the_defaults_find_blobs_at_any_scale(laplacian, dimension, scale):
    blob, rng = np.arange(150) % 3, np.random.default_rng(0)
    points = rng.normal(8 * np.eye(3, dimension)[blob]) * scale
    assert (
        mp.purity(mp.partition(points, 3, laplacian=laplacian, restarts=3, rng=0).labels, blob)
        > 0.98
    )


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (np.eye(5, 2), {"neighbours": 0}, "neighbours must be a whole number"),
        (np.eye(5, 2), {"sigma2": 1e-9}, "no two rows are joined; try about"),
        (np.ones((5, 2)), {}, "only one distinct row"),
        ([[1, 2], [3, np.nan], [5, 6]], {}, "nan in row 2, column 2"),
        ([[1, 2], [3], [5, 6]], {}, "as many in each row"),
        (csr_array(1 - np.eye(3)), {"neighbours": 2}, "not read as one"),
        (csr_array(1 - np.eye(3)), {"laplacian": "kernel"}, "has weights already"),
    ],
)
def test_bad_features_and_options_are_refused(source, options, message):
    with pytest.raises(ValueError, match=message):
        mp.partition(source, 2, **options)
