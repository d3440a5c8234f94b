"""`conjecture`, and the `Study` that it returns."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from manipart.analysis.json_object import JsonObject
from manipart.domains.named import of_kind
from manipart.explore.exports import check_place
from manipart.explore.pictures import png
from manipart.explore.request import cell_counts
from manipart.explore.studies import DESIGNS
from manipart.explore.sweeping import Sweep, sweep
from manipart.explore.tables import Columns, Table, figure, rounded_up, sides_text, tabulate, title
from manipart.pipeline import check
from manipart.solvers.workers import Progress

_MOST_PICTURES = 15  # three lines of a figure
_PIXELS = 480
_COLUMNS: Columns = {
    "k": lambda row: str(row.k),
    "energy": lambda row: figure(row.energy, row.error),
    "error": lambda row: rounded_up(row.error, 2),
    "conjectured": lambda row: figure(row.conjectured) if "conjectured" in row else None,
    "energy*area/k^2": lambda row: f"{row.scaled:.4f}" if "scaled" in row else None,
    "excess": lambda row: f"{row.excess:+.5%}" if "excess" in row else None,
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
        The runs behind it.
    """

    name: str
    statement: str
    verdict: str
    finding: str
    rows: list[JsonObject]
    sweep: Sweep

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw the best partitions and the charts, to a ``.png``, ``.svg`` or ``.pdf``."""
        from manipart.explore.figure import draw_study

        check_figure(path, self.sweep._store)
        some = np.linspace(0, len(self.rows) - 1, _MOST_PICTURES).round().astype(int)
        counts = sorted({self.rows[place].k for place in some})
        design = DESIGNS[self.name]
        pictures = {k: png(self.sweep.best(k), size=_PIXELS, colour=design.colour) for k in counts}
        heading = f"{self.statement}\nVerdict: {self.verdict}."
        draw_study(path, heading, self.rows, pictures, design.charts)

    def to_dict(self) -> dict[str, Any]:
        """What ``--json`` prints."""
        keys = "name", "statement", "verdict", "finding", "rows"
        return self.sweep.to_dict() | {key: getattr(self, key) for key in keys}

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
    name : {"bishop", "honeycomb", "platonic", "pentagons", "sectors"}
    k, restarts
        Each study has its own defaults.
    size
        The resolution of the study's domain: the number in ``icosphere:6`` or ``disk:200``.

    Examples
    --------
    >>> conjecture("bishop", size=4, restarts=3).verdict
    'consistent within the error'
    """
    design = DESIGNS[check.choice("the conjecture", name, *DESIGNS)]
    counts = cell_counts(design.counts if k is None else k)
    if outside := [count for count in counts if not design.covers(count)]:
        raise ValueError(f"{name} concerns {design.allowed}, not k = {outside[0]}; change k")
    found = sweep(
        of_kind(design.kind).of_size(design.size if size is None else size).mesh(),
        counts,
        restarts=design.restarts if restarts is None else restarts,
        store=store,
        scheduler=scheduler,
        jobs=jobs,
        rng=rng,
        progress=progress,
    )
    judged = design.judge(found._setup, found.rows)
    return Study(name, design.statement, judged.verdict, judged.finding, judged.rows, found)


def check_figure(path: str | os.PathLike[str], store: str | None) -> None:
    """Raise ValueError if `Study.plot` could not write ``path``."""
    if Path(path).suffix.lower() not in (".png", ".svg", ".pdf"):
        raise ValueError(f"cannot draw {path}: the name must end in .png, .svg or .pdf")
    check_place(path, [store])


def study_table(study: Study) -> Table:
    notes = [f"Conjecture: {study.statement}", study.finding, f"Verdict: {study.verdict}."]
    return Table(title(study.sweep._setup), *tabulate(_COLUMNS, study.rows), notes)
