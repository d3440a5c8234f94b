"""What a run says about itself: its history, why it stopped, and that watching changes nothing."""

import json

import numpy as np
import pytest
from scipy.sparse import block_diag

import manipart as mp
from manipart.analysis.extrapolation import richardson
from manipart.solvers import tuning
from manipart.solvers.rearrange.ground_states import GroundStates
from manipart.solvers.sharp.amplitudes import Amplitudes
from manipart.solvers.sharp.descent import FAR_DAMPING, GUESS_ROUNDS, LEAST_BUDGET_ROUNDS
from manipart.solvers.sharp.shares import Balance
from tests import twins

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def sharp_eigenvalues(cells):
    """From the definition, by dense matrices."""
    laplacian = cells.problem.laplacian
    labels = cells.labels
    u = cells.u
    signed = laplacian.weights.toarray() * np.where(labels[:, None] == labels, 1, -1)
    energies = np.bincount(labels, u * (laplacian.degree * u - signed @ u))
    return energies / np.bincount(labels, laplacian.mass * u**2)


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_the_maximum_rises_and_falls_and_then_retreats_to_its_lowest_state(after_each, seed):
    trace = after_each(Balance, "advance", lambda it: sharp_eigenvalues(it._cells).max())
    options = {"method": "sharp", "objective": "max", "restarts": 1, "rng": seed}
    with pytest.warns(UserWarning, match="did not settle within the solver's budget"):
        result = mp.partition(twins.random_graph(0), 3, **options)
    history = np.array(result.history)
    assert (result.stop, result.converged) == ("budget", False)
    # Each of its two descents also opens with smoothing, and closes with a retreat.
    assert result.iterations == len(history) == len(trace) + 4
    assert np.isclose(history[:, None], trace, 1e-10, 0).any(axis=0).all()
    assert np.diff(history).max() > 1e-3 * result.energy
    assert result.energy == result.eigenvalues.max() == history[-1] == history.min() < trace[-1]


@pytest.mark.parametrize("damping", [FAR_DAMPING, 1e-3])
def test_the_sum_descends_because_a_round_that_overshoots_is_undone(
    after_each, monkeypatch, damping
):
    monkeypatch.setattr(tuning, "FAR_DAMPING", damping)
    tried = after_each(Amplitudes, "over_relax", lambda cells: sharp_eigenvalues(cells).sum())
    start = np.random.default_rng(0).integers(4, size=24 * 24)
    result = mp.partition("torus:24", 4, method="sharp", init=start)
    rounds = tried[GUESS_ROUNDS:][: result.iterations]
    assert result.history == pytest.approx(np.minimum.accumulate(rounds), rel=1e-10)
    assert result.history[-1] == result.energy and result.stop == "tolerance"
    assert damping > 0.1 or np.diff(rounds).max() > 1e-4 * result.energy


def test_the_rearrangement_counts_iterations_that_move_no_label_too(after_each):
    trace = after_each(GroundStates, "relabel", lambda states: states.energy)
    result = mp.partition(twins.random_graph(1, 120), 3, restarts=1, rng=0)
    assert result.history == trace and result.iterations == len(trace)


def test_a_cell_on_two_pieces_counts_once_in_the_history():
    fixed = np.full(50, -1)
    fixed[[0, 29, 30, 49]] = 0, 1, 0, 1
    pieces = [mp.partition(twins.path(30), 2, fixed=fixed[:30], alpha=0.1)]
    both = mp.partition(block_diag([twins.path(30), twins.path(20)]), 2, fixed=fixed, alpha=0.1)
    # The longer path has the lower eigenvalues.
    assert both.history[: pieces[0].iterations] == pytest.approx(pieces[0].history)


CREEPING = {"source": "torus:96", "k": 30, "method": "sharp", "restarts": 1, "rng": 0}


@pytest.mark.parametrize(
    ("limit", "value", "rounds"),
    [("WORK_BUDGET_FACTOR", 1e-3, LEAST_BUDGET_ROUNDS), ("MOST_FINAL_ROUNDS", 12, 12)],
)
def test_a_budget_is_no_convergence_and_the_error_covers_what_it_left(
    monkeypatch, limit, value, rounds
):
    start = np.random.default_rng(0).integers(30, size=96 * 96)
    whole = mp.partition(**CREEPING, init=start, extrapolate=True)
    assert (whole.stop, whole.converged) == ("tolerance", True)
    assert "budget" not in " ".join(whole.notes)
    assert whole.history[-2] / whole.history[-1] - 1 < 1e-6

    monkeypatch.setattr(tuning, limit, value)
    with pytest.warns(UserWarning, match="used up its work budget"):
        cut_short = mp.partition(**CREEPING, init=start, extrapolate=True)
    assert (cut_short.stop, cut_short.converged) == ("budget", False)
    assert cut_short.history == whole.history[: 1 + rounds]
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
    ("options", "limit"), [("", "MOST_FINAL_ROUNDS"), ("--method rearrange", "MOST_ITERATIONS")]
)
def test_the_command_says_that_it_stopped_at_its_budget(cli, monkeypatch, tmp_path, options, limit):
    monkeypatch.setattr(tuning, limit, 1)
    monkeypatch.setattr(tuning, "MOST_ROUGH_ROUNDS", 1)
    words = f"partition torus:40 -k 5 --restarts 1 --init random {options}".split()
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
