"""A sweep's rows and notes, from its runs."""

import json
from collections.abc import Sequence
from typing import Any

from manipart import __version__
from manipart.analysis.bound import bounded_domain
from manipart.analysis.extrapolation import limit_domain
from manipart.analysis.figures import JsonObject
from manipart.domains.description import as_json, assignments
from manipart.explore.outcomes import Best, Run, tally
from manipart.explore.published import published
from manipart.explore.request import Setup


def make_row(
    setup: Setup, minima: list[list[Run]], polished: list[Best], branches: list[int] | None = None
) -> JsonObject:
    """The row of one k and one setting. ``branches`` has a number for each minimum."""
    best = min(polished, key=lambda each: each.energy)
    setting = minima[0][0].setting
    domain = setup.domain_at(setting)
    known = published(setup, best.k)
    fresh = [sum(run.is_fresh for run in runs) for runs in minima]
    listed = [
        JsonObject(energy=runs[0].energy, sides=tally(json.loads(runs[0].sides)), runs=count)
        for runs, count in zip(minima, fresh, strict=True)
    ]
    parameters = {name: as_json(getattr(domain, name)) for name in assignments(setting)}
    has_limit = best.error is not None
    has_bound = best.upper_bound is not None
    row = JsonObject(
        k=best.k,
        **parameters,
        energy=best.energy,
        error=best.error,
        limit_domain=limit_domain(domain) if has_limit else None,
        upper_bound=best.upper_bound,
        bound_domain=bounded_domain(domain, setup.model.boundary) if has_bound else None,
        published=known and known.value,
        reference=known and known.source,
    )
    # A polygon's parameter takes the name "sides".
    row["cell_sides" if "sides" in parameters else "sides"] = tally(json.loads(best.sides))
    row.update(runs=sum(fresh), hits=fresh[0], minima=listed)
    if (solid := setup.source.solid) is not None and solid.period is not None:
        row["wraps"] = minima[0][0].wraps
        limits = {each.number: each for each in polished}
        for minimum, runs in zip(listed, minima, strict=True):
            limit = limits.get(runs[0].number)
            minimum.update(wraps=runs[0].wraps, limit=limit and limit.energy)
            minimum["error"] = limit and limit.error
    if branches is not None:
        row.update(followed=sum(map(len, minima)) - sum(fresh), branch=branches[0])
        for minimum, branch in zip(listed, branches, strict=True):
            minimum["branch"] = branch
    return row


def cell_sides(row: JsonObject) -> Any:
    """How many cells of ``row`` have each number of sides."""
    return row.get("cell_sides", row.sides)


def gather_notes(
    setup: Setup, minima: Sequence[list[list[Run]]], bests: Sequence[Best]
) -> list[str]:
    """The source's repairs, then each other note once, with the rows that it concerns."""
    notes = setup.source.notes
    concerned = dict[str, dict[int, list[str]]]()
    for found, best in zip(minima, bests, strict=True):
        for note in json.loads(best.notes):
            if note not in notes:
                concerned.setdefault(note, {}).setdefault(best.k, []).append(found[0][0].setting)
    notes = notes + [f"{_cases_text(cases)}: {note}" for note, cases in concerned.items()]
    versions = {run.version for found in minima for runs in found for run in runs}
    if others := versions.union(best.version for best in bests) - {__version__}:
        notes.append(
            f"some runs were made by manipart {', '.join(sorted(others))}, and this is "
            f"{__version__}; a fresh sweep may give another table"
        )
    return notes


def _cases_text(cases: dict[int, list[str]]) -> str:
    """As in "k=2,3", or "k=3 at aspect=1.5 and 2 more"."""
    counts = "k=" + ",".join(map(str, cases))
    first, *others = dict.fromkeys(setting for settings in cases.values() for setting in settings)
    if not first:
        return counts
    return f"{counts} at {first}" + (f" and {len(others)} more" if others else "")
