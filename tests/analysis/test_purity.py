import numpy as np
import pytest

import manipart as mp


def test_counts_by_hand():
    labels, truth = [0, 0, 0, 2, 2, -1, 2], [7, 7, 3, 3, 3, 3, -1]
    assert mp.confusion(labels, truth).tolist() == [[1, 2], [0, 0], [2, 0]]
    assert mp.purity(labels, truth) == 4 / 6


def test_names_agree_with_scikit_learn():
    metrics = pytest.importorskip("sklearn.metrics.cluster")
    rng = np.random.default_rng(0)
    labels, truth = rng.integers(4, size=99), rng.choice(["oak", "elm", "ash"], 99).astype(object)
    assert (mp.confusion(labels, truth) == metrics.contingency_matrix(truth, labels).T).all()


@pytest.mark.parametrize(
    ("labels", "truth", "message"),
    [
        ([0, 1], [0], "one of each"),
        (["a", "b"], [0, 1], "the classes come second"),
        ([0, 1], [0, np.nan], "NaN"),
        ([0, 1], ["a", None], "mixes"),
        ([0, 1], [-1, -1], "no class"),
    ],
)
def test_bad_labels_are_refused(labels, truth, message):
    with pytest.raises(ValueError, match=message):
        mp.purity(labels, truth)
