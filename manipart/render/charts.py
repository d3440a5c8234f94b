"""Charts of a solve: the energy at each iteration, and the score of each number of parts."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from manipart.analysis.colouring import PALETTE
from manipart.render.colours import fractions
from manipart.render.options import Options
from manipart.render.sheet import POINTS_PER_PIXEL, blank
from manipart.result import Partition


def draw_history(result: Partition, options: Options) -> Axes:
    """The energies of the finest level, with the last one marked."""
    energies = result.history or [result.energy]
    steps = range(1, len(energies) + 1)
    titles = "iteration", f"{result.energy_kind} energy"
    return _chart(steps, energies, len(energies) - 1, f"{energies[-1]:.8g}", titles, options)


def draw_choices(result: Partition, options: Options) -> Axes:
    """The score of each number of parts that was tried, with the chosen one marked."""
    if not result.choices:
        raise ValueError(
            "this result's k was given, so there is no choice to plot; use segment with no k"
        )
    counts, scores = zip(*sorted((each.k, each.score) for each in result.choices), strict=True)
    titles = f"number of {result._support.segment_name}", "score"
    axes = _chart(counts, scores, counts.index(result.k), f"k = {result.k}", titles, options)
    low, high = axes.get_ylim()
    axes.set_ylim(low, high + 0.1 * (high - low))  # room for the caption above the peak
    return axes


def _chart(
    x: Sequence[int],
    y: Sequence[float],
    marked: int,
    caption: str,
    titles: tuple[str, str],
    options: Options,
) -> Axes:
    """A line through the points, with a ``caption`` at the one that is ``marked``."""
    ink = options.text_colour
    if options.ax is None:
        axes, text = _new_axes(options)
        points_per_pixel = POINTS_PER_PIXEL
    else:
        axes = options.ax
        text = axes.xaxis.label.get_fontproperties().get_size_in_points()
        points_per_pixel = 1
        if options.background is not None:
            axes.set_facecolor(fractions(options.background))
    width = text / 6 if options.line_width is None else options.line_width * points_per_pixel
    marker = "o" if len(y) <= 60 else ""
    axes.plot(x, y, color=fractions(PALETTE[0]), lw=width, marker=marker, ms=text / 2.4, mew=0)
    axes.plot(x[marked], y[marked], "o", color=fractions(PALETTE[2]), ms=text / 1.5, mew=0)
    note = axes.annotate(caption, (x[marked], y[marked]), (0, text), textcoords="offset points")
    note.set(ha="right" if marked == len(x) - 1 else "center", size=text, color=ink)
    axes.xaxis.label.set_text(titles[0])
    axes.yaxis.label.set_text(titles[1])
    axes.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))
    low, high = axes.get_ylim()
    padding = max(1e-5 * high - (high - low), 0) / 2  # so that seven digits tell the ticks apart
    axes.set_ylim(low - padding, high + padding)
    axes.yaxis.set_major_formatter("{x:.7g}")
    return axes


def _new_axes(options: Options) -> tuple[Axes, float]:
    """Empty axes on a figure of their own, and the size of their text in points."""
    size = options.size
    width, height = size if isinstance(size, tuple) else (size, round(0.62 * size))
    text = POINTS_PER_PIXEL * min(width / 38, height / 25)
    ink = options.text_colour
    left, bottom, rest = np.array([7.4, 3.4, 1.4]) * text / POINTS_PER_PIXEL
    axes = blank(width, height, options).add_axes(
        (left / width, bottom / height, 1 - (left + rest) / width, 1 - (bottom + rest) / height)
    )
    axes.patch.set_visible(False)
    axes.set_xlabel("", size=text, color=ink, labelpad=text / 2)
    axes.set_ylabel("", size=text, color=ink, labelpad=text / 2)
    axes.tick_params(labelsize=0.85 * text, colors=ink, length=0, pad=text / 2)
    axes.grid(axis="y", color=ink, alpha=0.15, linewidth=text / 16)
    axes.spines[:].set_visible(False)
    return axes, text
