"""The commands that find or score cells: ``partition``, ``segment`` and ``energy``."""

import json
import sys
import warnings
from argparse import Namespace
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import redirect_stdout
from typing import Any

import numpy as np

from manipart.analysis.figures import figure, rounded_up
from manipart.api import energy, partition, segment
from manipart.cli.files import check_outputs, picture_styles, write_files
from manipart.cli.flags import SOLVER, keywords
from manipart.cli.pictures import check_pictures, draw, is_gif
from manipart.cli.progress import working
from manipart.cli.terminal import print_table, say_written
from manipart.io.outputs import STANDARD_OUTPUT
from manipart.pipeline.inputs import load, load_classes
from manipart.pipeline.sources import Source
from manipart.result import Partition
from manipart.runtime.threads import thread_count

_MOST_ROWS = 40  # about a screenful
_SHOWN_CHOICES = 7  # the best ones; more would push the table off the screen
_BAR = 40  # characters for the best score


def run_partition(arguments: Namespace) -> None:
    options = keywords(arguments, SOLVER)
    if arguments.choices:
        raise ValueError("--choices shows how segment chose k, and partition is given it; drop it")
    if _wants_iterations(arguments):
        options["record"] = True
    _solve_and_write(arguments, partition, options, _print_partition)


def run_segment(arguments: Namespace) -> None:
    if _wants_iterations(arguments):
        raise ValueError("segment keeps no iterations for a .gif; add --turntable, or use .png")
    if arguments.choices and arguments.k is not None:
        raise ValueError("--choices shows how k was chosen; drop it, or drop -k")
    _solve_and_write(arguments, segment, keywords(arguments, SOLVER), _print_segments)


def run_energy(arguments: Namespace) -> None:
    with working():
        source = load(arguments.source, weld=arguments.weld)
        scores = energy(source, arguments.labels, **keywords(arguments, SOLVER))
    if arguments.json:
        print(json.dumps(scores))
        return
    _print_cells(scores.cells, source.vertex_names)
    _print_figures(
        {
            "Dirichlet energy": f"{scores.dirichlet_energy:#.8g}",
            "relaxed energy": f"{scores.relaxed_energy:#.8g} (alpha = {scores.alpha:.8g})",
            "boundary": _boundary_text(scores.boundary, scores._has_rim),
        }
    )


def _wants_iterations(arguments: Namespace) -> bool:
    """Whether some output is a GIF of the iterations, and not a turntable."""
    return any(map(is_gif, arguments.output)) and not arguments.turntable


def _solve_and_write(
    arguments: Namespace,
    solve: Callable[..., Partition],
    options: dict[str, Any],
    report: Callable[[Partition, Source], None],
) -> None:
    """Check the outputs, call ``solve`` with the source, k and ``options``, and write them all."""
    is_piped = STANDARD_OUTPUT in arguments.output
    if is_piped and arguments.json:
        raise ValueError("-o - and --json both print to standard output; drop one of them")
    styles = picture_styles(arguments)
    checked = check_pictures(styles)
    has_second_core = thread_count(arguments.jobs) > 1
    with working(may_help=has_second_core, pictures=bool(styles)) as progress:
        source = load(arguments.source, arguments.truth or None, arguments.weld)
        notes = check_outputs(arguments, source, checked)
        truth = arguments.truth and load_classes(arguments.truth, source)
        result = solve(source, arguments.k, rng=arguments.seed, progress=progress, **options)
    # Files come before the report, whose reader may hang up, and pictures last, which may fail.
    write_files(result, arguments)
    for note in notes:
        warnings.warn(note, stacklevel=1)
    try:
        agreement = _agreement(result, truth) if arguments.truth else {}
        if arguments.json:
            print(json.dumps(result.to_dict() | agreement), flush=True)
        else:
            if is_piped:
                result.save(STANDARD_OUTPUT, per=arguments.per or "vertex")
            with redirect_stdout(sys.stderr if is_piped else sys.stdout):
                report(result, source)
                if agreement:
                    _print_agreement(**agreement)
    finally:
        draw(result, styles, arguments.jobs)
    if not arguments.json:
        say_written([path for path in arguments.output if path != STANDARD_OUTPUT])


def _agreement(result: Partition, truth: Any) -> dict[str, Any]:
    from manipart.analysis.purity import confusion, known_classes, purity

    known = (truth != "") & (truth != -1)
    classes = known_classes(truth[known])
    numbers = np.where(known, np.searchsorted(classes, truth), -1)
    labels = result.labels.ravel()
    counts = confusion(labels, numbers).T.tolist()
    by_class = dict(zip(map(str, classes), counts, strict=True))
    return {"purity": purity(labels, numbers), "confusion": by_class}


# ---- What they print


def _print_partition(result: Partition, source: Source) -> None:
    settings = result.settings
    support = result._support
    vertices = _vertices_text(result.labels)
    print(f"{settings['source']}: {vertices}, {settings['laplacian']} Laplacian\n")
    _print_cells(result.cells, support.names)
    kind = result.energy_kind
    if (objective := settings["objective"]) != "sum":
        kind += ", the largest" if objective == "max" else f", {objective:g}-norm"
    if result.energy_kind == "relaxed":
        kind += f", alpha = {result.alpha:.6g}"
    figures = {"energy": f"{result.energy:#.8g} ({kind})"}
    if result.extrapolated is not None:
        error = result.extrapolation_error
        limit = f"{figure(result.extrapolated, error)} +/- {rounded_up(error, 2)}"
        figures["extrapolated"] = f"{limit} (for {result.limit_domain})"
    if result.upper_bound is not None:
        figures["upper bound"] = f"{rounded_up(result.upper_bound, 10)} (for {result.bound_domain})"
    figures["Dirichlet energy"] = f"{result.dirichlet_energy:#.8g}"
    figures |= support.figures()
    figures["boundary"] = _boundary_text(settings["boundary"], support.has_rim)
    sides = sorted(Counter(cell.sides for cell in result.cells).items())
    figures["sides"] = ", ".join(f"{count} with {number}" for number, count in sides)
    if wrapping := [str(c) for c, cell in enumerate(result.cells) if cell.get("wraps")]:
        figures["wrapping cells"] = ", ".join(wrapping)
    figures["time"] = _time_text(result.seconds, result.method, result.converged)
    _print_figures(figures)


def _print_segments(result: Partition, source: Source) -> None:
    if source.surface is not None:
        one, many = "part", "parts"
        figures = {"energy": f"{result.energy:#.5g} (with the shape's weights, at area 1)"}
        figures["creases"] = result.settings["creases"]
    else:
        one, many = ("cluster", "clusters") if source.samples else ("community", "communities")
        leak = result.settings["leak"]
        figures = {"energy": f"{result.energy:#.5g} (Dirichlet, with a leak of {leak:.3g})"}
    figures["time"] = _time_text(result.seconds, result.method, result.converged)
    vertices = _vertices_text(result.labels)
    print(f"{source.name}: {vertices}, {result.k} {one if result.k == 1 else many}\n")
    _print_cells(result.cells, result._support.names)
    if result.choices and len(result.choices) > 1:
        _print_choices(result)
    _print_figures(figures)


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


def _print_cells(cells: Sequence[Mapping[str, Any]], names: Sequence[str] | None = None) -> None:
    """Print a row for each cell; ``names`` are those of the vertices."""
    sizes = [size for size in ("volume", "area", "mass") if size in cells[0]]
    rows = []
    for number, cell in enumerate(cells if len(cells) <= _MOST_ROWS else cells[:10]):
        vertex = cell["representative"]
        name = "-" if vertex is None else _printable(names[vertex]) if names else vertex
        values = number, f"{cell['eigenvalue']:#.7g}", cell["size"]
        measures = [f"{cell[size]:.5g}" for size in sizes]
        rows.append([*map(str, (*values, *measures, cell["sides"], cell["components"], name))])
    headings = ["cell", "eigenvalue", "vertices", *sizes, "sides", "components", "representative"]
    print_table(headings, rows)
    if len(rows) < len(cells):
        print(f"... and {len(cells) - len(rows)} more cells; --json lists them all")


def _print_agreement(purity: float, confusion: Mapping[str, Sequence[int]]) -> None:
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
    return condition.title() if has_boundary else f"{condition.title()} (there is no rim)"


def _time_text(seconds: float, method: str, converged: bool) -> str:
    """The time taken and how the solver ended, for `_print_figures`."""
    ending = "converged" if converged else "not converged: stopped at its budget"
    return f"{seconds:.2f} s ({method}, {ending})"


def _print_figures(figures: Mapping[str, str]) -> None:
    print()
    for name, value in figures.items():
        print(f"{name:<18}{value}")
