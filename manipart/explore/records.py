"""The page of records: sweeps of the domains with published values, as Markdown."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from manipart import __version__
from manipart.explore.request import cell_counts
from manipart.explore.sweeping import Sweep, sweep
from manipart.explore.tables import standing, sweep_table
from manipart.solvers.workers import Progress

DEFAULT_RESTARTS = 24
# A heading, a source, an objective and the values of k.
SWEEPS = (
    ("Sphere, sum", "icosphere:6", "sum", "2-32"),
    ("Square, sum", "square:160", "sum", "2-10"),
    ("Disk, sum", "disk:200", "sum", "2-10"),
    ("Triangle, sum", "triangle:240", "sum", "2-10"),
    ("Square, max", "square:160", "max", "2-10"),
    ("Disk, max", "disk:200", "max", "2-10"),
    ("Triangle, max", "triangle:240", "max", "2-10"),
)

_INTRODUCTION = """\
# Records

The best partitions that manipart finds, beside the published values. The domains are the unit
sphere, the square and the equilateral triangle of side 1, and the disk of radius 1.
[Energies](energies.md) explains the figures, and [Conjectures](conjectures.md) the sweeps.

This command generates the page (manipart {version}):

```console
$ {command}
```

| Standing | Meaning |
|---|---|
| **record (bound)** | The upper bound is below the published value by more than its rounding. |
| **record (estimate)** | Only the energy plus its estimated error is. |
| agrees | The two differ by no more than the error and the rounding together. |
| above | Ours is higher by more than that. |

On the sphere only the estimate counts, because the bound is for the triangulated sphere.
A figure's rounding is half a unit in its last printed place, times k where a sum is made from a
mean or from k cells. "Sides:cells" counts the cells by their borders with other cells, and "hits"
the runs that reached the best of the distinct "minima".
"""


def make_sweeps(
    folder: str | os.PathLike[str], k: Any, progress: Progress | None, **options: Any
) -> dict[str, Sweep]:
    """Each of `SWEEPS`, narrowed to ``k`` unless that is None, with its store in ``folder``."""
    chosen = None if k is None else cell_counts(k)
    sweeps = {}
    for heading, source, objective, span in SWEEPS:

        def report(stage: str, done: int, total: int | None, heading: str = heading) -> None:
            if progress is not None:
                progress(f"{heading}: {stage}", done, total)

        if counts := [each for each in cell_counts(span) if chosen is None or each in chosen]:
            store = Path(folder, f"{source.replace(':', '-')}-{objective}.db")
            sweeps[heading] = sweep(
                source, counts, objective=objective, store=store, progress=report, **options
            )
    if not sweeps:
        raise ValueError(f"the page has no row for k={k!r}; choose from {SWEEPS[0][-1]}")
    return sweeps


def records_page(sweeps: dict[str, Sweep], command: str) -> str:
    """The page, with a summary before the tables. ``command`` is the one that makes it."""
    summary = [[heading, *_summary(found)] for heading, found in sweeps.items()]
    headings = ["problem", "records at k", "above at k", "most above", "nothing published at k"]
    sections = [_INTRODUCTION.format(version=__version__, command=command)]
    sections.append(f"## Summary\n\n{_markdown(headings, summary, '---')}")
    for heading, found in sweeps.items():
        table = sweep_table(found._setup, found.rows)
        rows = [[f"**{c}**" if c.startswith("record") else c for c in row] for row in table.rows]
        notes = "".join(f"- {note}\n" for note in table.notes + _spread(found))
        body = _markdown(table.headings, rows, "--:")
        sections.append(f"## {heading}\n\n{table.title}.\n\n{body}\n{notes}")
    return "\n".join(sections)


def _summary(found: Sweep) -> list[str]:
    standings = {row.k: standing(found._setup, row).partition(" ")[0] for row in found.rows}

    def having(word: str) -> str:
        return ", ".join(str(k) for k in standings if standings[k] == word) or "none"

    over = [row.energy / row.published - 1 for row in found.rows if standings[row.k] == "above"]
    return [having("record"), having("above"), f"{max(over):.3%}" if over else "", having("")]


def _spread(found: Sweep) -> list[str]:
    """For the max, a note on how nearly equal the cells' eigenvalues are."""
    if found._setup.objective != "max":
        return []
    eigenvalues = {row.k: found.best(row.k).eigenvalues for row in found.rows}
    spread, k = max((1 - each.min() / each.max(), k) for k, each in eigenvalues.items())
    return [f"The cells' eigenvalues differ by at most {spread:.1e}, relatively (at k = {k})."]


def _markdown(headings: Sequence[str], rows: Sequence[Sequence[str]], rule: str) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in (headings, [rule] * len(headings), *rows))
