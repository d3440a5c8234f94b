import pytest

from manipart.analysis.figures import JsonObject
from manipart.domains.description import assignments
from manipart.explore import conjecture, conjectures, published
from manipart.explore.conjectures import hexagonal_fit

pytestmark = pytest.mark.filterwarnings("ignore:k=")
CONSISTENT = "consistent within the error"


@pytest.mark.parametrize(("name", "k"), [("bishop", 3), ("platonic", 4)])
def test_a_conjectured_sum_is_met_beaten_or_missed(monkeypatch, tmp_path, name, k):
    true = published.SPHERE[k]
    for factor, verdict, outcome in (
        (1, CONSISTENT, "equal"),
        (1.01, "contradicted", "below"),
        (0.99, CONSISTENT, "above"),
    ):
        monkeypatch.setitem(published.SPHERE, k, true._replace(value=factor * true.value))
        study = conjecture(name, k, size=4, restarts=2, store=tmp_path / "runs.db")
        assert (study.verdict, study.rows[0].outcome) == (verdict, outcome)
        assert ("decides nothing" in study.finding) == (outcome == "above")


def test_sectors_lose_at_six(monkeypatch, tmp_path):
    options = {"size": 60, "restarts": 2, "store": tmp_path / "runs.db"}
    study = conjecture("sectors", "4-6", **options)
    assert [row.outcome for row in study.rows] == ["equal", "equal", "below"]
    assert study.verdict == CONSISTENT and "up to k = 5" in study.finding
    monkeypatch.setattr(conjectures, "_LAST_SECTORS", 6)
    assert conjecture("sectors", "4-6", **options).verdict == "contradicted"


def test_no_torus_beats_hexagons_but_one_beats_squares(monkeypatch, tmp_path):
    options = {"size": 48, "restarts": 3, "store": tmp_path / "runs.db"}
    study = conjecture("honeycomb", 9, **options)
    assert (study.verdict, study.rows[0].hexagons) == (CONSISTENT, 1)
    assert 0 < study.rows[0].excess < 0.03
    (fitted,) = study.fitted
    assert (fitted.outcome, fitted.shear) == ("equal", 0.5) and abs(fitted.excess) < 5e-4
    monkeypatch.setattr(published, "HEXAGON", 19.739)  # the unit square's 2π²
    assert conjecture("honeycomb", 9, **options).verdict == "contradicted"


def test_twelve_cells_are_pentagons():
    study = conjecture("pentagons", 12, size=4, restarts=2)
    assert (study.verdict, study.rows[0].pentagons) == (CONSISTENT, 12)


@pytest.mark.parametrize(
    ("k", "rivals", "outcome", "verdict"),
    [
        (14, [101.0], "beaten", "contradicted"),
        (32, [101.0], "beaten", "undecided"),  # the football may be among the placings not found
        (14, [], "not found", "undecided"),
        (14, [100.25], "tie", CONSISTENT),
        (13, [], "exempt", CONSISTENT),
    ],
)
def test_other_cells_against_pentagons(k, rivals, outcome, verdict):
    sides = {4: 1, 5: 10, 6: k - 11}
    minima = [JsonObject(energy=100.0, sides=sides)]
    minima += [JsonObject(energy=energy, sides={5: 12, 6: k - 12}) for energy in rivals]
    row = JsonObject(k=k, error=0.1, sides=sides, minima=minima)
    judged = conjectures.DESIGNS["pentagons"].judge(None, [row])
    assert (judged.rows[0].outcome, judged.verdict) == (outcome, verdict)
    assert ("decides nothing" in judged.finding) == (verdict == "undecided")


@pytest.mark.parametrize("k", [3, 5, 7, 23, 30, 64])
def test_a_fitted_torus_s_periods_join_centres_of_hexagons(k):
    """Then their squared lengths and twice their product are whole, in units of that spacing."""
    aspect, shear = map(float, assignments(hexagonal_fit(k)).values())
    first = k * 0.75**0.5 / aspect
    products = [first, first * (shear**2 + aspect**2), 2 * first * shear]
    assert products == pytest.approx([round(each) for each in products])
    assert aspect < 1.5 and (aspect < 0.867) == (k in (3, 7, 64))
