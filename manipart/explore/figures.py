"""The figures of a study and of a sweep over a parameter: charts, under pictures of partitions.

It loads matplotlib, so the others import it only when they draw.
"""

import tempfile
import textwrap
from collections.abc import Callable, Sequence
from io import BytesIO
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.image import imread
from matplotlib.ticker import FuncFormatter, MaxNLocator

from manipart.analysis.colouring import PALETTE
from manipart.analysis.figures import JsonObject
from manipart.domains.description import written
from manipart.explore.request import Variation
from manipart.explore.tables import Chart, Findings, title
from manipart.render.colours import INK
from manipart.result import Partition

_WIDTH = 10.0  # inches
_TITLE_CHARACTERS = 105  # in a line of that width
_INK, _BLUE, _VERMILION, _GREEN = (
    tuple(colour / 255) for colour in (INK, PALETTE[0], PALETTE[2], PALETTE[3])
)


def png(result: Partition, **options: Any) -> bytes:
    """The picture that `Partition.plot` draws with these options."""
    with tempfile.TemporaryDirectory() as folder:
        result.plot(path := Path(folder, "picture.png"), **options)
        return path.read_bytes()


def _saved_figure(
    ending: str, inches: tuple[float, float], draw: Callable[[Figure], None]
) -> bytes:
    """A file with that ``ending``, of a figure of that size after ``draw`` has filled it."""
    with matplotlib.style.context("default"):
        figure = Figure(figsize=inches, dpi=160, layout="constrained")
        draw(figure)
        figure.savefig(file := BytesIO(), format=ending.removeprefix("."))
    return file.getvalue()


def _draw_picture(axes: Axes, picture: bytes, caption: str, **style: Any) -> None:
    axes.imshow(imread(BytesIO(picture)))
    axes.set_title(caption, **style)
    axes.set_axis_off()


def _plain_axes(axes: Axes) -> None:
    axes.grid(axis="y", color=_INK, alpha=0.12)
    axes.spines[["top", "right"]].set_visible(False)


# ---- A study

_COLUMNS = 5  # pictures in a line


def study_figure(
    ending: str,
    heading: str,
    series: dict[str, list[JsonObject]],
    pictures: dict[str, bytes],
    charts: tuple[Chart, ...],
) -> bytes:
    """``series`` names one or two lists of rows, and ``pictures`` has a PNG for each caption."""
    lines = -(-len(pictures) // _COLUMNS)
    columns = -(-len(pictures) // lines)
    heights = [lines * min(_WIDTH / columns + 0.2, 3.2), 3.0]

    def draw(figure: Figure) -> None:
        wrapped = (textwrap.fill(line, _TITLE_CHARACTERS) for line in heading.splitlines())
        figure.suptitle("\n".join(wrapped), color=_INK)
        grid = figure.add_gridspec(2, 1, height_ratios=heights)
        places = grid[0].subgridspec(lines, columns)
        for place, (caption, picture) in enumerate(pictures.items()):
            axes = figure.add_subplot(places[divmod(place, columns)])
            _draw_picture(axes, picture, caption, size=10, color=_INK)
        places = grid[1].subgridspec(1, len(charts))
        for place, chart in enumerate(charts):
            _draw_chart(figure.add_subplot(places[place]), chart, series)

    return _saved_figure(ending, (_WIDTH, sum(heights) + 0.7), draw)


def _draw_chart(axes: Axes, chart: Chart, series: dict[str, list[JsonObject]]) -> None:
    axes.axhline(chart.level, color=_VERMILION, linewidth=1.2, label=chart.meaning)
    styles = ((_BLUE, "o", 7), (_GREEN, "D", 4))
    for (name, rows), (colour, marker, size) in zip(series.items(), styles, strict=False):
        counts = [row.k for row in rows]
        errors = chart.error and [row[chart.error] for row in rows]
        heights = [row[chart.key] for row in rows]
        label = f"{name}, with its error" if errors and len(series) == 1 else name
        style: dict[str, Any] = {"fmt": marker, "color": colour, "ms": size, "capsize": 4}
        axes.errorbar(counts, heights, errors, label=label, **style)
    values = np.array([row[chart.key] for rows in series.values() for row in rows])
    axes.set(xlabel="k", ylabel=chart.label, xlim=(counts[0] - 1, counts[-1] + 1))
    if len(counts) <= 16:
        axes.set_xticks(counts)
    if values.dtype.kind == "i":
        axes.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    else:
        axes.yaxis.set_major_formatter(FuncFormatter(lambda y, _: f"{round(100 * y, 10):g}%"))
    axes.margins(y=0.15)
    if not errors:  # a count or a share
        axes.set_ylim(0, 1.1 * max(chart.level, values.max()))
    _plain_axes(axes)
    axes.legend(frameon=False, ncols=3, fontsize=9, loc="lower right", bbox_to_anchor=(1, 0.97))


# ---- The branches along a parameter

# A branch is shown in each of these, which stay distinct as thin lines on white. Others are grey.
_COLOURS = ("#2b6cb0", "#dd4b2f", "#2a9d8a", "#d99a00", "#7a3b86", "#7a5230")
_PIXELS = 360
_HEIGHTS = (1.7, 3.3)  # inches of the pictures and the charts, for each k
_TOP_MARGIN = 1.25  # the chart of excesses ends this far above the shown branches


class _Point(NamedTuple):
    """A branch at one value: the ``place`` of the row, and its ``rank`` among the row's minima."""

    place: int
    rank: int
    position: float
    energy: float
    excess: float


def branch_figure(ending: str, found: Findings, counts: Sequence[int]) -> bytes:
    """The figure for those k in ``counts``, as the bytes of a file with that ``ending``."""
    heading = title(found.setup)
    if found.setup.further_options:  # which make it too long for one line
        heading = textwrap.fill(heading, _TITLE_CHARACTERS)

    def draw(figure: Figure) -> None:
        figure.suptitle(heading, color=_INK, parse_math=False)
        panels = figure.subfigures(len(counts), squeeze=False)
        for k, panel in zip(counts, panels.flat, strict=True):
            _draw_panel(panel, found, k)

    return _saved_figure(ending, (_WIDTH, len(counts) * sum(_HEIGHTS) + 0.4), draw)


def _branches(variation: Variation, rows: Sequence[JsonObject], k: int) -> dict[int, list[_Point]]:
    """The points of each branch. Those that are closest to the best, and longest, come first."""
    places = [place for place, row in enumerate(rows) if row.k == k]
    branches: dict[int, list[_Point]] = {}
    for place, position in zip(places, variation.positions(variation.values), strict=True):
        minima = rows[place].minima
        for rank, minimum in enumerate(minima):
            if minimum.get("equal_area") != minima[0].get("equal_area"):
                break  # the rest have unequal areas, so their energies cannot be compared
            excess = 100 * (minimum.energy / minima[0].energy - 1) if rank else 0
            point = _Point(place, rank, position, minimum.energy, excess)
            branches.setdefault(minimum.branch, []).append(point)

    def importance(branch: int) -> tuple[float, int]:
        excesses = [point.excess for point in branches[branch]]
        return min(excesses), -excesses.count(0)

    return {branch: branches[branch] for branch in sorted(branches, key=importance)}


def _draw_panel(panel: SubFigure, found: Findings, k: int) -> None:
    variation = found.setup.variation
    assert variation is not None
    branches = _branches(variation, found.rows, k)
    shown = {branch: _example(branches[branch]) for branch in list(branches)[: len(_COLOURS)]}
    colours = dict(zip(shown, _COLOURS, strict=False))
    grid = panel.add_gridspec(2, 1, height_ratios=_HEIGHTS)
    frames = grid[0].subgridspec(1, len(shown))
    in_order = sorted(shown, key=lambda branch: (shown[branch].rank > 0, shown[branch].position))
    for column, branch in enumerate(in_order):
        point = shown[branch]
        axes = panel.add_subplot(frames[column])
        picture = png(found.partition(point.place, point.rank), size=_PIXELS)
        value = written(found.rows[point.place][variation.name])
        caption = f"branch {branch}\n{variation.name} = {value}"
        _draw_picture(axes, picture, caption, size=9, color=colours[branch], weight="bold")

    charts = grid[1].subgridspec(1, 2)
    labels = {"energy": f"energy on the mesh, k = {k}", "excess": "above the best, in per cent"}
    for column, (key, label) in enumerate(labels.items()):
        axes = panel.add_subplot(charts[column])
        axes.set_ylabel(label)
        _draw_branches(axes, key, branches, colours, shown)
        _draw_parameter(axes, variation, [change for change in found.changes if change.k == k])
    highest = max(point.excess for branch in shown for point in branches[branch])
    top = _TOP_MARGIN * highest or 1
    axes.set_ylim(-top / 25, top)


def _example(points: list[_Point]) -> _Point:
    """The middle one of those at which the branch is closest to the best."""
    least = min(point.excess for point in points)
    closest = [point for point in points if point.excess == least]
    return closest[len(closest) // 2]


def _draw_branches(
    axes: Axes,
    key: str,
    branches: dict[int, list[_Point]],
    colours: dict[int, str],
    shown: dict[int, _Point],
) -> None:
    """A line for each branch, with a ring where its picture is taken. Dots join the best."""
    best = sorted(point for points in branches.values() for point in points if not point.rank)
    heights = [getattr(point, key) for point in best]
    axes.plot([point.position for point in best], heights, ":", color=_INK, linewidth=0.8)
    for branch, points in reversed(branches.items()):
        colour = colours.get(branch, "0.75")
        heights = [getattr(point, key) for point in points]
        axes.plot([point.position for point in points], heights, ".-", color=colour, linewidth=1.4)
        if branch in shown:
            ring = shown[branch].position, getattr(shown[branch], key)
            axes.plot(*ring, "o", color=colour, markersize=9, fillstyle="none")
    _plain_axes(axes)


def _draw_parameter(axes: Axes, variation: Variation, changes: list[JsonObject]) -> None:
    """The horizontal axis, a band over each step with a change, and a line at its value."""
    first = variation.values[0]
    which = ", the one that changes most" if np.ndim(first) else ""
    axes.set_xlabel(variation.name + which)
    if isinstance(first, int):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    for number, change in enumerate(changes):
        ends = variation.positions(change.between)
        label = None if number else "the best pattern changes"
        axes.axvspan(*ends, color=_INK, alpha=0.08, linewidth=0, label=label)
        if change.error is not None:
            axes.axvline(change.value, color=_INK, linewidth=0.8, linestyle="--")
    if changes:
        axes.legend(frameon=False, fontsize=9, loc="lower right", bbox_to_anchor=(1, 0.97))
