"""A sweep's rows as text, the same for the terminal, LaTeX, HTML and Markdown."""

import math
from collections.abc import Callable, Sequence
from decimal import ROUND_CEILING, Decimal
from typing import NamedTuple

from manipart.analysis.json_object import JsonObject
from manipart.explore.evidence import above, below, bound_holds, probably_same_partition
from manipart.explore.published import SOURCES, Published, published
from manipart.explore.request import Setup

Columns = dict[str, Callable[[JsonObject], str | None]]

# The standings of a row beside a published value.
RECORD = "record (bound)"
LOWER_ESTIMATE = "lower estimate"
AGREES = "agrees"
ABOVE = "above"
DISPUTED = "disputed"


class Table(NamedTuple):
    title: str
    headings: list[str]
    rows: list[list[str]]
    notes: list[str]


def printable(text: str) -> str:
    """``text`` on one line, without control characters or bytes that are no Unicode."""
    return "".join(each if each.isprintable() else "?" for each in text)


def figure(value: float, error: float | None = None) -> str:
    """``value`` down to the second digit of its error, and to eight digits at most."""
    if not error or not value:
        return f"{value:#.8g}"
    places = min(1 - math.floor(math.log10(error)), 7 - math.floor(math.log10(abs(value))))
    return f"{value:.{max(places, 0)}f}"


def rounded_up(value: float | None, digits: int) -> str:
    """``value`` to that many digits, and no lower, so that a bound stays one."""
    if not value:
        return "" if value is None else "0"
    exact = Decimal(repr(value))
    return f"{exact.quantize(Decimal(1).scaleb(exact.adjusted() + 1 - digits), ROUND_CEILING):g}"


def sides_text(sides: dict[int, int]) -> str:
    """As in "5:12 6:20", for twelve pentagons and twenty hexagons."""
    return " ".join(f"{number}:{cells}" for number, cells in sides.items())


def title(setup: Setup) -> str:
    objective = setup.objective
    what = {"sum": "sum of the eigenvalues", "max": "largest eigenvalue"}.get(str(objective))
    phrases = [
        what or f"{objective:g}-norm of the eigenvalues",
        f"{setup.model.laplacian} Laplacian",
    ]
    if setup.method == "rearrange":
        phrases.append("relaxed energy")
    if setup.source.has_boundary:
        phrases.append(f"{setup.model.boundary.title()} boundary")
    return f"{printable(setup.source.name)}: {', '.join(phrases)}"


def standing(setup: Setup, row: JsonObject) -> str:
    """How ``row`` compares with the published value; empty if we know of none."""
    if (known := published(setup, row.k)) is None:
        return ""
    if known.disputed:
        return DISPUTED
    if evidence := below(setup, row, known.value, known.rounding):
        return RECORD if evidence == "bound" else LOWER_ESTIMATE
    return ABOVE if above(row, known.value, known.rounding) else AGREES


def is_remeasured(setup: Setup, row: JsonObject) -> bool:
    """Whether ``row`` is below the published value, but probably for the same partition."""
    is_lower = standing(setup, row) in (RECORD, LOWER_ESTIMATE)
    return is_lower and probably_same_partition(row, row.published)


def tabulate(columns: Columns, rows: Sequence[JsonObject]) -> tuple[list[str], list[list[str]]]:
    """The headings and the lines of those ``columns`` that are not empty."""
    texts = {name: [text(row) or "" for row in rows] for name, text in columns.items()}
    texts = {name: column for name, column in texts.items() if any(column)}
    return list(texts), [list(line) for line in zip(*texts.values(), strict=True)]


def sweep_table(setup: Setup, rows: Sequence[JsonObject]) -> Table:
    """The table of a sweep, with notes that name the sources."""
    several = len({row.reference for row in rows} - {None}) > 1
    columns: Columns = {
        "k": lambda row: str(row.k),
        "energy": lambda row: figure(row.energy, row.error),
        "error": lambda row: rounded_up(row.error, 2),
        "upper bound": lambda row: rounded_up(row.upper_bound, 7),
        "published": lambda row: as_printed(published(setup, row.k)),
        "difference": lambda row: row.published and f"{row.energy / row.published - 1:+.3%}",
        "standing": lambda row: standing(setup, row),
        "source": lambda row: row.reference if several else None,
        "sides:cells": lambda row: sides_text(row.sides),
        "hits": lambda row: f"{row.hits}/{row.runs}",
        "minima": lambda row: str(len(row.minima)),
    }
    return Table(title(setup), *tabulate(columns, rows), _notes(setup, rows))


def as_printed(known: Published | None) -> str | None:
    if known is None:
        return None
    places = 0 if known.rounding >= 0.5 else 2 if round(known.value, 2) == known.value else 6
    return f"{known.value:.{places}f}"


def _notes(setup: Setup, rows: Sequence[JsonObject]) -> list[str]:
    notes = []
    if setup.continuum and setup.domain is not None:
        notes.append("Energies are extrapolated to the continuum; the error is an estimate.")
    if setup.continuum and not bound_holds(setup):
        notes.append("The upper bound is for the triangulated sphere, not the round one.")
    known = {row.k: each for row in rows if (each := published(setup, row.k))}
    names = dict.fromkeys(each.source for each in known.values())
    notes += [f"{name if len(names) > 1 else 'Source'}: {SOURCES[name]}." for name in names]
    notes += [f"k = {k}: {each.remark}." for k, each in known.items() if each.remark]
    if remeasured := [str(row.k) for row in rows if is_remeasured(setup, row)]:
        notes.append(
            f"k = {', '.join(remeasured)}: ours is probably the same partition, measured better."
        )
    return notes
