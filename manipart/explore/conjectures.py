"""`conjecture` and its `Study`: where each conjecture is tested, and what would contradict it.

A search can contradict a claim of optimality by finding something lower. Failing to reach the
claimed value contradicts nothing, and the finding then says so.
"""

import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from manipart.analysis.figures import JsonObject, figure, percent, rounded_up
from manipart.checks import choice
from manipart.domains.description import written
from manipart.domains.named import of_kind
from manipart.domains.shapes import kinds
from manipart.explore import courant, published
from manipart.explore.exports import FIGURES, write_bytes
from manipart.explore.minima import Minimum
from manipart.explore.published import ERRORS_TO_WIN, WEAIRE_PHELAN, above, below
from manipart.explore.request import Setup, cell_counts, check_setup
from manipart.explore.runs import Run
from manipart.explore.sweeps import Contenders, Sweep, best_alone, sweep_cases
from manipart.explore.tables import Chart, Columns, sides_text, symmetry_text, tabulate, title
from manipart.io.latex import Table
from manipart.io.outputs import check_place
from manipart.laplacian.discretisation import discretise
from manipart.pipeline.inputs import load
from manipart.runtime.threads import Progress, Workers, limited_to, thread_count

_MOST_PICTURES = (15, 5)  # of one sweep, three lines of a figure; of two, a line each
_PIXELS = 480
_COLUMNS: Columns = {
    "k": lambda row: str(row.k),
    "aspect": lambda row: f"{row.aspect:.5f}" if "aspect" in row else None,
    "shear": lambda row: f"{row.shear:.5f}" if "shear" in row else None,
    "energy": lambda row: figure(row.energy, row.error),
    "error": lambda row: rounded_up(row.error, 2),
    "eigenvalue": lambda row: _eigenvalue(row) if "eigenvalue" in row else None,
    "its domains": lambda row: str(row.get("domains", "")),
    "conjectured": lambda row: figure(row.conjectured) if "conjectured" in row else None,
    "energy*area/k^2": lambda row: _scaled(row) if "hexagons" in row else None,
    "energy/k^(5/3)": lambda row: _scaled(row) if "rank" in row else None,
    "rank": lambda row: str(row.get("rank") or ""),
    "excess": lambda row: percent(row.excess, row.excess_error, 5) if "excess" in row else None,
    "hexagons": lambda row: f"{row.hexagons:.0%}" if "hexagons" in row else None,
    "sides:cells": lambda row: sides_text(row.sides),
    "symmetry": symmetry_text,
    "hits": lambda row: f"{row.hits}/{row.runs}",
    "outcome": lambda row: row.outcome,
}


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """The evidence about one conjecture.

    Attributes
    ----------
    verdict : "consistent within the error", "contradicted" or "undecided"
    finding : str
        What the verdict rests on, in a few sentences.
    rows : list
        Those of the sweep, each with an ``outcome`` and the figures that the study compares.
    sweep : Sweep
        The runs behind those rows.
    fitted : list
        From ``honeycomb``: a further row for each k, on a torus that regular hexagons tile. It has
        that torus's ``aspect`` and ``shear``.
    """

    name: str
    statement: str
    verdict: str
    finding: str
    rows: list[JsonObject]
    sweep: Sweep
    fitted: list[JsonObject]
    _fitted_sweep: Sweep | None

    @property
    def sharp(self) -> list[int] | None:
        """From ``courant``: each k whose eigenvalue is Courant-sharp."""
        return _having(self.rows, courant.SHARP) if self.name == "courant" else None

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw the best partitions and the charts, to a ``.png``, ``.svg`` or ``.pdf``."""
        from manipart.explore.figures import png, study_figure

        check_figure(path, self.sweep._store)
        design = DESIGNS[self.name]
        series = {"best run": self.rows}
        sweeps = {"": self.sweep}
        if self._fitted_sweep is not None:
            series = {"square torus": self.rows, "fitted torus": self.fitted}
            sweeps[", fitted"] = self._fitted_sweep
        some = np.linspace(0, len(self.rows) - 1, _MOST_PICTURES[len(sweeps) - 1])
        counts = sorted({self.rows[round(place)].k for place in some})
        with limited_to(self.sweep._jobs):
            pictures = {
                f"k = {k}{suffix}": png(found.best(k), size=_PIXELS, colour=design.colour)
                for suffix, found in sweeps.items()
                for k in counts
            }
        heading = f"{self.statement}\nVerdict: {self.verdict}."
        ending = Path(path).suffix.lower()
        write_bytes(path, study_figure(ending, heading, series, pictures, design.charts))

    def to_dict(self) -> dict[str, Any]:
        """What ``--json`` prints."""
        keys = ["name", "statement", "verdict", "finding", "rows"]
        report = self.sweep.to_dict() | {key: getattr(self, key) for key in keys}
        if self.sharp is not None:
            report["sharp"] = self.sharp
        if self._fitted_sweep is not None:
            report["computed"] += self._fitted_sweep.computed
            report["fitted"] = self.fitted
        return report

    def __repr__(self) -> str:
        return f"Study({self.name}: {self.verdict})"


def conjecture(
    name: str,
    k: Any = None,
    *,
    size: int | None = None,
    domain: Any = None,
    boundary: Any = None,
    restarts: int | None = None,
    store: str | os.PathLike[str] | None = None,
    scheduler: str | None = None,
    jobs: int | None = None,
    rng: int = 0,
    progress: Progress | None = None,
) -> Study:
    """Test a conjecture by a sweep. The arguments not listed here are those of `sweep`.

    Parameters
    ----------
    name : {"bishop", "courant", "honeycomb", "kelvin", "platonic", "pentagons", "sectors"}
    k, restarts
        Each study has its own defaults. For ``courant``, one number k means 1 to k.
    size
        The resolution of the study's domain: the number in ``icosphere:6`` or ``disk:200``.
    domain, boundary
        For ``courant``: any surface or solid, or just a kind such as "disk"; and its condition.

    Examples
    --------
    >>> conjecture("bishop", size=4, restarts=3).verdict
    'consistent within the error'
    """
    design = DESIGNS[choice("the conjecture", name, *DESIGNS)]
    counts = cell_counts(design.counts if k is None else k)
    if design.compare is not None and len(counts) == 1:
        counts = cell_counts(f"1-{counts[0]}")
    if outside := [count for count in counts if not design.covers(count)]:
        raise ValueError(f"{name} concerns {design.allowed}, not k = {outside[0]}; change k")
    if design.compare is None and (domain is not None or boundary is not None):
        raise ValueError(f"{name} has a domain and a boundary of its own; only courant takes them")
    source = load(_domain(design, domain, size))
    if not source.is_continuum:
        raise ValueError(f"{name} needs a surface with faces or a solid, and {source.name} is none")
    problem = {"objective": design.objective, "boundary": boundary}
    setup = check_setup(source, counts, rng=rng, extrapolate=True, **problem)
    if domain is not None and discretise(source.domain, setup.problem.model).whole.pieces[0] > 1:
        raise ValueError(f"{name} needs a connected domain, and {source.name} has several pieces")
    restarts = design.restarts if restarts is None else restarts
    running = restarts, store, scheduler, jobs, progress
    found = sweep_cases(setup, setup.cases(counts), *running, design.contenders)
    on_fitted = None
    rows = found.rows
    if design.compare is not None:
        with Workers(thread_count(jobs), progress) as workers:
            rows = design.compare(found, workers)
    if design.fit is not None:
        on_fitted = sweep_cases(setup, [(count, design.fit(count)) for count in counts], *running)
        rows = rows + on_fitted.rows
    judged = design.judge(setup, rows)
    texts = name, design.statement, judged.verdict, judged.finding
    return Study(*texts, judged.rows[: len(counts)], found, judged.rows[len(counts) :], on_fitted)


def _domain(design: "Design", domain: Any, size: int | None) -> Any:
    """The source of a study. A kind alone has that ``size``, or else a usual one."""
    domain = design.kind if domain is None else domain
    if not isinstance(domain, str) or domain not in kinds():
        if size is not None:
            raise ValueError("size goes with a kind alone, as in disk; drop it")
        return domain
    kind = of_kind(domain)
    usual = design.size if domain == design.kind or kind.planar else int(kind.example.split()[0])
    return kind.of_size(usual if size is None else size).mesh()


def check_figure(path: str | os.PathLike[str], store: str | None) -> None:
    """Raise ValueError if `Study.plot` could not write ``path``."""
    if Path(path).suffix.lower() not in FIGURES:
        raise ValueError(f"cannot draw {path}: the name must end in .png, .svg or .pdf")
    check_place(path, [store])


def study_table(study: Study) -> Table:
    notes = [f"Conjecture: {study.statement}", study.finding, f"Verdict: {study.verdict}."]
    return Table(title(study.sweep._setup), *tabulate(_COLUMNS, study.rows + study.fitted), notes)


# ---- Judging the rows


class Judgement(NamedTuple):
    """``rows`` are a sweep's with a few more keys; ``against`` lists the k that contradict.

    ``undecided`` says whether the search failed to find what the conjecture is about.
    """

    rows: list[JsonObject]
    against: list[int]
    finding: str
    undecided: bool = False

    @property
    def verdict(self) -> str:
        if self.against:
            return "contradicted"
        return "undecided" if self.undecided else "consistent within the error"


def _compare(setup: Setup, row: JsonObject, value: float, rounding: float = 0.0) -> JsonObject:
    """``row`` beside the energy ``value`` of a conjectured optimum."""
    outcome = "above" if above(row, value, rounding) else "equal"
    return JsonObject(
        row,
        conjectured=value,
        excess=row.energy / value - 1,
        excess_error=row.error / value,
        outcome="below" if below(setup, row, value, rounding) else outcome,
    )


def _having(rows: list[JsonObject], outcome: str) -> list[int]:
    return [row.k for row in rows if row.outcome == outcome]


def _listed(counts: Iterable[int]) -> str:
    return "k = " + ", ".join(map(str, counts))


def _eigenvalue(row: JsonObject) -> str:
    return figure(row.eigenvalue, row.eigenvalue_error) if row.eigenvalue else "0"


def _scaled(row: JsonObject) -> str:
    return figure(row.scaled, _scaled_error(row))


def _scaled_error(row: JsonObject) -> float:
    return row.error * row.scaled / row.energy


def _by_outcome(rows: list[JsonObject], sentences: dict[str, str]) -> str:
    """A sentence for each outcome that some of the ``rows`` have."""
    return " ".join(
        f"For {_listed(counts)} {sentence}"
        for outcome, sentence in sentences.items()
        if (counts := _having(rows, outcome))
    )


def _comparisons(rows: list[JsonObject], what: str) -> str:
    sentences = {
        "below": f"the best run is below {what} by a bound, or by three times its error.",
        "equal": f"the best run equals {what} within the error.",
        "above": f"no run got as low as {what}, which decides nothing; try more restarts.",
    }
    return _by_outcome(rows, sentences)


# ---- The sphere and the disk

_LAST_SECTORS = 5  # the largest k of the conjecture
_NO_POLYHEDRON = 13  # none has twelve pentagons and one hexagon, with three faces at each vertex
# With more faces, several polyhedra have twelve pentagons and otherwise hexagons.
_LAST_UNIQUE_POLYHEDRON = 15


def _regular(setup: Setup, rows: list[JsonObject]) -> Judgement:
    known = [published.SPHERE[row.k] for row in rows]
    rows = [
        _compare(setup, row, each.value, each.rounding)
        for row, each in zip(rows, known, strict=True)
    ]
    return Judgement(rows, _having(rows, "below"), _comparisons(rows, "the conjectured sum"))


def _sectors(setup: Setup, rows: list[JsonObject]) -> Judgement:
    rows = [_compare(setup, row, published.equal_sectors(row.k)) for row in rows]
    beaten = _having(rows, "below")
    finding = _comparisons(rows, "the sum for equal sectors")
    if standing := [row.k for row in rows if row.k < min(beaten, default=row.k + 1)]:
        finding += f" Among the k tried, sectors are unbeaten up to k = {standing[-1]}."
    return Judgement(rows, [k for k in beaten if k <= _LAST_SECTORS], finding)


def _pentagons(setup: Setup, rows: list[JsonObject]) -> Judgement:
    def judged(row: JsonObject) -> JsonObject:
        # Minima are compared on one mesh, before any final descent.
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
        "twelve pentagons": "the best run has twelve pentagons, and otherwise hexagons.",
        "tie": "the best run has other cells, but twelve pentagons are within the error.",
        "beaten": "other cells beat the best twelve pentagons that a run found.",
        "not found": "no run found twelve pentagons, which decides nothing; try more runs.",
        "exempt": "no such polyhedron exists.",
    }
    finding = _by_outcome(rows, sentences)
    beaten = _having(rows, "beaten")
    against = [k for k in beaten if k <= _LAST_UNIQUE_POLYHEDRON]
    if against != beaten:
        finding += (
            f" Above k = {_LAST_UNIQUE_POLYHEDRON} that decides nothing, since twelve pentagons "
            "can be placed in other ways, which the runs may have missed."
        )
    return Judgement(rows, against, finding, bool(beaten or _having(rows, "not found")))


def _is_fullerene(sides: dict[int, int]) -> bool:
    return sides.get(5) == 12 and sides.keys() <= {5, 6}


# ---- Courant-sharp eigenvalues


def _courant(setup: Setup, rows: list[JsonObject]) -> Judgement:
    sentences = {
        courant.SHARP: "the eigenvalue is Courant-sharp: an eigenfunction has k nodal domains.",
        courant.REPEATED: "it equals the one before, and so is not.",
        courant.NOT_SHARP: "it is not, unless the runs missed a lower maximum.",
        courant.TOO_CLOSE: "it is too close to call on this mesh.",
        courant.BELOW: "a run is below the eigenvalue, so an error estimate is too small.",
    }
    undecided = bool(_having(rows, courant.TOO_CLOSE))
    return Judgement(rows, _having(rows, courant.BELOW), _by_outcome(rows, sentences), undecided)


# ---- Hexagons on flat tori


def _honeycomb(setup: Setup, rows: list[JsonObject]) -> Judgement:
    """A partition of the torus repeats into one of the plane, so one k is enough to contradict.

    ``rows`` has those of the square torus, and then those of the tori that hexagons fit.
    """
    judged = [
        JsonObject(
            _compare(setup, row, published.HEXAGON * row.k**2, 5e-7 * row.k**2),
            scaled=row.energy / row.k**2,  # every flat torus has area 1
            hexagons=row.sides.get(6, 0) / row.k,
        )
        for row in rows
    ]
    rows = [row for row in judged if "shear" not in row]
    fitted = [row for row in judged if "shear" in row]
    against = sorted(set(_having(judged, "below")))
    least = min(rows, key=lambda row: row.excess)
    last = rows[-1]
    finding = (
        f"Energy × area / k² is below the hexagon's {published.HEXAGON} beyond the error "
        f"for {_listed(against) if against else 'no k'}. On the square torus the least is "
        f"{_scaled(least)} ({percent(least.excess, least.excess_error, 2)}) at k = {least.k}, and "
        f"at k = {last.k}, the largest tried, {last.hexagons:.0%} of the cells are hexagons. "
        f"Regular hexagons tile the fitted tori. {_comparisons(fitted, 'their value there')}"
    )
    return Judgement(judged, against, finding)


def hexagonal_fit(k: int) -> str:
    """The parameters of the roundest flat torus that k regular hexagons tile.

    Its periods are two vectors of the hexagons' lattice that span k cells. Every such pair is
    equivalent to one of a and b + d ω, with a d = k, 0 ≤ b < a and ω = exp(iπ/3).
    """
    omega = complex(0.5, 3**0.5 / 2)
    shapes = [
        _reduced((b + k // a * omega) / a) for a in range(1, k + 1) if k % a == 0 for b in range(a)
    ]
    # At area 1, the shortest period is 1 / √aspect.
    aspect, shear = min((round(shape.imag, 12), round(abs(shape.real), 12)) for shape in shapes)
    return f"aspect={written(aspect)},shear={written(shear)}"


def _reduced(shape: complex) -> complex:
    """shear + i aspect of the same torus, with its shortest period first."""
    while abs(shape := shape - round(shape.real)) < 1 - 1e-9:  # rounding must not cycle at 1
        shape = -1 / shape
    return shape


# ---- Kelvin's problem: does any k on the flat 3-torus beat Weaire and Phelan's foam?

_SET_ASIDE = "set aside"
_FOAM_SENTENCES = {
    "equal": "the best run equals it within the error.",
    _SET_ASIDE: "every run had a cell that wraps around the torus, which says nothing about space.",
}
_MOST_CONTENDERS = 3  # each costs as much as several runs


def _foam_contenders(minima: list[Minimum]) -> list[Run]:
    """A run of each minimum that may be the lowest in the limit, without a cell that wraps.

    The grid flatters some minima more than others, by up to a run's noise. If every minimum has
    a cell that wraps, the lowest stands for them.
    """
    runs = [each[0] for each in minima if not each[0].wraps]
    if not runs:
        return [minima[0][0]]
    ceiling = runs[0].energy * (1 + runs[0].noise)
    return [run for run in runs if run.energy <= ceiling][:_MOST_CONTENDERS]


def _kelvin(setup: Setup, rows: list[JsonObject]) -> Judgement:
    """Cells that do not wrap repeat into a partition of space, so one k is enough to contradict."""
    rows = [_judged_foam(setup, row) for row in rows]
    ranked = sorted((row for row in rows if not row.wraps), key=lambda row: row.scaled)
    for rank, row in enumerate(ranked, 1):
        row["rank"] = rank
    against = _having(rows, "below")
    sentences = []
    if ranked:
        leaders = "; ".join(
            f"k = {row.k} with {_scaled(row)} ({percent(row.excess, row.excess_error, 3)})"
            for row in ranked[:3]
        )
        sentences.append(
            f"Energy × volume^(2/3) / k^(5/3) is below Weaire and Phelan's {WEAIRE_PHELAN.value} "
            f"by {ERRORS_TO_WIN} times its error for {_listed(against) if against else 'no k'}. "
            f"The least are {leaders}."
        )
    sentences.append(_by_outcome(rows, _FOAM_SENTENCES))
    sentences += _missed_foams(ranked)
    sentences.append("Only foams that repeat in a cube were tried.")
    return Judgement(rows, against, " ".join(filter(None, sentences)), undecided=not ranked)


def _missed_foams(ranked: list[JsonObject]) -> Iterator[str]:
    """A sentence for each row that a foam of fewer cells beats when it is repeated.

    A foam repeated m times along each axis has m^3 times the cells, and the same scaled energy.
    """
    for row in sorted(ranked, key=lambda row: row.k):
        for other in ranked:
            repeats = round((row.k / other.k) ** (1 / 3))
            margin = ERRORS_TO_WIN * (_scaled_error(row) + _scaled_error(other))
            if other.k * repeats**3 == row.k and other.scaled < row.scaled - margin:
                lower = f"that of k = {other.k}, repeated"
                yield f"For k = {row.k} the runs missed a lower foam: {lower}."
                break


def _judged_foam(setup: Setup, row: JsonObject) -> JsonObject:
    scale = row.k ** (5 / 3)  # the torus has volume 1
    judged = _compare(setup, row, WEAIRE_PHELAN.value * scale, WEAIRE_PHELAN.rounding * scale)
    judged.update(scaled=row.energy / scale, rank=None)
    if row.wraps:
        judged["outcome"] = _SET_ASIDE
    return judged


# ---- The studies


class Design(NamedTuple):
    """A study. It runs on the named domain ``kind``, by default at that ``size``.

    ``allowed`` says in words which k the statement covers, and ``covers`` tests one. ``fit``
    gives the parameters of the domain at which k cells can meet the conjectured value, if that is
    another domain than its own. The study then runs there too. ``contenders`` picks the minima
    that get a final descent, of which the lowest afterwards gives the row. A study that can
    ``compare`` its sweep with any domain's own figures takes the user's domain.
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
    contenders: Contenders = best_alone
    objective: str = "sum"
    compare: Callable[[Sweep, Workers], list[JsonObject]] | None = None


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
    "courant": Design(
        "The least maximum of k cells is never below the domain's kth eigenvalue, and equals it "
        "only if that is Courant-sharp.",
        kind="square",
        size=96,
        counts="1-10",
        restarts=6,
        allowed="k from 1 up",
        covers=lambda k: k >= 1,
        judge=_courant,
        charts=(_excess("kth eigenvalue")._replace(meaning="Courant-sharp"),),
        objective="max",
        compare=courant.compared,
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
        judge=_kelvin,
        charts=(_excess("Weaire and Phelan's"),),
        colour="sides",
        contenders=_foam_contenders,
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
