import numpy as np
import pytest

from manipart.analysis.figures import JsonObject, figure, rounded_up
from manipart.explore.published import equal_sectors, published, standing
from manipart.explore.request import check_setup
from manipart.explore.tables import sweep_table


def test_planar_means_become_sums():
    halves = published(check_setup("square:4"), 2)
    assert abs(halves.value - 10 * np.pi**2) <= halves.rounding == 0.01
    quarter = published(check_setup("square:4", objective="max"), 4)
    assert abs(quarter.value - 8 * np.pi**2) <= quarter.rounding == 0.005


@pytest.mark.parametrize(
    ("source", "k", "options"),
    [
        ("square:4", 3, {"boundary": "neumann"}),
        ("square:4", 3, {"laplacian": "graph"}),
        ("square:4", 3, {"method": "rearrange"}),
        ("square:4", 3, {"objective": 2}),
        ("square:4", 1, {}),
        ("square:4", 11, {}),
        ("icosphere:1", 5, {"objective": "max"}),
        ("icosphere:1", 16, {}),
        ("torus:4", 4, {}),
    ],
)
def test_values_apply_only_to_their_own_problem(source, k, options):
    assert published(check_setup(source, **options), k) is None


def test_sectors_of_odd_order_have_elementary_zeros():
    root = np.sqrt(equal_sectors(3) / 3)
    assert np.pi < root < 1.5 * np.pi and np.tan(root) == pytest.approx(root)
    assert equal_sectors(2) == pytest.approx(2 * 3.8317059702**2)


@pytest.mark.parametrize(
    ("source", "energy", "error", "bound", "expected"),
    [
        # Published: 402.32 ± 0.04 on the disk, and 91.01 ± 0.005 on the sphere.
        ("disk:4", 402.0, 1.0, 402.27, "record (bound)"),
        ("disk:4", 402.2, 0.026, 402.29, "lower estimate"),
        ("disk:4", 402.2, 0.027, 402.29, "agrees"),
        ("disk:4", 402.4, 0.05, 403.0, "agrees"),
        ("disk:4", 402.4, 0.03, 403.0, "above"),
        ("icosphere:1", 91.0, 0.01, 90.0, "record (bound)"),
        ("icosphere:1", 91.0, 0.004, 92.0, "agrees"),
        ("icosphere:1", 91.0, 0.001, 92.0, "lower estimate"),
    ],
)
def test_the_rule_for_records(source, energy, error, bound, expected):
    row = JsonObject(k=8, energy=energy, error=error, upper_bound=bound)
    assert standing(check_setup(source), row) == expected


@pytest.mark.parametrize("k", [5, 9, 10])
@pytest.mark.parametrize("energy", [1.0, 1000.0])
def test_a_source_that_disagrees_with_itself_is_neither_beaten_nor_missed(k, energy):
    row = JsonObject(k=k, energy=energy, error=1e-3, upper_bound=energy)
    assert standing(check_setup("icosphere:1"), row) == "disputed"


@pytest.mark.parametrize(
    ("energy", "second_minimum", "same"),
    [(401.0, 410.0, True), (401.0, 402.2, False), (390.0, 420.0, False), (402.32, 410.0, False)],
)
def test_a_small_gap_that_no_other_minimum_explains_is_the_same_partition(
    finished, energy, second_minimum, same
):
    minima = [JsonObject(energy=energy), JsonObject(energy=second_minimum)]
    figures = {"k": 8, "energy": energy, "upper_bound": energy + 0.1, "published": 402.32}
    row = JsonObject(finished[0].rows[0], minima=minima, **figures)
    notes = " ".join(sweep_table(check_setup("disk:4"), [row]).notes)
    assert ("probably the same partition" in notes) == same


def test_the_discrepancies_of_the_source_are_shown(finished):
    rows = [JsonObject(finished[0].rows[0], k=k) for k in (5, 9, 10)]
    notes = " ".join(sweep_table(check_setup("icosphere:1"), rows).notes)
    assert all(value in notes for value in ("34.23", "115.90", "142.33"))


def test_figures_keep_their_meaning_when_printed():
    assert [rounded_up(1.0000001, 4), rounded_up(0.0121, 2)] == ["1.001", "0.013"]
    assert [figure(371.67238, 0.0044), figure(1506.61, 12.0)] == ["371.6724", "1507"]
    assert [figure(14868.1, 250.0), rounded_up(111.0, 2)] == ["14870", "120"]


def test_a_value_that_one_run_reached_is_marked(finished):
    rows = [JsonObject(finished[0].rows[0], hits=hits) for hits in (1, 2)]
    table = sweep_table(check_setup("square:4"), rows)
    assert [line[-1] for line in table.rows] == ["one run only", ""]
