"""The page of records: sweeps of the domains that geometers study, as Markdown."""

import os
import shlex
from collections.abc import Sequence
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any

from manipart import __version__
from manipart.analysis.figures import JsonObject
from manipart.edits.polishing import OPENED
from manipart.explore import published
from manipart.explore.conjectures import conjecture, study_table
from manipart.explore.published import (
    ABOVE,
    CUT_OFF,
    DISPUTED,
    LOWER_BOUND,
    LOWER_ESTIMATE,
    RECORD,
    TOO_LOW,
)
from manipart.explore.request import cell_counts
from manipart.explore.sweeps import Sweep, sweep
from manipart.explore.tables import (
    ONE_RUN,
    Table,
    as_printed,
    bound_text,
    is_from_one_run,
    sweep_table,
)
from manipart.runtime.threads import Progress

DEFAULT_RESTARTS = 24
# A heading, a source, an objective and the values of k. Each cell has 2000 vertices or more, or
# 1200 if it is polished.
SWEEPS = (
    ("Sphere, sum", "icosphere:6", "sum", "2-32"),
    ("Sphere, sum, more cells", "icosphere:7", "sum", "33-64"),
    ("Sphere, sum, many cells", "icosphere:8", "sum", "65-100"),
    ("Square, sum", "square:160", "sum", "2-10"),
    ("Disk, sum", "disk:200", "sum", "2-10"),
    ("Triangle, sum", "triangle:240", "sum", "2-10"),
    ("Square, max", "square:160", "max", "2-10"),
    ("Disk, max", "disk:200", "max", "2-10"),
    ("Triangle, max", "triangle:240", "max", "2-10"),
    ("Projective plane, sum", "projective:144", "sum", "2-12"),
    ("Klein bottle, sum", "klein:120", "sum", "2-12"),
    ("Bolza surface, sum", "bolza:192", "sum", "2-12"),
    ("Flat 3-torus, sum", "torus3:64", "sum", "3-32"),
)
_MOST_POLISHED = 32  # a table that stays within this k is polished, unless it is a study's
_NEVER_POLISHED = {"bolza"}  # `polish` takes no hyperbolic surface
_STUDIES = {"torus3": "kelvin"}  # a domain of this kind is swept by that study

_INTRODUCTION = """\
# Records

Use this page to look up the lowest energy that manipart has found for a domain and a number of
cells k, and to compare it with the published value. The domains are the unit sphere, the square and
the equilateral triangle of side 1, the disk of radius 1, the projective plane of curvature 1, the
flat square Klein bottle of area 1, Bolza's surface of curvature −1, and the flat 3-torus of
volume 1. "Sum" and "max" say whether the energy is the sum of the cells' eigenvalues or the largest
of them.

A *record* is a case in which our upper bound on the optimum is below the published value.
[How to read the tables](#how-to-read-the-tables) has the exact rules. [Polishing](polishing.md) and
[Energies](energies.md) explain the figures, and [Conjectures](conjectures.md) the searches.
"""
_SUMMARY_KEY = """\
The columns list the values of k that have each standing. "Most above" is the largest amount by
which one of our energies is above the published value.
"""
_RULES = """\
## How to read the tables

| Standing | Meaning |
|---|---|
| **record (bound)** | Our upper bound is below the published value by more than its rounding. |
| lower estimate | Our bound is not below it, but our estimate is, by over three times its error. |
| agrees | None of the other standings applies. |
| above | Our estimate is higher by more than its error and the rounding together. |
| published cut off | Ours is above, but cutting it off gives the published digits. |
| published too low | Ours is above by under 1%, and most runs reached it, at least eight. |
| disputed | The source disagrees with itself, so we claim nothing. |
| lower (bound) | The source disagrees with itself, and our bound is below the figure we use. |

"Published cut off" and "published too low" need a polished minimum. They say that the published
partition is probably ours. We compared values, and not the source's pictures, so a pattern that no
run of ours found cannot be ruled out.

A lower value need not mean a new partition. We call ours *probably the same partition, measured
better* if the published value is under 1% above ours, and none of our other local minima is near
the published value. "Near" means within half of the gap between the published value and ours.

A published value's *rounding* is half a unit in its last printed place. If we made a sum from a
printed mean or from k printed cells, the rounding is k times as large.

"Sides:cells" counts the cells by their borders with other cells: `5:12` is twelve cells with five
sides. "Minima" counts the distinct local minima that the runs found, and "hits" the runs that
reached the lowest. A value that is marked "one run only" is the least sure to be the best.

This command generates the page (manipart {version}), and saves every best partition in its folder,
as in `icosphere-6-sum-32.npz`. The command under each table finds only that table's partitions
again. Narrow its `-k` to get a single partition.

"""


def records_page(
    folder: str | os.PathLike[str],
    k: str | None,
    restarts: int | None,
    seed: int,
    progress: Progress | None,
    **running: Any,
) -> tuple[str, int]:
    """The page for `SWEEPS`, narrowed to ``k`` unless that is None; and how many runs it made.

    ``folder`` gets the stores and the best partitions. ``running`` are keywords of `sweep`.
    """
    offered = cell_counts(",".join(span for *_, span in SWEEPS))
    chosen = offered if k is None else cell_counts(k)
    if set(chosen).isdisjoint(offered):
        raise ValueError(f"the page has no row for k={k!r}; choose from {_spans(offered)}")
    restarts = DEFAULT_RESTARTS if restarts is None else restarts
    effort = ["--restarts", restarts, "--seed", seed]
    compared = {}
    sections = []
    computed = 0
    for heading, source, objective, span in SWEEPS:
        if not (counts := [each for each in cell_counts(span) if each in chosen]):
            continue
        kind, size = source.split(":")
        stem = f"{kind}-{size}-{objective}"
        store = Path(folder, f"{stem}.db")
        options: dict[str, Any] = {"restarts": restarts, "rng": seed, "store": store, **running}
        options["progress"] = progress and partial(_report, progress, heading)
        spans = _spans(counts).replace(" ", "")
        if kind in _STUDIES:
            study = conjecture(_STUDIES[kind], counts, size=int(size), **options)
            found = study.sweep
            table = study_table(study)
            command = ["conjecture", study.name, "-k", spans, "--size", size, *effort]
        else:
            is_short = max(cell_counts(span)) <= _MOST_POLISHED
            options["polish"] = is_short and kind not in _NEVER_POLISHED
            found = compared[heading] = sweep(source, counts, objective=objective, **options)
            table = sweep_table(found._setup, found.rows)
            table.notes.extend(_spread(found) + _openings(found))
            command = ["explore", source, "-k", spans, "--objective", objective, *effort]
            command += ["--polish"] * options["polish"] + ["-o", f"{stem}-{{k}}.npz"]
        for count in counts:
            found.best(count).save(Path(folder, f"{stem}-{count}.npz"))
        sections.append(_section(heading, table, command))
        computed += found.computed

    # The places of the files are left out, so that the page is the same wherever it is made.
    command = ["records", "out/records", "-o", "docs/records.md", *effort]
    command += [] if k is None else ["-k", k]
    opening = [
        _INTRODUCTION,
        f"## Records that a bound supports\n\n{_records(compared)}",
        f"## Summary\n\n{_summary(compared)}",
        _RULES.format(version=__version__) + _console(command),
    ]
    return "\n".join(opening + sections), computed


def _report(progress: Progress, heading: str, stage: str, done: int, total: int | None) -> None:
    progress(f"{heading}: {stage}", done, total)


def _section(heading: str, table: Table, command: list[Any]) -> str:
    """A table, its notes, and the ``command`` that finds its partitions again."""
    rows = [[f"**{text}**" if text == RECORD else text for text in row] for row in table.rows]
    body = _markdown(table.headings, rows, "--:")
    notes = "".join(f"- {note}\n" for note in table.notes)
    return f"## {heading}\n\n{table.title}.\n\n{body}\n{notes}\n{_console(command)}"


def _console(command: list[Any]) -> str:
    return f"```console\n$ manipart {shlex.join(map(str, command))}\n```\n"


def _spans(counts: list[int]) -> str:
    """Rising ``counts``, with each unbroken run of three or more as its ends.

    Examples
    --------
    >>> _spans([2, 3, 5, 6, 7])
    '2, 3, 5-7'
    """
    texts = []
    for _, pairs in groupby(enumerate(counts), lambda pair: pair[1] - pair[0]):
        run = [str(count) for _, count in pairs]
        texts += [f"{run[0]}-{run[-1]}"] if len(run) > 2 else run
    return ", ".join(texts)


def _having(found: Sweep, wanted: str) -> list[JsonObject]:
    return [row for row in found.rows if published.standing(found._setup, row) == wanted]


def _records(sweeps: dict[str, Sweep]) -> str:
    lines = []
    for heading, found in sweeps.items():
        for row in _having(found, RECORD):
            ours = bound_text(row)
            theirs = as_printed(published.published(found._setup, row.k)) or ""
            difference = f"{row.upper_bound / row.published - 1:+.3%}"
            is_same = published.is_remeasured(found._setup, row)
            partition = "probably the same" if is_same else "perhaps another"
            lines.append([heading, str(row.k), ours, theirs, difference, partition])
    headings = ["problem", "k", "upper bound", "published", "difference", "partition"]
    return _markdown(headings, lines, "---") if lines else "None.\n"


def _summary(sweeps: dict[str, Sweep]) -> str:
    """For each problem, the k that have each standing."""
    columns = {
        "records": RECORD,
        "lower estimates": LOWER_ESTIMATE,
        **{each: each for each in (LOWER_BOUND, CUT_OFF, TOO_LOW, ABOVE, DISPUTED)},
        "published: none that we know of": "",
    }
    lines = []
    for heading, found in sweeps.items():
        counts = [[row.k for row in _having(found, each)] for each in columns.values()]
        excesses = [
            row.energy / row.published - 1
            for row in found.rows
            if published.standing(found._setup, row) in (CUT_OFF, TOO_LOW, ABOVE)
        ]
        most_above = f"{max(excesses):.3%}" if excesses else ""
        unconfirmed = [row.k for row in found.rows if is_from_one_run(row)]
        lines.append([heading, *map(_spans, counts), most_above, _spans(unconfirmed)])
    headings = ["problem", *columns, "most above", ONE_RUN]
    filled = [column for column in zip(headings, *lines, strict=True) if any(column[1:])]
    headings, *lines = map(list, zip(*filled, strict=True)) if lines else [headings]
    table = _markdown(headings, lines, "---")
    return f"{_SUMMARY_KEY}\n{table}"


def _spread(found: Sweep) -> list[str]:
    """For the max, a note on how nearly equal the cells' eigenvalues are."""
    if found._setup.problem.objective.name != "max":
        return []
    eigenvalues = {row.k: found.best(row.k).eigenvalues for row in found.rows}
    spread, k = max((1 - each.min() / each.max(), k) for k, each in eigenvalues.items())
    return [f"The cells' eigenvalues differ by at most {spread:.1e}, relatively (at k = {k})."]


def _openings(found: Sweep) -> list[str]:
    """The notes on those rows that are below a symmetric candidate, which a reader would expect."""
    notes = ((row.k, note) for row in found.rows for note in found.best(row.k).notes)
    return [f"k = {k}: {note}." for k, note in notes if note.startswith(OPENED)]


def _markdown(headings: Sequence[str], rows: Sequence[Sequence[str]], rule: str) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in (headings, [rule] * len(headings), *rows))
