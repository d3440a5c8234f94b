import subprocess
import sys

import numpy as np
import pytest
from scipy.sparse import csr_array

import manipart as mp

pytest.importorskip("sklearn")

from sklearn.datasets import make_blobs, make_moons
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from manipart.cluster import DirichletClustering

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def expected_failures(estimator):
    if estimator.affinity != "precomputed":
        return {}
    return {"check_clustering": "it passes features, though the tags ask for affinities"}


@parametrize_with_checks(
    [
        DirichletClustering(3, n_init=2),
        DirichletClustering(3, mode="segment", n_init=2),
        DirichletClustering(2, affinity="rbf", n_init=1),
        DirichletClustering(2, affinity="precomputed", n_init=1),
    ],
    expected_failed_checks=expected_failures,
)
def test_estimator_checks(estimator, check):
    check(estimator)


def test_a_pipeline_scales_clusters_and_predicts():
    X, moon = make_moons(400, noise=0.06, random_state=0)
    X *= [1000, 1]
    pipeline = make_pipeline(StandardScaler(), DirichletClustering(2, random_state=0))
    assert mp.purity(pipeline.fit_predict(X[:300]), moon[:300]) == 1
    assert mp.purity(pipeline.predict(X[300:]), moon[300:]) == 1


@pytest.mark.parametrize("order", [[0, 1, 2], [2, 0, 1]])
def test_partial_labels_name_the_clusters(order):
    X, blob = make_blobs(150, centers=[[0, 0], [4, 0], [0, 4]], cluster_std=0.8, random_state=0)
    truth = np.array(order)[blob]
    y = np.where(np.arange(150) < 15, truth, -1)
    labels = make_pipeline(DirichletClustering(3, random_state=0)).fit_predict(X, y)
    assert (labels[:15] == truth[:15]).all()
    assert (labels == truth).mean() > 0.95


def test_complete_labels_do_not_leak_into_the_clusters():
    X = np.random.default_rng(0).normal(size=(40, 2))
    model = DirichletClustering(2, random_state=0)
    assert (model.fit_predict(X, np.arange(40) % 2) == model.fit_predict(X)).all()


@pytest.mark.parametrize("container", [np.asarray, csr_array])
def test_precomputed_affinities(container):
    X, blob = make_blobs(120, centers=[[0, 0], [4, 0]], cluster_std=0.6, random_state=0)
    affinities = rbf_kernel(X, X[:80], gamma=1)
    model = DirichletClustering(2, affinity="precomputed", random_state=0)
    model.fit(container(affinities[:80]))
    kernel = DirichletClustering(2, affinity="rbf", sigma2=1, random_state=0).fit(X[:80])
    assert model.partition_.energy == pytest.approx(kernel.partition_.energy, rel=1e-3)
    new = model.predict(container(np.vstack([affinities[80:], np.zeros(80)])))
    assert mp.purity(np.append(model.labels_, new[:-1]), blob) == 1
    assert new[-1] == -1


def test_symmetric_features_stay_features():
    X = np.abs(np.subtract.outer(*[np.r_[0:6, 20:26]] * 2))
    assert mp.purity(DirichletClustering(2).fit_predict(X), np.arange(12) // 6) == 1


def test_a_missing_extra_is_named():
    code = "import sys; sys.modules['sklearn'] = None; import manipart.cluster"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "pip install 'manipart[sklearn]'" in run.stderr.splitlines()[-1]


@pytest.mark.parametrize("classes", [[-1, 1], [-1, 0, 1]])
def test_classes_that_include_minus_one_get_a_warning(classes):
    X = np.random.default_rng(0).normal(size=(30, 2))
    with pytest.warns(UserWarning, match="if -1 is a class"):
        DirichletClustering(2, n_init=1, n_jobs=-2).fit(X, np.resize(classes, 30))
