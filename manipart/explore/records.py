"""The page of records: sweeps of the domains with published values, as Markdown."""

import os
import shlex
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

from manipart import __version__
from manipart.analysis.figures import JsonObject, rounded_up
from manipart.explore.conjectures import Study, conjecture, study_table
from manipart.explore.published import (
    ABOVE,
    DISPUTED,
    LOWER_ESTIMATE,
    RECORD,
    is_remeasured,
    published,
    standing,
)
from manipart.explore.request import cell_counts
from manipart.explore.sweeps import Sweep, sweep
from manipart.explore.tables import ONE_RUN, as_printed, is_from_one_run, sweep_table
from manipart.runtime.threads import Progress

DEFAULT_RESTARTS = 24
# A heading, a source, an objective and the values of k. Each cell has 2000 vertices or more.
SWEEPS = (
    ("Sphere, sum", "icosphere:7", "sum", "2-64"),
    ("Sphere, sum, many cells", "icosphere:8", "sum", "65-100"),
    ("Square, sum", "square:160", "sum", "2-10"),
    ("Disk, sum", "disk:200", "sum", "2-10"),
    ("Triangle, sum", "triangle:240", "sum", "2-10"),
    ("Square, max", "square:160", "max", "2-10"),
    ("Disk, max", "disk:200", "max", "2-10"),
    ("Triangle, max", "triangle:240", "max", "2-10"),
    ("Flat 3-torus, sum", "torus3:64", "sum", "3-32"),
)
_STUDIES = {"torus3": "kelvin"}  # a domain of this kind is swept by that study

_INTRODUCTION = """\
# Records

Use this page to look up the lowest energy that manipart has found for a domain and a number of
cells k, and to compare it with the published value. The domains are the unit sphere, the square and
the equilateral triangle of side 1, the disk of radius 1, and the flat 3-torus of volume 1. "Sum"
and "max" say whether the energy is the sum of the cells' eigenvalues or the largest of them.

A *record* is a case in which our upper bound on the optimum is below the published value.
[How to read the tables](#how-to-read-the-tables) has the exact rules. [Energies](energies.md)
explains the figures, and [Conjectures](conjectures.md) the searches that found them.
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
| disputed | The source disagrees with itself, so we claim nothing. |

A lower value need not mean a new partition. We call ours *probably the same partition, measured
better* if the published value is under 1% above ours, and none of our other local minima is near
the published value. "Near" means within half of the gap between the published value and ours.

A published value's *rounding* is half a unit in its last printed place. If we made a sum from a
printed mean or from k printed cells, the rounding is k times as large.

"Sides:cells" counts the cells by their borders with other cells: `5:12` is twelve cells with five
sides. "Minima" counts the distinct local minima that the runs found, and "hits" the runs that
reached the lowest. A value that is marked "one run only" is the least sure to be the best.

This command generates the page (manipart {version}), and saves every best partition in its folder,
as in `icosphere-7-sum-32.npz`. The command under each table finds only that table's partitions
again. Narrow its `-k` to get a single partition.

```console
$ {command}
```
"""


def make_sweeps(
    folder: str | os.PathLike[str], k: Any, progress: Progress | None, **options: Any
) -> tuple[dict[str, Sweep], dict[str, Study]]:
    """Each of `SWEEPS`, narrowed to ``k`` unless that is None; and the studies among them.

    ``folder`` gets its store and its best partitions.
    """
    chosen = None if k is None else cell_counts(k)
    sweeps = {}
    studies = {}
    for heading, source, objective, span in SWEEPS:

        def report(stage: str, done: int, total: int | None, heading: str = heading) -> None:
            if progress is not None:
                progress(f"{heading}: {stage}", done, total)

        if counts := [each for each in cell_counts(span) if chosen is None or each in chosen]:
            stem = _stem(source, objective)
            running: dict[str, Any] = options | {
                "store": Path(folder, f"{stem}.db"),
                "progress": report,
            }
            kind, size = source.split(":")
            if kind in _STUDIES:
                studies[heading] = conjecture(_STUDIES[kind], counts, size=int(size), **running)
                sweeps[heading] = studies[heading].sweep
            else:
                sweeps[heading] = sweep(source, counts, objective=objective, **running)
            for count in counts:
                sweeps[heading].best(count).save(Path(folder, f"{stem}-{count}.npz"))
    if not sweeps:
        offered = cell_counts(",".join(span for *_, span in SWEEPS))
        raise ValueError(f"the page has no row for k={k!r}; choose from {_spans(offered)}")
    return sweeps, studies


def _stem(source: str, objective: object) -> str:
    return f"{source.replace(':', '-')}-{objective}"


def _regenerating(found: Sweep) -> str:
    """The command that finds and saves the best partitions of ``found`` again."""
    setup = found._setup
    source = setup.problem.source.name
    counts = _spans([row.k for row in found.rows]).replace(" ", "")
    words = [
        "manipart",
        "explore",
        source,
        "-k",
        counts,
        "--objective",
        setup.problem.objective.name,
    ]
    words += ["--restarts", found.rows[0].runs, "--seed", setup.seed]
    words += ["-o", f"{_stem(source, setup.problem.objective.name)}-{{k}}.npz"]
    return shlex.join(map(str, words))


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


def records_page(sweeps: dict[str, Sweep], studies: dict[str, Study], command: str) -> str:
    """The page: the records, a summary, and the tables. ``command`` is the one that makes it."""
    sweeps = {heading: found for heading, found in sweeps.items() if heading not in studies}
    sections = [_INTRODUCTION]
    sections.append(f"## Records that a bound supports\n\n{_records(sweeps)}")
    sections.append(f"## Summary\n\n{_summary(sweeps)}")
    sections.append(_RULES.format(version=__version__, command=command))
    for heading, found in sweeps.items():
        table = sweep_table(found._setup, found.rows)
        rows = [[f"**{text}**" if text == RECORD else text for text in row] for row in table.rows]
        notes = "".join(f"- {note}\n" for note in table.notes + _spread(found))
        body = _markdown(table.headings, rows, "--:")
        sections.append(f"## {heading}\n\n{table.title}.\n\n{body}\n{notes}")
        sections.append(f"```console\n$ {_regenerating(found)}\n```\n")
    sections += [_study_section(heading, study) for heading, study in studies.items()]
    return "\n".join(sections)


def _study_section(heading: str, study: Study) -> str:
    table = study_table(study)
    setup = study.sweep._setup
    named = setup.problem.source.named
    assert named is not None
    counts = _spans([row.k for row in study.rows]).replace(" ", "")
    words = ["manipart", "conjecture", study.name, "-k", counts, "--size", named.size[0]]
    words += ["--restarts", study.rows[0].runs, "--seed", setup.seed]
    notes = "".join(f"- {note}\n" for note in table.notes)
    body = _markdown(table.headings, table.rows, "--:")
    command = f"```console\n$ {shlex.join(map(str, words))}\n```\n"
    return f"## {heading}\n\n{table.title}.\n\n{body}\n{notes}\n{command}"


def _having(found: Sweep, wanted: str) -> list[JsonObject]:
    return [row for row in found.rows if standing(found._setup, row) == wanted]


def _records(sweeps: dict[str, Sweep]) -> str:
    lines = [
        [
            heading,
            str(row.k),
            rounded_up(row.upper_bound, 7),
            as_printed(published(found._setup, row.k)) or "",
            f"{row.upper_bound / row.published - 1:+.3%}",
            "probably the same" if is_remeasured(found._setup, row) else "perhaps another",
        ]
        for heading, found in sweeps.items()
        for row in _having(found, RECORD)
    ]
    headings = ["problem", "k", "upper bound", "published", "difference", "partition"]
    return _markdown(headings, lines, "---") if lines else "None.\n"


def _summary(sweeps: dict[str, Sweep]) -> str:
    """For each problem, the k that have each standing."""
    columns = {
        "records": RECORD,
        "lower estimates": LOWER_ESTIMATE,
        "above": ABOVE,
        "disputed": DISPUTED,
        "published: none that we know of": "",
    }
    lines = []
    for heading, found in sweeps.items():
        counts = [[row.k for row in _having(found, each)] for each in columns.values()]
        excesses = [row.energy / row.published - 1 for row in _having(found, ABOVE)]
        most_above = f"{max(excesses):.3%}" if excesses else ""
        unconfirmed = [row.k for row in found.rows if is_from_one_run(row)]
        lines.append([heading, *map(_spans, counts), most_above, _spans(unconfirmed)])
    table = _markdown(["problem", *columns, "most above", ONE_RUN], lines, "---")
    return f"{_SUMMARY_KEY}\n{table}"


def _spread(found: Sweep) -> list[str]:
    """For the max, a note on how nearly equal the cells' eigenvalues are."""
    if found._setup.problem.objective.name != "max":
        return []
    eigenvalues = {row.k: found.best(row.k).eigenvalues for row in found.rows}
    spread, k = max((1 - each.min() / each.max(), k) for k, each in eigenvalues.items())
    return [f"The cells' eigenvalues differ by at most {spread:.1e}, relatively (at k = {k})."]


def _markdown(headings: Sequence[str], rows: Sequence[Sequence[str]], rule: str) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in (headings, [rule] * len(headings), *rows))
