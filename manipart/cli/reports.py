"""What the commands print of a result: a row for each cell, and the figures of the whole."""

import sys
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from manipart.analysis.figures import MOST_DIGITS, JsonObject, extent_text, figure, rounded_up
from manipart.cli.terminal import print_table
from manipart.domains.boundary import in_words
from manipart.io.names import names_of
from manipart.result import Partition

_MOST_ROWS = 40  # about a screenful
_SHOWN_CHOICES = 7  # the best ones; more would push the table off the screen
_BAR = 40  # characters for the best score
_MOST_RIM_POINTS = 10  # on one line; --json has all of them
_LONGEST_NAME = 20  # characters of a cell's; --json has all of it


def print_result(result: Partition, *, is_edit: bool = False) -> None:
    """Report as suits the job that made ``result``. An edit says nothing of that job's search."""
    settings = result.settings
    support = result._support
    is_natural = settings["laplacian"] in ("shape", "community")
    kind, figures = (_of_segments if is_natural else _of_partition)(result)
    print(f"{settings['source']}: {_vertices_text(result.labels)}, {kind}\n")
    shows_extent = is_natural or is_edit or support.geometry.is_solid
    _print_cells(result.cells, support.names, shows_extent=shows_extent)
    if not is_edit:
        if result.choices and len(result.choices) > 1:
            _print_choices(result)
        figures["time"] = _time_text(result)
    _print_figures(figures)


def print_scores(scores: JsonObject, names: Sequence[str] | None) -> None:
    """Report those of ``energy``; ``names`` are those of the vertices."""
    _print_cells(scores.cells, names, shows_extent=False)
    _print_figures(
        {
            "Dirichlet energy": f"{scores.dirichlet_energy:#.8g}",
            "relaxed energy": f"{scores.relaxed_energy:#.8g} (alpha = {scores.alpha:.8g})",
            "boundary": _boundary_text(scores.boundary, scores._has_rim),
        }
    )


def _of_partition(result: Partition) -> tuple[str, dict[str, str]]:
    """What kind of cells they are, and the figures by their headings."""
    settings = result.settings
    support = result._support
    kind = result.energy_kind
    if (objective := settings["objective"]) != "sum":
        kind += ", the largest" if objective == "max" else f", {objective:g}-norm"
    if result.energy_kind == "relaxed":
        kind += f", alpha = {result.alpha:.6g}"
    is_polished = result.energy_error is not None
    energy = f"{result.energy:#.8g}"
    if is_polished:
        energy = f"{figure(result.energy, result.energy_error, MOST_DIGITS)} +/- "
        energy += rounded_up(result.energy_error, 2)
    figures = {"energy": f"{energy} ({kind})"}
    if result.extrapolated is not None:
        error = result.extrapolation_error
        limit = f"{figure(result.extrapolated, error)} +/- {rounded_up(error, 2)}"
        figures["extrapolated"] = f"{limit} (for {result.limit_domain})"
    if result.upper_bound is not None:
        bound = rounded_up(result.upper_bound, MOST_DIGITS if is_polished else 10)
        figures["upper bound"] = f"{bound} (for {result.bound_domain})"
    if is_polished:
        figures |= _of_polishing(result)
    else:
        figures["Dirichlet energy"] = f"{result.dirichlet_energy:#.8g}"
    figures |= support.figures()
    figures["boundary"] = _boundary_text(settings["boundary"], support.has_rim)
    sides = sorted(Counter(cell.sides for cell in result.cells).items())
    figures["sides"] = ", ".join(f"{count} with {number}" for number, count in sides)
    if wrapping := [str(c) for c, cell in enumerate(result.cells) if cell.get("wraps")]:
        figures["wrapping cells"] = ", ".join(wrapping)
    if result.spectral_bound is not None:
        figures |= _of_structure(result)
    return "polished" if is_polished else f"{settings['laplacian']} Laplacian", figures


def _of_polishing(result: Partition) -> dict[str, str]:
    figures = {"stability": "unknown"}
    if result.unstable is not None:
        verdict = "a saddle" if result.unstable else "undecided" if result.neutral else "a minimum"
        is_crowded = any(len(each.cells) > 3 for each in result.junctions)
        is_crowded |= any(len(each.cells) > 2 for each in result.rim_points or [])
        verdict += " of its pattern" * (is_crowded and verdict == "a minimum")
        figures["stability"] = f"{result.unstable} unstable, {result.neutral} neutral ({verdict})"
    if angles := [angle for junction in result.junctions for angle in junction.angles]:
        error = max(max(junction.angle_errors) for junction in result.junctions)
        span = dict.fromkeys(f"{angle:.3f}" for angle in (min(angles), max(angles)))
        figures["junction angles"] = f"{' to '.join(span)} +/- {rounded_up(error, 1)} degrees"
    if borders := result.borders:
        straight = sum(border.curvature <= border.curvature_error for border in borders)
        figures["geodesic borders"] = f"{straight} of {len(borders)}, within their errors"
        bent = max(borders, key=lambda border: border.curvature - border.curvature_error)
        if straight < len(borders):
            value = figure(bent.curvature, bent.curvature_error)
            cells = "between cells {} and {}".format(*bent.cells)
            figures["most curvature"] = (
                f"{value} +/- {rounded_up(bent.curvature_error, 2)} ({cells})"
            )
    return figures


def _of_structure(result: Partition) -> dict[str, str]:
    group = result.symmetry
    assert result.spectral_bound is not None
    symmetry = "not known"
    if group is not None:
        order = "continuous" if group.order is None else f"order {group.order}"
        symmetry = f"{group.name} ({order}{'' if group.certain else '; too close to call'})"
    error = result.spectral_bound_error
    bound = figure(result.spectral_bound, error) + (f" +/- {rounded_up(error, 2)}" if error else "")
    figures = {
        "symmetry": symmetry,
        "nodal": {True: "yes", False: "no", None: "too close to call"}[result.nodal],
        "spectral bound": f"{bound} ({'on this mesh' if error is None else 'extrapolated'})",
    }
    if points := result.rim_points:
        angles = ["|".join(f"{angle:.0f}" for angle in each.angles) for each in points]
        more = ", ..." * (len(angles) > _MOST_RIM_POINTS)
        figures["angles at the rim"] = ", ".join(angles[:_MOST_RIM_POINTS]) + more
    return figures


def _of_segments(result: Partition) -> tuple[str, dict[str, str]]:
    if result.settings["laplacian"] == "shape":
        one, many = "part", "parts"
        figures = {"energy": f"{result.energy:#.5g} (with the shape's weights, at area 1)"}
        creases = result.settings["creases"]
        figures["creases"] = (
            creases if isinstance(creases, str) else f"all from {creases:g} degrees"
        )
    else:
        is_table = result._support.features is not None
        one, many = ("cluster", "clusters") if is_table else ("community", "communities")
        leak = result.settings["leak"]
        figures = {"energy": f"{result.energy:#.5g} (Dirichlet, with a leak of {leak:.3g})"}
    return f"{result.k} {one if result.k == 1 else many}", figures


def _print_choices(result: Partition) -> None:
    """A bar for each of the best numbers of parts, from the lowest score among them."""
    assert result.choices is not None
    shown = result.choices[:_SHOWN_CHOICES]
    lowest = shown[-1].score
    spread = shown[0].score - lowest or 1.0
    print("\n   k    score")
    for choice in sorted(shown, key=lambda each: each.k):
        bar = "#" * (1 + round((_BAR - 1) * (choice.score - lowest) / spread))
        print(f"{choice.k:>4} {choice.score:>8.2f}  {bar}" + " chosen" * (choice.k == result.k))


def _print_cells(
    cells: Sequence[Mapping[str, Any]], names: Sequence[str] | None, *, shows_extent: bool
) -> None:
    """Print a row for each cell; ``names`` are those of the vertices."""
    shown = cells if len(cells) <= _MOST_ROWS else cells[:10]
    columns = {"cell": [str(number) for number in range(len(shown))]}
    if any(names_of(shown)):
        columns["name"] = [_shortened(_printable(name or "-")) for name in names_of(shown)]
    if any(cell.get("parent") is not None for cell in shown):
        columns["parent"] = [_text(cell["parent"]) for cell in shown]
    columns["eigenvalue"] = [f"{cell['eigenvalue']:#.7g}" for cell in shown]
    if "eigenvalue_error" in cells[0]:
        pairs = [(cell["eigenvalue"], cell["eigenvalue_error"]) for cell in shown]
        columns["eigenvalue"] = [figure(*pair, MOST_DIGITS) for pair in pairs]
        columns["error"] = [rounded_up(error, 1) for _, error in pairs]
    columns["vertices"] = [str(cell["size"]) for cell in shown]
    for size in ("volume", "area", "mass"):
        if size in cells[0]:
            columns[size] = [f"{cell[size]:.5g}" for cell in shown]
    for key in ("sides", "components"):
        columns[key] = [str(cell[key]) for cell in shown]
    columns["representative"] = [_text(cell["representative"], names) for cell in shown]
    spare = ["representative"] * ("error" in columns)
    if shows_extent and "extent" in cells[0]:
        columns["extent"] = [extent_text(cell["extent"]) for cell in shown]
        spare = ["representative", "vertices", "parent"]
    print_table(list(columns), zip(*columns.values(), strict=True), spare)
    if len(shown) < len(cells):
        print(f"... and {len(cells) - len(shown)} more cells; --json lists them all")


def _text(number: int | None, names: Sequence[str] | None = None) -> str:
    return "-" if number is None else _printable(names[number]) if names else str(number)


def _shortened(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 3] + "..."


def print_agreement(purity: float, confusion: Mapping[str, Sequence[int]]) -> None:
    """Print the purity, and each class's count in each cell if they fit on a screen."""
    _print_figures({"purity": f"{purity:.4f}"})
    rows = [[str(c), *map(str, row)] for c, row in enumerate(zip(*confusion.values(), strict=True))]
    if max(len(rows), len(confusion)) <= _MOST_ROWS:
        print()
        print_table(["cell", *map(_printable, confusion)], rows)


def _printable(name: str) -> str:
    encoding = sys.stdout.encoding or "utf-8"
    return "".join(filter(str.isprintable, name)).encode(encoding, "replace").decode(encoding)


def _vertices_text(labels: np.ndarray) -> str:
    """How many vertices there are, and how many of them have no label."""
    unlabelled = int((labels < 0).sum())
    remark = f" ({unlabelled:,} in no cell)" if unlabelled else ""
    return f"{labels.size:,} {'voxels' if labels.ndim == 3 else 'vertices'}{remark}"


def _boundary_text(condition: str, has_boundary: bool) -> str:
    """The boundary condition, for `_print_figures`."""
    return in_words(condition) + ("" if has_boundary else " (there is no rim)")


def _time_text(result: Partition) -> str:
    """The time taken and how the solver ended, for `_print_figures`."""
    method, failure = result.method, "not converged: stopped at its budget"
    if result.energy_error is not None:
        method, failure = "polished", "not converged"
    return f"{result.seconds:.2f} s ({method}, {'converged' if result.converged else failure})"


def _print_figures(figures: Mapping[str, str]) -> None:
    print()
    for name, value in figures.items():
        print(f"{name:<18}{value}")
