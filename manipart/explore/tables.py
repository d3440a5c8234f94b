"""A sweep's rows as text: the table that the terminal and each page show, and its LaTeX and CSV."""

import csv
import io
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from manipart.analysis.figures import MOST_DIGITS, JsonObject, figure, percent, rounded_up
from manipart.domains.boundary import in_words
from manipart.domains.description import written
from manipart.explore.published import (
    CUT_OFF,
    SOURCES,
    TOO_LOW,
    Published,
    is_remeasured,
    published,
    standing,
)
from manipart.explore.request import Setup, Variation
from manipart.io.latex import Table
from manipart.result import Partition

ONE_RUN = "one run only"
ONE_START_NOTE = (
    "each cell has fixed labels, which leave only one start, so the hits are not independent; "
    "init=random gives each run its own"
)
# How a title names each of the further options. That of a file or of numbers follows in brackets.
_OPTION_PHRASES = {
    "held": "with held vertices",
    "mask": "with a mask",
    "density": "with a density",
    "solid": "the inside",
    "spacing": "with a spacing",
    "weld": "welded",
    "equal_area": "equal areas",
    "fixed": "with fixed labels",
    "init": "with a given start",
}
_NODAL = {True: "yes", False: "no", None: "?"}
_KINDS = {
    "crossing": "Their energies cross at {}.",
    "bifurcation": "One bifurcates from the other at {}.",
    "sides": "Only the sides change, near {}; a finer mesh resolves shorter sides, and moves that.",
    "not narrowed": "That is near {}; only the continuum's energies are narrowed further.",
    "unsettled": "Around {}, the errors hide which is lower; widen the range, or refine the mesh.",
}
POLISH_KEYS = ("unstable", "neutral", "converged")  # of a polished row
_SETTLED = {
    CUT_OFF: "the published digits are those of our value, cut off and not rounded",
    TOO_LOW: "no run goes below this minimum, so the published value is probably too low for it",
}
_CSV_KEYS = ("upper_bound", "published", "reference", "runs", "hits")

Columns = dict[str, Callable[[JsonObject], str | None]]


class Findings(NamedTuple):
    """What a sweep's files show."""

    setup: Setup
    rows: list[JsonObject]
    changes: list[JsonObject]
    partition: Callable[[int, int], Partition]  # for a picture, by its row's place and its rank
    minimum: Callable[[int, int, int], Partition]  # with all its figures, and by its member too


class Chart(NamedTuple):
    """The values of ``key`` against k, with bars of ``error``, and a line at ``level``."""

    label: str
    key: str
    error: str | None
    level: float
    meaning: str = "conjectured"  # of that line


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
        "upper bound": bound_text,
        "published": lambda row: as_printed(published(setup, row.k)),
        "difference": lambda row: row.published and _difference(row),
        "standing": lambda row: standing(setup, row),
        "source": lambda row: row.reference if several else None,
        "sides:cells": lambda row: sides_text(_cell_sides(row)),
        "symmetry": symmetry_text,
        "nodal": lambda row: _NODAL[row.nodal] if "nodal" in row else None,
        "spectral bound": _spectral_bound_text,
        "unstable": lambda row: str(row.get("unstable") or ""),
        "neutral": lambda row: str(row.get("neutral") or ""),
        "branch": lambda row: str(row.get("branch", "")),
        "hits": lambda row: f"{row.hits}/{row.runs}",
        "minima": lambda row: str(len(row.minima)),
        "best is": lambda row: "a family" if row.family else None,
        "caution": _caution,
    }
    notes = _notes_on_figures(setup, rows)
    notes += _notes_on_structure(rows)
    notes += _notes_on_options(setup, rows)
    notes += _notes_on_sources(setup, rows)
    if variation is not None:
        notes += _notes_on_changes(variation, rows, changes)
    return Table(title(setup), *tabulate(columns, rows), notes)


def tabulate(columns: Columns, rows: Sequence[JsonObject]) -> tuple[list[str], list[list[str]]]:
    """The headings and the lines of those ``columns`` that are not empty."""
    texts = {name: [text(row) or "" for row in rows] for name, text in columns.items()}
    texts = {name: column for name, column in texts.items() if any(column)}
    return list(texts), [list(line) for line in zip(*texts.values(), strict=True)]


def title(setup: Setup) -> str:
    problem = setup.problem
    source = problem.source
    objective = problem.objective.name
    what = {"sum": "sum of the eigenvalues", "max": "largest eigenvalue"}.get(str(objective))
    what = what or f"{objective:g}-norm of the eigenvalues"
    phrases = [what, "polished" if setup.polish else f"{problem.model.laplacian} Laplacian"]
    if problem.method == "rearrange":
        phrases.append("relaxed energy")
    if source.has_boundary:
        phrases.append(f"{in_words(problem.model.boundary.name)} boundary")
    phrases += [_option_phrase(setup, *option) for option in setup.further_options.items()]
    if setup.is_extrapolated and source.named is None:
        phrases.append("limit of the polyhedron")
    name = source.name
    if setup.variation is not None:
        name = f"{setup.unvaried_domain} with varying {setup.variation.name}"
    return _printable(f"{name}: {', '.join(phrases)}")


def _option_phrase(setup: Setup, name: str, value: Any) -> str:
    problem = setup.problem
    if name == "equal_area" and problem.density is not None:
        return "equal masses"
    if name == "equal_area" and problem.source.solid is not None:
        return "equal volumes"
    if name == "init" and problem.init == "random":
        return "random starts"
    is_nameless = value is True or (name in problem.arrays and not problem.arrays[name].given_as)
    return _OPTION_PHRASES[name] + ("" if is_nameless else f" ({_option_text(value)})")


def _option_text(value: Any) -> str:
    """As on the command line."""
    if isinstance(value, list):
        return written(value[0] if len(set(value)) == 1 else tuple(value))
    return str(value)


# ---- The entries


def energy_text(row: JsonObject) -> str:
    """The energy of a sweep's row.

    One that is not extrapolated is as a rule below its limit, and the upper bound is above. So it
    goes down to the first digit of the gap between them.
    """
    if "converged" in row:
        return figure(row.energy, row.error, MOST_DIGITS)
    if row.error is not None or row.upper_bound is None:
        return figure(row.energy, row.error)
    gap = abs(row.upper_bound - row.energy)
    return figure(row.energy, min(10 * gap, row.energy))


def bound_text(row: JsonObject) -> str:
    """Its upper bound, rounded up."""
    return rounded_up(row.upper_bound, MOST_DIGITS if "converged" in row else 7)


def sides_text(sides: dict[int, int]) -> str:
    """As in "5:12 6:20", for twelve pentagons and twenty hexagons."""
    return " ".join(f"{number}:{cells}" for number, cells in sides.items())


def symmetry_text(row: JsonObject) -> str | None:
    """Its group's name, with a question mark if the mesh cannot settle it."""
    return row.symmetry and row.symmetry.name + "?" * (not row.symmetry.certain)


def _spectral_bound_text(row: JsonObject) -> str | None:
    return figure(row.spectral_bound, row.spectral_bound_error) if "nodal" in row else None


def as_printed(known: Published | None) -> str | None:
    if known is None:
        return None
    places = 0 if known.rounding >= 0.5 else 2 if round(known.value, 2) == known.value else 6
    return f"{known.value:.{places}f}"


def is_from_one_run(row: JsonObject) -> bool:
    """Whether a search of several runs reached the best value only once."""
    return bool(row.hits == 1 < row.runs)


def _cell_sides(row: JsonObject) -> Any:
    """How many cells of ``row`` have each number of sides."""
    return row.get("cell_sides", row.sides)


def _caution(row: JsonObject) -> str | None:
    if not row.get("converged", True):
        return "not converged"
    if _has_unequal_areas(row):
        return "not equal"
    if _has_one_start(row):
        return "one start only"
    return ONE_RUN if is_from_one_run(row) else None


def _has_unequal_areas(row: JsonObject) -> bool:
    """Whether they should be equal, and are so in no run."""
    return not row.minima[0].get("equal_area", True)


def _has_one_start(row: JsonObject) -> bool:
    """Whether several runs had the same start, and not just one beside that from given labels."""
    from_init = any(minimum.get("from_init") for minimum in row.minima)
    return bool(row.get("one_start")) and row.runs - from_init > 1


def _difference(row: JsonObject) -> str:
    return percent(row.energy / row.published - 1, row.error / row.published, 3)


def _printable(text: str) -> str:
    """``text`` on one line, without control characters or bytes that are no Unicode."""
    return "".join(each if each.isprintable() else "?" for each in text)


# ---- The notes


def _notes_on_figures(setup: Setup, rows: Sequence[JsonObject]) -> list[str]:
    notes = []
    if setup.polish:
        notes.append("Energies are those of polished curves; the error is an estimate.")
        notes.append(
            "No move of the borders lowers the energy, to second order."
            if all(row.unstable == 0 for row in rows)
            else "A row with unstable directions is a saddle, so a lower partition lies near it."
        )
    elif setup.is_extrapolated:
        notes.append("Energies are extrapolated to the continuum; the error is an estimate.")
        if setup.plain_domain is None:
            notes.append(f"The limit is that of {rows[0].limit_domain}.")
    elif setup.is_continuum:
        notes.append(_note_on_no_limit(setup))
    if setup.has_bound:
        bounded = dict.fromkeys(row.bound_domain for row in rows)
        notes.append(f"The upper bound is for {'; or for '.join(bounded)}.")
    if any(map(is_from_one_run, rows)):
        notes.append("Where one run only reached the value, a lower one may well exist.")
    return notes


def _notes_on_structure(rows: Sequence[JsonObject]) -> list[str]:
    notes = []
    if any("?" in (symmetry_text(row) or "") or row.get("nodal", True) is None for row in rows):
        notes.append("A question mark means that this mesh leaves it too close to call.")
    if families := dict.fromkeys(str(row.k) for row in rows if row.family):
        notes.append(
            f"k = {', '.join(families)}: runs of one energy have a range of shapes, so they form a "
            "continuous family, as far as the mesh can tell. The row is of one member."
        )
    return notes


def _note_on_no_limit(setup: Setup) -> str:
    if setup.further_options and not setup.has_bound:  # the digits are then all printed
        note = "Energies are not extrapolated, so they include the error of the mesh or grid."
    else:
        note = (
            "Energies are not extrapolated, so they have only the digits that this mesh supports."
        )
    if setup.problem.why_not("extrapolate"):
        return note
    limit = "the polyhedron" if setup.problem.density is None else setup.limit_domain()
    return f"{note} Extrapolating gives the limit of {limit}, with its error."


def _notes_on_options(setup: Setup, rows: Sequence[JsonObject]) -> list[str]:
    """What the further options mean for the rows. The title names them."""

    def counts(holds: Callable[[JsonObject], bool]) -> str:
        return ", ".join(dict.fromkeys(str(row.k) for row in rows if holds(row)))

    problem = setup.problem
    notes = []
    if "solid" in setup.further_options and "spacing" not in setup.further_options:
        notes.append("Each k has the default grid for that many cells.")
    if problem.equal_area:
        notes.append("A run whose cells could not be made equal ranks below all whose cells are.")
    if unequal := counts(_has_unequal_areas):
        notes.append(f"k = {unequal}: no run made the cells equal, so the most equal is shown.")
    if one_start := counts(_has_one_start):
        notes.append(f"k = {one_start}: {ONE_START_NOTE}.")
    if "init" in problem.arrays:
        note = "One run of each row descends from the given start, and any others start afresh."
        if beaten := counts(lambda row: not row.minima[0].from_init):
            note += f" For k = {beaten} they found a better minimum."
        notes.append(note)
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
        if not isinstance(change.between[0], int):
            # With no error, to a tenth of the step; 1.5 - 1.4 must not count as under 0.1.
            step = float(f"{np.ptp(variation.positions(change.between)):.6g}")
            value = figure(change.value, change.error or step)
            value += f" +/- {rounded_up(change.error, 2)}" if change.error else ""
            note += " " + _KINDS[change.kind].format(value)
        notes.append(note)
    if steady := sorted({row.k for row in rows} - {change.k for change in changes}):
        notes.append(f"k = {', '.join(map(str, steady))}: the best pattern does not change.")
    return notes


def _notes_on_sources(setup: Setup, rows: Sequence[JsonObject]) -> list[str]:
    known = {row.k: each for row in rows if (each := published(setup, row.k))}
    names = dict.fromkeys(each.source for each in known.values())
    notes = [f"{name if len(names) > 1 else 'Source'}: {SOURCES[name]}." for name in names]
    notes += [f"k = {k}: {each.remark}." for k, each in known.items() if each.remark]
    for verdict, reason in _SETTLED.items():
        if counts := [str(row.k) for row in rows if standing(setup, row) == verdict]:
            notes.append(f"k = {', '.join(counts)}: {reason}.")
    if remeasured := [str(row.k) for row in rows if is_remeasured(setup, row)]:
        notes.append(
            f"k = {', '.join(remeasured)}: ours is probably the same partition, measured better."
        )
    return notes


# ---- Files


def as_csv(setup: Setup, rows: Sequence[JsonObject]) -> str:
    """A line for each row. The further options that are in force have a column each."""
    options = setup.further_options.items()
    further = {name: _no_formula(_option_text(value)) for name, value in options}
    lines = [
        {
            "k": row.k,
            "energy": energy_text(row) if row.error or row.upper_bound else row.energy,
            "error": rounded_up(row.error, 2),
            **{key: row[key] for key in _CSV_KEYS},
            "minima": len(row.minima),
            "sides": sides_text(_cell_sides(row)),
            "objective": setup.problem.objective.name,
            "source": _no_formula(setup.problem.source.name),
            "boundary": setup.problem.model.boundary.name,
            "limit_domain": row.limit_domain,
            "bound_domain": row.bound_domain,
            **further,
            **({"caution": _caution(row)} if further else {}),
        }
        for row in rows
    ]
    if (variation := setup.variation) is not None:
        for line, row in zip(lines, rows, strict=True):
            if "cell_sides" in row:
                line["cell_sides"] = line["sides"]
            line |= {variation.name: written(row[variation.name]), "branch": row.branch}
    for line, row in zip(lines, rows, strict=True):
        line |= {"family": row.family, "symmetry": symmetry_text(row)}
        line["symmetry_order"] = row.symmetry and (row.symmetry.order or "inf")
        line |= {key: row[key] for key in POLISH_KEYS if setup.polish}
        if setup.structure:
            line |= {"nodal": row.nodal, "spectral_bound": _spectral_bound_text(row)}
            line["spectral_bound_error"] = rounded_up(row.spectral_bound_error, 2)
    text = io.StringIO()
    writer = csv.DictWriter(text, list(lines[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(lines)
    return text.getvalue()


def _no_formula(text: str) -> str:
    """``text``, quoted if a spreadsheet would run it as a formula."""
    text = _printable(text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
