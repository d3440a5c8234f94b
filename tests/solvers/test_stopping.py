"""What a run says about itself: its history, why it stopped, and that watching changes nothing."""

import json

import numpy as np
import pytest
from scipy.sparse import block_diag

import manipart as mp
from manipart.analysis.continuum import richardson
from tests import twins

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

# No small problem uses up a budget, so the tests that need that lower one of these.
WORK_BUDGET = "manipart.solvers.sharp.sharpening._WORK_BUDGET_FACTOR"
MOST_ROUNDS = "manipart.solvers.sharp.sharpening._MOST_FINAL_ROUNDS"
MOST_ITERATIONS = "manipart.solvers.rearrange.descent._MOST_ITERATIONS"


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_the_maximum_rises_and_falls_and_then_retreats_to_its_lowest_state(seed):
    weights = twins.random_graph(0)
    with pytest.warns(UserWarning, match="did not settle within the solver's budget"):
        result = mp.partition(weights, 3, method="sharp", objective="max", restarts=1, rng=seed)
    history = np.array(result.history)
    assert (result.stop, result.converged) == ("budget", False)
    assert result.iterations == len(history)
    assert np.diff(history).max() > 1e-3 * result.energy
    assert result.energy == result.eigenvalues.max() == history[-1] == history.min() < history[-2]
    assert history[:-1].min() == pytest.approx(result.energy, rel=1e-10)  # it was there before
    # The labels went back too: an edge between cells costs more than with zero at its far end.
    dirichlet = [twins.dirichlet(weights, result.labels == cell, 0) for cell in range(3)]
    assert (result.eigenvalues > dirichlet).all()


def test_the_sum_never_rises_and_repeats_itself_after_a_round_that_overshoots():
    start = np.random.default_rng(0).integers(4, size=40)  # one of the few that overshoot
    result = mp.partition(twins.random_graph(0), 4, method="sharp", init=start)
    falls = -np.diff(result.history) / result.energy
    assert falls.min() > -1e-12
    assert result.history[-1] == result.energy and result.stop == "tolerance"
    undone = np.flatnonzero(falls < 1e-12)
    assert falls[undone[0] :].sum() > 1e-4  # so that round was not taken for convergence


def test_the_rearrangement_counts_iterations_that_move_no_label_too():
    weights = twins.random_graph(1, 120)
    first = mp.partition(weights, 3, restarts=1, rng=0)
    again = mp.partition(weights, 3, init=first.labels)
    assert (again.labels == first.labels).all()
    assert first.iterations == len(first.history) > again.iterations == len(again.history) > 0
    exact = twins.relaxed(weights, first.labels, first.alpha, 0)[0].sum()
    assert [first.history[-1], *again.history] == pytest.approx([exact] * (1 + again.iterations))


def test_a_cell_on_two_pieces_counts_once_in_the_history():
    fixed = np.full(50, -1)
    fixed[[0, 29, 30, 49]] = 0, 1, 0, 1
    pieces = [mp.partition(twins.path(30), 2, fixed=fixed[:30], alpha=0.1)]
    both = mp.partition(block_diag([twins.path(30), twins.path(20)]), 2, fixed=fixed, alpha=0.1)
    # The longer path has the lower eigenvalues.
    assert both.history[: pieces[0].iterations] == pytest.approx(pieces[0].history)


def creeping():
    """Thirty cells from random labels, which take many rounds to find their places."""
    start = np.random.default_rng(0).integers(30, size=96 * 96)
    return mp.partition("torus:96", 30, method="sharp", init=start, extrapolate=True)


@pytest.fixture(scope="module")
def whole():
    return creeping()


def test_a_run_that_meets_its_tolerance_has_stopped_falling(whole):
    assert (whole.stop, whole.converged) == ("tolerance", True)
    assert "budget" not in " ".join(whole.notes)
    assert whole.history[-2] / whole.history[-1] - 1 < 1e-6


@pytest.mark.parametrize(
    ("limit", "value", "rounds"), [(WORK_BUDGET, 1e-3, 10), (MOST_ROUNDS, 12, 12)]
)
def test_a_budget_is_no_convergence_and_the_error_covers_what_it_left(
    whole, monkeypatch, limit, value, rounds
):
    """However little work is allowed, a descent gets ten rounds."""
    monkeypatch.setattr(limit, value)
    with pytest.warns(UserWarning, match="used up its work budget"):
        cut_short = creeping()
    assert (cut_short.stop, cut_short.converged) == ("budget", False)
    assert cut_short.history == whole.history[: 1 + rounds]
    assert cut_short.energy == cut_short.history[-1] == pytest.approx(cut_short.eigenvalues.sum())
    miss = abs(cut_short.extrapolated - whole.extrapolated)
    assert whole.extrapolation_error < miss < cut_short.extrapolation_error


def test_undone_energy_enters_the_error_with_its_weight_in_the_limit():
    # Energies that are too high by 3e-3 and 1e-3, yet of perfect second order.
    h = np.array([1, 2, 4]) / 1000
    energies = 7 + 11e-3 / 3 - 2000 / 3 * h**2
    assert energies[:2] == pytest.approx([7.003, 7.001], abs=1e-12)
    assert abs((blind := richardson(h, energies, 0)).value - 7) > blind.error
    assert abs((told := richardson(h, energies, 0, [3e-3, 1e-3, 0])).value - 7) < told.error


@pytest.mark.parametrize(
    ("method", "limit"), [("auto", MOST_ROUNDS), ("rearrange", MOST_ITERATIONS)]
)
def test_the_command_says_that_it_stopped_at_its_budget(cli, monkeypatch, tmp_path, method, limit):
    monkeypatch.setattr(limit, 1)
    start = tmp_path / "stripes.txt"
    np.savetxt(start, np.digitize(np.arange(40 * 40), [80, 200, 400, 800]), "%d")
    words = *f"partition torus:40 -k 5 --method {method} --init".split(), start
    assert "not converged: stopped at its budget" in cli(*words, "-o", tmp_path / "a.npz")[1]
    assert mp.load_result(tmp_path / "a.npz").stop == "budget"
    report = json.loads(cli(*words, "--json")[1])
    assert (report["stop"], report["converged"]) == ("budget", False)
    assert "budget" in report["notes"][-1]


@pytest.mark.parametrize(
    ("source", "k", "options"),
    [
        ("torus:64", 20, {"restarts": 1, "rng": 3}),
        ("torus:64", 20, {"restarts": 2, "laplacian": "graph"}),
        ("disk:40", 5, {"restarts": 2, "objective": "max", "init": "random"}),
        ("torus:256", 2, {"init": np.arange(256**2) % 256 > 9, "jobs": 2}),
        (block_diag([twins.random_graph(0), twins.path(20)]), 5, {"restarts": 2}),
    ],
)
def test_watching_a_run_does_not_alter_it(source, k, options):
    plain, watched = (
        mp.partition(source, k, **{"rng": 0} | options, record=record) for record in (False, True)
    )
    assert (plain.labels == watched.labels).all() and plain.history == watched.history
    frames = watched._support.frames.labels
    assert len(frames) > 2 and (frames[0] != frames[-1]).any()
