"""The figure of a study: the best partitions, above charts of what was measured."""

import os
import textwrap
from io import BytesIO
from pathlib import Path

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import imread
from matplotlib.ticker import FuncFormatter, MaxNLocator

from manipart.analysis.colouring import PALETTE
from manipart.analysis.json_object import JsonObject
from manipart.explore.studies import Chart
from manipart.io.atomic import atomic
from manipart.render.paint import INK

_WIDTH = 10.0  # inches
_COLUMNS = 5  # pictures in a line
_INK, _BLUE, _VERMILION = (tuple(colour / 255) for colour in (INK, PALETTE[0], PALETTE[2]))


def draw_study(
    path: str | os.PathLike[str],
    heading: str,
    rows: list[JsonObject],
    pictures: dict[int, bytes],
    charts: tuple[Chart, ...],
) -> None:
    """``pictures`` holds a PNG for some of the k in ``rows``."""
    lines = -(-len(pictures) // _COLUMNS)
    columns = -(-len(pictures) // lines)
    heights = [lines * min(_WIDTH / columns + 0.2, 3.2), 3.0]
    with matplotlib.style.context("default"), atomic(path) as scratch:
        figure = Figure(figsize=(_WIDTH, sum(heights) + 0.7), dpi=160, layout="constrained")
        wrapped = (textwrap.fill(line, 105) for line in heading.splitlines())
        figure.suptitle("\n".join(wrapped), color=_INK)
        grid = figure.add_gridspec(2, 1, height_ratios=heights)
        places = grid[0].subgridspec(lines, columns)
        for place, (k, picture) in enumerate(pictures.items()):
            axes = figure.add_subplot(places[divmod(place, columns)])
            axes.imshow(imread(BytesIO(picture)))
            axes.set_title(f"k = {k}", size=10, color=_INK)
            axes.set_axis_off()
        places = grid[1].subgridspec(1, len(charts))
        for place, chart in enumerate(charts):
            _draw_chart(figure.add_subplot(places[place]), chart, rows)
        figure.savefig(scratch, format=Path(path).suffix.lower()[1:])


def _draw_chart(axes: Axes, chart: Chart, rows: list[JsonObject]) -> None:
    counts = [row.k for row in rows]
    values = np.array([row[chart.key] for row in rows])
    errors = chart.error and [row[chart.error] for row in rows]
    axes.axhline(chart.level, color=_VERMILION, linewidth=1.2, label="conjectured")
    label = "best run, with its error" if errors else "best run"
    axes.errorbar(counts, values, errors, fmt="o", color=_BLUE, capsize=4, label=label)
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
    axes.grid(axis="y", color=_INK, alpha=0.12)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, ncols=2, loc="lower right", bbox_to_anchor=(1, 0.97))
