"""A sweep's rows as text, the same for the terminal, LaTeX, HTML and Markdown."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from manipart.analysis.figures import JsonObject, figure, percent, rounded_up
from manipart.domains.description import written
from manipart.explore.evidence import above, below, probably_same_partition
from manipart.explore.published import SOURCES, Published, published
from manipart.explore.request import Setup
from manipart.explore.rows import cell_sides
from manipart.explore.varying import Variation

Columns = dict[str, Callable[[JsonObject], str | None]]

# The standings of a row beside a published value.
RECORD = "record (bound)"
LOWER_ESTIMATE = "lower estimate"
AGREES = "agrees"
ABOVE = "above"
DISPUTED = "disputed"
ONE_RUN = "one run only"


class Table(NamedTuple):
    title: str
    headings: list[str]
    rows: list[list[str]]
    notes: list[str]


def printable(text: str) -> str:
    """``text`` on one line, without control characters or bytes that are no Unicode."""
    return "".join(each if each.isprintable() else "?" for each in text)


def energy_text(row: JsonObject) -> str:
    """The energy of a sweep's row.

    One that is not extrapolated is as a rule below its limit, and the upper bound is above. So it
    goes down to the first digit of the gap between them.
    """
    if row.error is not None or row.upper_bound is None:
        return figure(row.energy, row.error)
    gap = abs(row.upper_bound - row.energy)
    return figure(row.energy, min(10 * gap, row.energy))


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
        phrases.append(f"{setup.model.boundary.name.title()} boundary")
    if setup.polish == "limit" and setup.domain is None:
        phrases.append("limit of the polyhedron")
    name = printable(setup.source.name)
    if setup.variation is not None:
        name = f"{setup.unvaried_domain} with varying {setup.variation.name}"
    return f"{name}: {', '.join(phrases)}"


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


def is_from_one_run(row: JsonObject) -> bool:
    """Whether a search of several runs reached the best value only once."""
    return bool(row.hits == 1 < row.runs)


def sweep_table(
    setup: Setup, rows: Sequence[JsonObject], changes: Sequence[JsonObject] = ()
) -> Table:
    """The table of a sweep, with notes that name the sources and the ``changes`` of pattern."""
    several = len({row.reference for row in rows} - {None}) > 1
    columns: Columns = {"k": lambda row: str(row.k)}
    if (variation := setup.variation) is not None:
        columns[variation.name] = lambda row: written(row[variation.name])
    columns |= {
        "energy": energy_text,
        "error": lambda row: rounded_up(row.error, 2),
        "upper bound": lambda row: rounded_up(row.upper_bound, 7),
        "published": lambda row: as_printed(published(setup, row.k)),
        "difference": lambda row: row.published and _difference(row),
        "standing": lambda row: standing(setup, row),
        "source": lambda row: row.reference if several else None,
        "sides:cells": lambda row: sides_text(cell_sides(row)),
        "branch": lambda row: str(row.get("branch", "")),
        "hits": lambda row: f"{row.hits}/{row.runs}",
        "minima": lambda row: str(len(row.minima)),
        "caution": lambda row: ONE_RUN if is_from_one_run(row) else None,
    }
    notes = _notes_on_figures(setup, rows) + _notes_on_sources(setup, rows)
    if variation is not None:
        notes += _notes_on_changes(variation, rows, changes)
    return Table(title(setup), *tabulate(columns, rows), notes)


def _difference(row: JsonObject) -> str:
    return percent(row.energy / row.published - 1, row.error / row.published, 3)


def as_printed(known: Published | None) -> str | None:
    if known is None:
        return None
    places = 0 if known.rounding >= 0.5 else 2 if round(known.value, 2) == known.value else 6
    return f"{known.value:.{places}f}"


def _notes_on_figures(setup: Setup, rows: Sequence[JsonObject]) -> list[str]:
    notes = []
    if setup.polish == "limit":
        notes.append("Energies are extrapolated to the continuum; the error is an estimate.")
    elif setup.continuum:
        notes.append(
            "Energies are not extrapolated, so they have only the digits that this mesh supports. "
            "Extrapolating gives the limit of the polyhedron, with its error."
        )
    if setup.polish == "limit" and setup.domain is None:
        notes.append(f"The limit is that of {rows[0].limit_domain}.")
    if setup.has_bound:
        bounded = dict.fromkeys(row.bound_domain for row in rows)
        notes.append(f"The upper bound is for {'; or for '.join(bounded)}.")
    if any(map(is_from_one_run, rows)):
        notes.append("Where one run only reached the value, a lower one may well exist.")
    return notes


def _notes_on_changes(
    variation: Variation, rows: Sequence[JsonObject], changes: Sequence[JsonObject]
) -> list[str]:
    notes = []
    if any(row.hits == 0 for row in rows):
        notes.append("With no hits, the best was found by following it from a neighbouring value.")
    for change in changes:
        left, right = map(written, change.between)
        old, new = (
            f"branch {branch} ({sides_text(sides)})"
            for branch, sides in zip(change.branches, change.sides, strict=True)
        )
        note = (
            f"k = {change.k}: the best pattern changes between {variation.name} = {left} and "
            f"{right}, from {old} to {new}."
        )
        if change.crossing is not None:
            # To a tenth of the step, which is rounded so that 1.5 - 1.4 is not under 0.1.
            step = float(f"{np.ptp(variation.position_of(np.array(change.between))):.6g}")
            note += f" Their energies cross near {figure(change.crossing, step)}."
        notes.append(note)
    if steady := sorted({row.k for row in rows} - {change.k for change in changes}):
        notes.append(f"k = {', '.join(map(str, steady))}: the best pattern does not change.")
    return notes


def _notes_on_sources(setup: Setup, rows: Sequence[JsonObject]) -> list[str]:
    known = {row.k: each for row in rows if (each := published(setup, row.k))}
    names = dict.fromkeys(each.source for each in known.values())
    notes = [f"{name if len(names) > 1 else 'Source'}: {SOURCES[name]}." for name in names]
    notes += [f"k = {k}: {each.remark}." for k, each in known.items() if each.remark]
    if remeasured := [str(row.k) for row in rows if is_remeasured(setup, row)]:
        notes.append(
            f"k = {', '.join(remeasured)}: ours is probably the same partition, measured better."
        )
    return notes
