"""The figure of a sweep over a parameter: each k's branches, under a small picture of each."""

from collections.abc import Sequence
from io import BytesIO
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.image import imread
from matplotlib.ticker import MaxNLocator

from manipart.analysis.figures import JsonObject
from manipart.domains.description import written
from manipart.explore.figure import INK_COLOUR, WIDTH, plain_axes, saved_figure
from manipart.explore.pictures import Partitions, png
from manipart.explore.request import Setup
from manipart.explore.tables import title
from manipart.explore.varying import Variation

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


def branch_figure(
    ending: str,
    setup: Setup,
    rows: Sequence[JsonObject],
    changes: Sequence[JsonObject],
    partitions: Partitions,
    counts: Sequence[int],
) -> bytes:
    """The figure for those k in ``counts``, as the bytes of a file with that ``ending``."""
    variation = setup.variation
    assert variation is not None

    def draw(figure: Figure) -> None:
        figure.suptitle(title(setup), color=INK_COLOUR, parse_math=False)
        for k, panel in zip(
            counts, figure.subfigures(len(counts), squeeze=False).flat, strict=True
        ):
            own_changes = [change for change in changes if change.k == k]
            _draw_panel(panel, k, variation, _branches(variation, rows, k), own_changes, partitions)

    return saved_figure(ending, (WIDTH, len(counts) * sum(_HEIGHTS) + 0.4), draw)


def _branches(variation: Variation, rows: Sequence[JsonObject], k: int) -> dict[int, list[_Point]]:
    """The points of each branch. Those that are closest to the best, and longest, come first."""
    places = [place for place, row in enumerate(rows) if row.k == k]
    branches: dict[int, list[_Point]] = {}
    for place, position in zip(places, variation.positions, strict=True):
        minima = rows[place].minima
        for rank, minimum in enumerate(minima):
            excess = 100 * (minimum.energy / minima[0].energy - 1) if rank else 0
            point = _Point(place, rank, position, minimum.energy, excess)
            branches.setdefault(minimum.branch, []).append(point)

    def importance(branch: int) -> tuple[float, int]:
        excesses = [point.excess for point in branches[branch]]
        return min(excesses), -excesses.count(0)

    return {branch: branches[branch] for branch in sorted(branches, key=importance)}


def _draw_panel(
    panel: SubFigure,
    k: int,
    variation: Variation,
    branches: dict[int, list[_Point]],
    changes: list[JsonObject],
    partitions: Partitions,
) -> None:
    shown = {branch: _example(branches[branch]) for branch in list(branches)[: len(_COLOURS)]}
    colours = dict(zip(shown, _COLOURS, strict=False))
    grid = panel.add_gridspec(2, 1, height_ratios=_HEIGHTS)
    frames = grid[0].subgridspec(1, len(shown))
    in_order = sorted(shown, key=lambda branch: (shown[branch].rank > 0, shown[branch].position))
    for column, branch in enumerate(in_order):
        point = shown[branch]
        axes = panel.add_subplot(frames[column])
        axes.imshow(imread(BytesIO(png(partitions(point.place, point.rank), size=_PIXELS))))
        value = written(variation.values[point.place % len(variation.values)])
        caption = f"branch {branch}\n{variation.name} = {value}"
        axes.set_title(caption, size=9, color=colours[branch], weight="bold")
        axes.set_axis_off()

    charts = grid[1].subgridspec(1, 2)
    labels = {"energy": f"energy on the mesh, k = {k}", "excess": "above the best, in per cent"}
    for column, (key, label) in enumerate(labels.items()):
        axes = panel.add_subplot(charts[column])
        axes.set_ylabel(label)
        _draw_branches(axes, key, branches, colours, shown)
        _draw_parameter(axes, variation, changes)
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
    axes.plot([point.position for point in best], heights, ":", color=INK_COLOUR, linewidth=0.8)
    for branch, points in reversed(branches.items()):
        colour = colours.get(branch, "0.75")
        heights = [getattr(point, key) for point in points]
        axes.plot([point.position for point in points], heights, ".-", color=colour, linewidth=1.4)
        if branch in shown:
            ring = shown[branch].position, getattr(shown[branch], key)
            axes.plot(*ring, "o", color=colour, markersize=9, fillstyle="none")
    plain_axes(axes)


def _draw_parameter(axes: Axes, variation: Variation, changes: list[JsonObject]) -> None:
    """The horizontal axis, a band over each step with a change, and a line at its crossing."""
    first = variation.values[0]
    axes.set_xlabel(
        f"{variation.name}, the one that changes most" if np.ndim(first) else variation.name
    )
    if isinstance(first, int):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    for number, change in enumerate(changes):
        ends = variation.position_of(np.array(change.between))
        label = None if number else "the best pattern changes"
        axes.axvspan(*ends, color=INK_COLOUR, alpha=0.08, linewidth=0, label=label)
        if change.crossing is not None:
            axes.axvline(change.crossing, color=INK_COLOUR, linewidth=0.8, linestyle="--")
    if changes:
        axes.legend(frameon=False, fontsize=9, loc="lower right", bbox_to_anchor=(1, 0.97))
