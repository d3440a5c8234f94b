"""The conjectures: where each is tested, and what would contradict it.

A search can contradict a claim of optimality by finding something lower. Failing to reach the
claimed value contradicts nothing, and the finding then says so.
"""

from collections.abc import Callable
from typing import NamedTuple

from manipart.analysis.figures import JsonObject, figure, percent
from manipart.explore import kelvin, published
from manipart.explore.evidence import ERRORS_TO_WIN
from manipart.explore.honeycombs import hexagonal_fit
from manipart.explore.judging import Judgement, compare, having, listed
from manipart.explore.minima import Contenders, lowest
from manipart.explore.request import Setup

_LAST_SECTORS = 5
_NO_POLYHEDRON = 13  # none has twelve pentagons and one hexagon, with three faces at each vertex
# With more faces, several polyhedra have twelve pentagons and otherwise hexagons.
_LAST_UNIQUE_POLYHEDRON = 15


class Chart(NamedTuple):
    """The values of ``key`` against k, with bars of ``error``, and a line at ``level``."""

    label: str
    key: str
    error: str | None
    level: float


class Design(NamedTuple):
    """A study. It runs on the named domain ``kind``, by default at that ``size``.

    ``allowed`` says in words which k the statement covers, and ``covers`` tests one. ``fit``
    gives the setting of the domain at which k cells can meet the conjectured value, if that is
    another domain than its own. The study then runs there too. ``contenders`` picks the minima
    that are polished, of which the lowest afterwards gives the row.
    """

    statement: str
    kind: str
    size: int
    counts: str
    restarts: int
    allowed: str
    covers: Callable[[int], bool]
    judge: Callable[[Setup, list[JsonObject]], Judgement]
    charts: tuple[Chart, ...]
    colour: str = "cell"
    fit: Callable[[int], str] | None = None
    contenders: Contenders = lowest


def _comparisons(rows: list[JsonObject], what: str) -> str:
    sentences = {
        "below": "For {} the best run is below {} by a bound, or by three times its error.",
        "equal": "For {} the best run equals {} within the error.",
        "above": "For {} no run got as low as {}, which decides nothing; try more restarts.",
    }
    return " ".join(
        sentence.format(listed(counts), what)
        for outcome, sentence in sentences.items()
        if (counts := having(rows, outcome))
    )


def _regular(setup: Setup, rows: list[JsonObject]) -> Judgement:
    known = [published.SPHERE[row.k] for row in rows]
    rows = [
        compare(setup, row, each.value, each.rounding)
        for row, each in zip(rows, known, strict=True)
    ]
    return Judgement(rows, having(rows, "below"), _comparisons(rows, "the conjectured sum"))


def _sectors(setup: Setup, rows: list[JsonObject]) -> Judgement:
    rows = [compare(setup, row, published.equal_sectors(row.k)) for row in rows]
    beaten = having(rows, "below")
    finding = _comparisons(rows, "the sum for equal sectors")
    if standing := [row.k for row in rows if row.k < min(beaten, default=row.k + 1)]:
        finding += f" Among the k tried, sectors are unbeaten up to k = {standing[-1]}."
    return Judgement(rows, [k for k in beaten if k <= _LAST_SECTORS], finding)


def _honeycomb(setup: Setup, rows: list[JsonObject]) -> Judgement:
    """A partition of the torus repeats into one of the plane, so one k is enough to contradict.

    ``rows`` has those of the square torus, and then those of the tori that hexagons fit.
    """
    judged = [
        JsonObject(
            compare(setup, row, published.HEXAGON * row.k**2, 5e-7 * row.k**2),
            scaled=row.energy / row.k**2,  # every flat torus has area 1
            hexagons=row.sides.get(6, 0) / row.k,
        )
        for row in rows
    ]
    rows = [row for row in judged if "shear" not in row]
    fitted = [row for row in judged if "shear" in row]
    against = sorted(set(having(judged, "below")))
    least = min(rows, key=lambda row: row.excess)
    last = rows[-1]
    finding = (
        f"Energy × area / k² is below the hexagon's {published.HEXAGON} beyond the error "
        f"for {listed(against) if against else 'no k'}. On the square torus the least is "
        f"{figure(least.scaled, least.error / least.k**2)} "
        f"({percent(least.excess, least.excess_error, 2)}) at k = {least.k}, and at k = {last.k}, "
        f"the largest tried, {last.hexagons:.0%} of the cells are hexagons. Regular hexagons tile "
        f"the fitted tori. {_comparisons(fitted, 'their value there')}"
    )
    return Judgement(rows, against, finding, fitted=tuple(fitted))


def _is_fullerene(sides: dict[int, int]) -> bool:
    return sides.get(5) == 12 and sides.keys() <= {5, 6}


def _pentagons(setup: Setup, rows: list[JsonObject]) -> Judgement:
    def judged(row: JsonObject) -> JsonObject:
        # Minima are compared on one mesh, before polishing.
        fullerenes = [each.energy for each in row.minima if _is_fullerene(each.sides)]
        if _is_fullerene(row.sides):
            outcome = "twelve pentagons"
        elif row.k == _NO_POLYHEDRON:
            outcome = "exempt"
        elif fullerenes and fullerenes[0] - row.minima[0].energy <= ERRORS_TO_WIN * row.error:
            outcome = "tie"
        else:
            outcome = "beaten" if fullerenes else "not found"
        return JsonObject(row, pentagons=row.sides.get(5, 0), outcome=outcome)

    rows = [judged(row) for row in rows]
    sentences = {
        "twelve pentagons": "For {} the best run has twelve pentagons, and otherwise hexagons.",
        "tie": "For {} the best run has other cells, but twelve pentagons are within the error.",
        "beaten": "For {} other cells beat the best twelve pentagons that a run found.",
        "not found": "For {} no run found twelve pentagons, which decides nothing; try more runs.",
        "exempt": "For {} no such polyhedron exists.",
    }
    finding = " ".join(
        sentence.format(listed(counts))
        for outcome, sentence in sentences.items()
        if (counts := having(rows, outcome))
    )
    beaten = having(rows, "beaten")
    against = [k for k in beaten if k <= _LAST_UNIQUE_POLYHEDRON]
    if against != beaten:
        finding += (
            f" Above k = {_LAST_UNIQUE_POLYHEDRON} that decides nothing, since twelve pentagons "
            "can be placed in other ways, which the runs may have missed."
        )
    return Judgement(rows, against, finding, bool(beaten or having(rows, "not found")))


def _excess(over: str) -> Chart:
    return Chart(f"energy / {over} − 1", "excess", "excess_error", 0)


DESIGNS = {
    "bishop": Design(
        "No three cells on the sphere have a lower sum than the Y-partition's 45/4.",
        kind="icosphere",
        size=6,
        counts="3",
        restarts=24,
        allowed="k = 3",
        covers=lambda k: k == 3,
        judge=_regular,
        charts=(_excess("(45/4)"),),
    ),
    "honeycomb": Design(
        "As k grows, energy × area / k² tends to that of regular hexagons, and on a flat torus "
        "it is never lower.",
        kind="torus",
        size=160,
        counts="4,9,12,16,23,30,37,42,56,64",
        restarts=8,
        allowed="k from 3 up",
        covers=lambda k: k >= 3,
        judge=_honeycomb,
        charts=(_excess("hexagons'"), Chart("fraction of hexagons", "hexagons", None, 1)),
        colour="sides",
        fit=hexagonal_fit,
    ),
    "kelvin": Design(
        "No partition of space has a lower energy × volume^(2/3) / k^(5/3) than Weaire and "
        "Phelan's foam.",
        kind="torus3",
        size=64,
        counts="3-32",
        restarts=24,
        allowed="k from 3 up",
        covers=lambda k: k >= 3,
        judge=kelvin.judge,
        charts=(_excess("Weaire and Phelan's"),),
        colour="sides",
        contenders=kelvin.contenders,
    ),
    "platonic": Design(
        "The best 4, 6 and 12 cells on the sphere are the faces of the tetrahedron, the cube and "
        "the dodecahedron.",
        kind="icosphere",
        size=6,
        counts="4,6,12",
        restarts=12,
        allowed="k = 4, 6 and 12",
        covers=lambda k: k in (4, 6, 12),
        judge=_regular,
        charts=(_excess("regular partition's"),),
    ),
    "pentagons": Design(
        "For k = 12 and from 14 up, the best cells on the sphere are twelve pentagons and "
        "k - 12 hexagons.",
        kind="icosphere",
        size=5,
        counts="12-20,32",
        restarts=12,
        allowed="k from 12 up",
        covers=lambda k: k >= 12,
        judge=_pentagons,
        charts=(Chart("pentagons", "pentagons", None, 12),),
        colour="sides",
    ),
    "sectors": Design(
        f"Equal sectors are the best cells on the disk for each k up to {_LAST_SECTORS}.",
        kind="disk",
        size=200,
        counts="2-8",
        restarts=12,
        allowed="k from 2 up",
        covers=lambda k: k >= 2,
        judge=_sectors,
        charts=(_excess("equal sectors'"),),
    ),
}
