"""`conjecture`, and the `Study` that it returns."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from manipart.analysis.figures import JsonObject, figure, percent, rounded_up
from manipart.domains.named import of_kind
from manipart.explore.exports import FIGURES, check_place, write_bytes
from manipart.explore.pictures import png
from manipart.explore.request import cell_counts, check_setup
from manipart.explore.studies import DESIGNS
from manipart.explore.sweeping import Sweep, sweep_cases
from manipart.explore.tables import Columns, Table, sides_text, tabulate, title
from manipart.pipeline.problem import choice
from manipart.runtime.threads import Progress

_MOST_PICTURES = (15, 5)  # of one sweep, three lines of a figure; of two, a line each
_PIXELS = 480
_COLUMNS: Columns = {
    "k": lambda row: str(row.k),
    "aspect": lambda row: f"{row.aspect:.5f}" if "aspect" in row else None,
    "shear": lambda row: f"{row.shear:.5f}" if "shear" in row else None,
    "energy": lambda row: figure(row.energy, row.error),
    "error": lambda row: rounded_up(row.error, 2),
    "conjectured": lambda row: figure(row.conjectured) if "conjectured" in row else None,
    "energy*area/k^2": lambda row: _scaled(row) if "hexagons" in row else None,
    "energy/k^(5/3)": lambda row: _scaled(row) if "rank" in row else None,
    "rank": lambda row: str(row.get("rank") or ""),
    "excess": lambda row: percent(row.excess, row.excess_error, 5) if "excess" in row else None,
    "hexagons": lambda row: f"{row.hexagons:.0%}" if "hexagons" in row else None,
    "sides:cells": lambda row: sides_text(row.sides),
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
    fitted: list[JsonObject] = field(default_factory=list)
    _fitted_sweep: Sweep | None = None

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw the best partitions and the charts, to a ``.png``, ``.svg`` or ``.pdf``."""
        from manipart.explore.figure import study_figure

        check_figure(path, self.sweep._store)
        design = DESIGNS[self.name]
        series = {"best run": self.rows}
        sweeps = {"": self.sweep}
        if self._fitted_sweep is not None:
            series = {"square torus": self.rows, "fitted torus": self.fitted}
            sweeps[", fitted"] = self._fitted_sweep
        some = np.linspace(0, len(self.rows) - 1, _MOST_PICTURES[len(sweeps) - 1])
        counts = sorted({self.rows[round(place)].k for place in some})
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
    name : {"bishop", "honeycomb", "kelvin", "platonic", "pentagons", "sectors"}
    k, restarts
        Each study has its own defaults.
    size
        The resolution of the study's domain: the number in ``icosphere:6`` or ``disk:200``.

    Examples
    --------
    >>> conjecture("bishop", size=4, restarts=3).verdict
    'consistent within the error'
    """
    design = DESIGNS[choice("the conjecture", name, *DESIGNS)]
    counts = cell_counts(design.counts if k is None else k)
    if outside := [count for count in counts if not design.covers(count)]:
        raise ValueError(f"{name} concerns {design.allowed}, not k = {outside[0]}; change k")
    mesh = of_kind(design.kind).of_size(design.size if size is None else size).mesh()
    setup = check_setup(mesh, rng=rng)
    options = design.restarts if restarts is None else restarts, store, scheduler, jobs, progress
    found = sweep_cases(setup, [(count, "") for count in counts], *options, design.contenders)
    on_fitted = None
    rows = found.rows
    if design.fit is not None:
        on_fitted = sweep_cases(setup, [(count, design.fit(count)) for count in counts], *options)
        rows = rows + on_fitted.rows
    judged = design.judge(setup, rows)
    texts = name, design.statement, judged.verdict, judged.finding
    return Study(*texts, judged.rows, found, list(judged.fitted), on_fitted)


def _scaled(row: JsonObject) -> str:
    return figure(row.scaled, row.error * row.scaled / row.energy)


def check_figure(path: str | os.PathLike[str], store: str | None) -> None:
    """Raise ValueError if `Study.plot` could not write ``path``."""
    if Path(path).suffix.lower() not in FIGURES:
        raise ValueError(f"cannot draw {path}: the name must end in .png, .svg or .pdf")
    check_place(path, [store])


def study_table(study: Study) -> Table:
    notes = [f"Conjecture: {study.statement}", study.finding, f"Verdict: {study.verdict}."]
    return Table(title(study.sweep._setup), *tabulate(_COLUMNS, study.rows + study.fitted), notes)
