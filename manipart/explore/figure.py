"""The figure of a study, with its best partitions above charts; and what all figures share."""

import textwrap
from collections.abc import Callable
from io import BytesIO

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import imread
from matplotlib.ticker import FuncFormatter, MaxNLocator

from manipart.analysis.colouring import PALETTE
from manipart.analysis.figures import JsonObject
from manipart.explore.studies import Chart
from manipart.render.colours import INK

WIDTH = 10.0  # inches
_COLUMNS = 5  # pictures in a line
INK_COLOUR, _BLUE, _VERMILION, _GREEN = (
    tuple(colour / 255) for colour in (INK, PALETTE[0], PALETTE[2], PALETTE[3])
)


def saved_figure(ending: str, inches: tuple[float, float], draw: Callable[[Figure], None]) -> bytes:
    """A file with that ``ending``, of a figure of that size after ``draw`` has filled it."""
    with matplotlib.style.context("default"):
        figure = Figure(figsize=inches, dpi=160, layout="constrained")
        draw(figure)
        figure.savefig(file := BytesIO(), format=ending.removeprefix("."))
    return file.getvalue()


def plain_axes(axes: Axes) -> None:
    axes.grid(axis="y", color=INK_COLOUR, alpha=0.12)
    axes.spines[["top", "right"]].set_visible(False)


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
    heights = [lines * min(WIDTH / columns + 0.2, 3.2), 3.0]

    def draw(figure: Figure) -> None:
        wrapped = (textwrap.fill(line, 105) for line in heading.splitlines())
        figure.suptitle("\n".join(wrapped), color=INK_COLOUR)
        grid = figure.add_gridspec(2, 1, height_ratios=heights)
        places = grid[0].subgridspec(lines, columns)
        for place, (caption, picture) in enumerate(pictures.items()):
            axes = figure.add_subplot(places[divmod(place, columns)])
            axes.imshow(imread(BytesIO(picture)))
            axes.set_title(caption, size=10, color=INK_COLOUR)
            axes.set_axis_off()
        places = grid[1].subgridspec(1, len(charts))
        for place, chart in enumerate(charts):
            _draw_chart(figure.add_subplot(places[place]), chart, series)

    return saved_figure(ending, (WIDTH, sum(heights) + 0.7), draw)


def _draw_chart(axes: Axes, chart: Chart, series: dict[str, list[JsonObject]]) -> None:
    axes.axhline(chart.level, color=_VERMILION, linewidth=1.2, label="conjectured")
    styles = ((_BLUE, "o", 7), (_GREEN, "D", 4))
    for (name, rows), (colour, marker, size) in zip(series.items(), styles, strict=False):
        counts = [row.k for row in rows]
        errors = chart.error and [row[chart.error] for row in rows]
        heights = [row[chart.key] for row in rows]
        label = f"{name}, with its error" if errors and len(series) == 1 else name
        axes.errorbar(
            counts, heights, errors, fmt=marker, color=colour, ms=size, capsize=4, label=label
        )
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
    plain_axes(axes)
    axes.legend(frameon=False, ncols=3, fontsize=9, loc="lower right", bbox_to_anchor=(1, 0.97))
