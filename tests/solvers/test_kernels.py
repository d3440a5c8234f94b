"""Each compiled kernel against a slow twin."""

import re
import sys

import numpy as np
import pytest
from numba import njit
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

import manipart as mp
from manipart.laplacian.cotangent import cotangent_laplacian
from manipart.runtime.threads import Workers
from manipart.solvers.blocks import padded_rows, phases
from manipart.solvers.labels import carry
from manipart.solvers.rearrange import vector_kernels
from manipart.solvers.rearrange.ground_states import FALLBACK, GroundStates
from manipart.solvers.rearrange.windows import lay_out
from manipart.solvers.sharp import kernels as sharp_kernels
from manipart.solvers.sharp.amplitudes import DIRICHLET, SHARP, Amplitudes
from manipart.solvers.starts import shorten
from manipart.solvers.state import Subproblem
from tests import twins

ORDER = [*range(0, 40, 2), *range(1, 40, 2)]  # evens first


@pytest.fixture(params=["vectors", "plain loops"])
def either_kernel(request, monkeypatch):
    monkeypatch.setattr(FALLBACK, "is_taken", request.param == "plain loops")
    yield
    assert FALLBACK.is_taken == (request.param == "plain loops")


def ground_states(seed, k=11, alpha=0.7):
    problem, rng = twins.random_problem(seed, k), np.random.default_rng(seed)
    labels = rng.permutation(np.arange(40, dtype=np.int32) % k)
    windows = lay_out(problem.laplacian, labels, k, 4)
    psi = windows.plant(np.full(40, 0.2), labels)
    psi += rng.random(psi.shape) * (windows.owner[:, :1] < k)
    states = GroundStates(problem, alpha, labels, psi, windows)
    states.eigenvalues = rng.uniform(0.1, 0.6, k)
    return states, lambda: np.hstack(states.psi)[:, :k]


@pytest.mark.parametrize("seed", range(3))
def test_the_rearrangement_pass_and_its_quotients(seed, either_kernel):
    states, columns = ground_states(seed)
    laplacian, psi = states.problem.laplacian, columns()
    w, m = laplacian.weights.toarray(), laplacian.mass
    potential = states.alpha * m[:, None] * (states.labels[:, None] != np.arange(11))
    for i in ORDER:
        pull = w[i] @ psi + states.eigenvalues * m[i] * psi[i]
        psi[i] += 1.3 * (pull / (w[i].sum() + potential[i]) - psi[i])
    states.over_relax(1, 1.3)
    assert columns() == pytest.approx(psi)
    quotients = (psi * (laplacian.stiffness @ psi + potential * psi)).sum(axis=0) / (m @ psi**2)
    assert states.eigenvalues == pytest.approx(quotients)


@pytest.mark.parametrize("seed", range(3))
def test_relabelling_and_the_contest(seed, either_kernel):
    states, columns = ground_states(seed)
    states.over_relax(0)
    before, psi = states.labels.copy(), columns()
    psi /= np.sqrt(states.problem.laplacian.mass @ psi**2)
    assert states.relabel() == (psi.argmax(axis=1) != before).sum() > 0
    assert (states.labels == psi.argmax(axis=1)).all()
    assert np.array(states.contest()) == pytest.approx(np.sort(psi, axis=1)[:, :-3:-1].T)
    tracked = states.eigenvalues.copy()
    states.over_relax(0)
    assert tracked == pytest.approx(states.eigenvalues)


def test_the_rearrangement_pass_compiles_to_vector_instructions():
    states, _ = ground_states(0)
    states.over_relax(1)
    fresh = njit(error_model="numpy")(vector_kernels.passes.py_func)  # cached code is opaque
    signature = vector_kernels.passes.signatures[0]
    fresh.compile(signature)
    assert re.search(r"v?mulpd|fmul\S*\s+v\d+|fmul\.2d", fresh.inspect_asm(signature))


@pytest.mark.parametrize("failure", ["import", "compilation"])
def test_plain_loops_take_over_with_the_same_result(failure, monkeypatch):
    options = {"laplacian": "graph", "restarts": 2, "rng": 0, "jobs": 2}
    expected = mp.partition("torus:48", 90, **options)  # enough cells to share channels
    monkeypatch.setattr(FALLBACK, "is_taken", False)  # and so again after the test
    if failure == "import":
        monkeypatch.setitem(sys.modules, "llvmlite", None)
        monkeypatch.delitem(sys.modules, vector_kernels.__name__)
    else:
        monkeypatch.setattr(vector_kernels, "relabel", njit(lambda *arrays: arrays[0].gone))
    with pytest.warns(UserWarning, match="plain loops") as caught:
        result = mp.partition("torus:48", 90, **options)
    assert len(caught) == 1
    assert (result.labels == expected.labels).all() and result.history == expected.history


@pytest.mark.parametrize("seed", range(5))
def test_the_sharp_pass(seed):
    laplacian, rng = twins.random_problem(seed, 4).laplacian, np.random.default_rng(seed)
    w, d, m = laplacian.weights.toarray(), laplacian.degree, laplacian.mass
    labels, u, values = rng.integers(4, size=40, dtype=np.int32), rng.random(40), rng.random(4)
    slow_labels, slow = labels.copy(), u.copy()
    for i in ORDER:
        pulls, old, c = np.bincount(slow_labels, w[i] * slow, 4), slow[i], slow_labels[i]
        own = (values[c] * m[i] - d[i]) * old
        slow[i] += 1.2 / d[i] * (2 * pulls[c] - pulls.sum() + own)
        if slow[i] < 0:
            slow_labels[i] = b = np.where(np.arange(4) == c, 1e-99, pulls).argmax()
            slow[i] = max(1.2 / d[i] * (2 * pulls[b] - pulls.sum() - own) - old, 0) * (b != c)
    assert (slow_labels != labels).any()

    rows = padded_rows(laplacian)
    signed, fresh = np.zeros((2, len(rows.indices)))
    sharp_kernels.sign(*laplacian.arrays, rows.indptr, labels, SHARP, signed)
    once = np.array([[sharp_kernels.RELAX, 0, 0, 40, 0]]), 1
    arrays = *rows, signed, d, m, labels, u, True, np.zeros(40, bool), values, np.ones(4, bool)
    sharp_kernels.passes(*once, *arrays, 1.2, np.zeros((1, 4, 4)), np.ones(4), 0.0, np.ones(4))
    assert (labels == slow_labels).all() and u == pytest.approx(slow)
    sharp_kernels.sign(*laplacian.arrays, rows.indptr, labels, SHARP, fresh)
    assert (signed == fresh).all()


@pytest.mark.parametrize(
    ("source", "width"), [("torus:12", 4), ("square:9", 4), ("icosphere:2", 6), ("sphere:90", 6)]
)
def test_padded_rows_hold_the_same_matrix_and_each_entry_its_mirror(source, width):
    laplacian = cotangent_laplacian(mp.domain(source))
    rows = padded_rows(laplacian)
    signed = np.zeros(len(rows.indices))
    one_cell = np.zeros(laplacian.n, np.int32)
    sharp_kernels.sign(*laplacian.arrays, rows.indptr, one_cell, SHARP, signed)
    lengths = np.diff(rows.indptr)
    assert lengths.min() == rows.width == width
    padded = csr_array((signed, rows.indices, rows.indptr))
    assert (padded.toarray() == laplacian.weights.toarray()).all()
    assert (rows.indices[rows.mirror] == np.arange(laplacian.n).repeat(lengths)).all()
    assert (rows.mirror[rows.mirror] == np.arange(len(signed))).all()


def after_passes_over_many_blocks(jobs):
    laplacian, rng = cotangent_laplacian(mp.torus(360)), np.random.default_rng(0)
    with Workers(jobs) as workers:
        problem = Subproblem.unconstrained(laplacian, 5, workers)
        labels = rng.integers(5, size=laplacian.n, dtype=np.int32)
        cells = Amplitudes(problem, labels, rng.random(laplacian.n), np.ones(5), SHARP)
        cells.measure()
        cells.over_relax(12, 1.7)
    assert len(problem.blocks) >= 8
    return np.concatenate([cells.labels, cells.u, cells.eigenvalues])


@pytest.mark.parametrize("jobs", [2, 3, 16])
def test_threads_that_share_the_passes_change_no_bit(jobs):
    assert (after_passes_over_many_blocks(jobs) == after_passes_over_many_blocks(1)).all()


@pytest.mark.parametrize("failure", ["import", "compilation"])
def test_one_thread_takes_over_from_atomics_with_the_same_result(failure, monkeypatch):
    options = {"restarts": 2, "rng": 0, "jobs": 2}
    expected = mp.partition("disk:40", 5, **options)
    expected_state = after_passes_over_many_blocks(2)
    assert not sharp_kernels.FALLBACK.is_taken
    monkeypatch.setattr(sharp_kernels.FALLBACK, "is_taken", False)  # and so again after the test
    if failure == "import":
        monkeypatch.setitem(sys.modules, "llvmlite", None)
        monkeypatch.delitem(sys.modules, "manipart.runtime.atomics")
    else:
        monkeypatch.delattr("llvmlite.ir.IRBuilder.load_atomic")
        uncached = njit(sharp_kernels._shared_passes.py_func)
        monkeypatch.setattr(sharp_kernels, "_shared_passes", uncached)
    with pytest.warns(UserWarning, match="one thread") as caught:
        state = after_passes_over_many_blocks(2)
        result = mp.partition("disk:40", 5, **options)
    assert len(caught) == 1 and (state == expected_state).all()
    assert (result.labels == expected.labels).all() and result.history == expected.history
    assert result.energy == expected.energy


@pytest.mark.parametrize("cross", [SHARP, DIRICHLET])
def test_the_sharp_quotients(cross):
    problem, rng = twins.random_problem(0, 4), np.random.default_rng(0)
    labels, u = rng.integers(4, size=40, dtype=np.int32), rng.random(40)
    values, laplacian = (
        Amplitudes(problem, labels, u, np.ones(4), cross).measure(),
        problem.laplacian,
    )
    signed = laplacian.weights.toarray() * np.where(labels[:, None] == labels, 1, cross)
    assert np.bincount(labels, laplacian.mass * u**2) == pytest.approx(np.ones(4))
    assert values == pytest.approx(np.bincount(labels, u * (laplacian.degree * u - signed @ u)))


def test_carrying_labels():
    rng = np.random.default_rng(0)
    matrix = rng.random((30, 12)) * (rng.random((30, 12)) < 0.4)
    matrix[0], matrix[1:, 0] = 0, 0.1
    labels, margin = rng.integers(3, size=12), rng.random(12)
    pulls = matrix @ (margin[:, None] * (labels[:, None] == np.arange(3)))
    new_labels, new_margin = carry(csr_array(matrix), labels, margin)
    assert new_labels.tolist() == [-1, *pulls.argmax(axis=1)[1:]]
    assert new_margin == pytest.approx(np.maximum(2 * pulls.max(axis=1) - pulls.sum(axis=1), 0))


def test_blocks_of_one_phase_share_no_edge():
    laplacian = cotangent_laplacian(mp.torus(300))
    block, phase = np.full((2, laplacian.n), -1)
    for number, blocks in enumerate(phases(laplacian)):
        for index, begin, end in blocks:
            block[begin:end], phase[begin:end] = index, number
    i, j = laplacian.pairs.T
    assert block.min() == 0 and block.max() > phase.max() > 0
    assert ((block[i] == block[j]) | (phase[i] != phase[j])).all()


def test_distances_that_are_shortened_source_by_source_are_dijkstras():
    lengths = twins.random_problem(0, 4).laplacian.lengths
    lengths.data *= np.random.default_rng(0).uniform(1, 30, lengths.nnz)
    distance = np.full(40, np.inf)
    for sources in [7], [7, 3, 31], range(40):
        shorten(distance, lengths, np.isin(np.arange(40), sources))
        assert (distance == dijkstra(lengths, indices=sources, min_only=True)).all()
