"""The energy at each iteration, as a chart."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from manipart.analysis.colouring import PALETTE
from manipart.render.options import Options
from manipart.render.paint import INK
from manipart.render.sheet import POINTS_PER_PIXEL, blank
from manipart.result import Partition


def draw_history(result: Partition, options: Options) -> Figure:
    """The energies of the finest level, with the last one marked."""
    size = options.size
    energies = result.history or [result.energy]
    width, height = size if isinstance(size, tuple) else (size, round(0.62 * size))
    text = POINTS_PER_PIXEL * min(width / 38, height / 25)
    ink, blue, vermilion = (tuple(colour / 255) for colour in (INK, PALETTE[0], PALETTE[2]))

    figure = blank(width, height)
    left, bottom, rest = np.array([7.4, 3.4, 1.4]) * text / POINTS_PER_PIXEL
    axes = figure.add_axes(
        (left / width, bottom / height, 1 - (left + rest) / width, 1 - (bottom + rest) / height)
    )
    steps = range(1, len(energies) + 1)
    marker = "o" if len(energies) <= 60 else ""
    axes.plot(steps, energies, color=blue, lw=text / 6, marker=marker, ms=text / 2.4, mew=0)
    axes.plot(steps[-1], energies[-1], "o", color=vermilion, ms=text / 1.5, mew=0)
    last = axes.annotate(
        f"{energies[-1]:.8g}", (steps[-1], energies[-1]), (0, text), textcoords="offset points"
    )
    last.set(ha="right", size=text, color=ink)
    axes.set_xlabel("iteration", size=text, color=ink, labelpad=text / 2)
    axes.set_ylabel(f"{result.energy_kind} energy", size=text, color=ink, labelpad=text / 2)
    axes.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))
    low, high = axes.get_ylim()
    padding = max(1e-5 * high - (high - low), 0) / 2  # so that seven digits tell the ticks apart
    axes.set_ylim(low - padding, high + padding)
    axes.yaxis.set_major_formatter("{x:.7g}")
    axes.tick_params(labelsize=0.85 * text, colors=ink, length=0, pad=text / 2)
    axes.grid(axis="y", color=ink, alpha=0.15, linewidth=text / 16)
    axes.spines[:].set_visible(False)
    return figure
