"""The small data sets of Osting, White and Oudet, and the script that reruns their paper."""

import json
from pathlib import Path

import pytest

import manipart as mp
from benchmarks import paper
from benchmarks.page import with_table
from benchmarks.paper_experiments import PARTS, SMALL_SETS

# k, α = k·λ₂ and the relaxed energy of the true classes, computed independently of manipart.
GROUND_TRUTH = {
    "strike": (3, 0.43646021, 0.366797),
    "amlall": (3, 1.9564675, 1.732295),
    "ecoli": (5, 0.24558677, 0.655746),
    "ionosphere": (2, 0.25261731, 0.205387),
    "diabetes": (2, 0.013500073, 0.013214),
    "alphadigs": (36, 8.1764573, 56.503456),
}


@pytest.mark.parametrize("name", GROUND_TRUTH)
def test_the_energy_of_the_true_classes(cli, shared, name):
    stem, (_, alpha, energy) = shared / "graphs" / name, GROUND_TRUTH[name]
    scores = json.loads(cli("energy", f"{stem}.mtx", "--labels", f"{stem}.truth.txt", "--json")[1])
    assert scores["alpha"] == pytest.approx(alpha, rel=1e-7)
    assert round(scores["relaxed_energy"], 6) == energy
    assert round(energy, 3) == SMALL_SETS[name][0]


@pytest.mark.filterwarnings("ignore:a cell vanished")
@pytest.mark.parametrize("name", GROUND_TRUTH)
def test_twenty_restarts_reach_the_published_energy(shared, name):
    k, alpha, _ = GROUND_TRUTH[name]
    result = mp.partition(shared / "graphs" / f"{name}.mtx", k, restarts=20, rng=0)
    assert result.alpha == pytest.approx(alpha, rel=1e-7)
    assert float(f"{result.energy:.3g}") <= SMALL_SETS[name][1]  # the paper has three digits


def test_a_table_with_a_column_of_classes(cli, shared):
    table = shared / "graphs" / "ecoli.csv"
    status, text, notes = cli("partition", table, "-k", 5, "--truth", table, "--json")
    assert (status, json.loads(text)["n"]) == (0, 327)
    assert "'site'" in notes
    assert json.loads(text)["purity"] > 0.75  # the largest class alone gives 0.44


def test_one_part_rewrites_only_its_own_table(tmp_path):
    page, text = (
        tmp_path / "paper.md",
        (Path(__file__).parents[1] / "docs/paper.md").read_text("utf-8"),
    )
    for part in PARTS:
        text = with_table(text, part, "stale")
    page.write_text(text, "utf-8")
    words = ["--data", tmp_path, "--out", tmp_path, "--page", page, "--only", "mixture"]
    assert paper.main(list(map(str, words))) == 0
    assert page.read_text("utf-8").count("stale") == len(PARTS) - 1
    assert with_table(page.read_text("utf-8"), "mixture", "stale") == text
    assert (tmp_path / "paper-mixture.png").read_bytes().startswith(b"\x89PNG")
