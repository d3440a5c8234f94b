"""The edges between the communities of a large network, drawn in bundles."""

import numpy as np
from matplotlib.collections import LineCollection
from scipy.sparse import csr_array, triu

from manipart.domains.groups import totals
from manipart.domains.vectors import norms, unit
from manipart.render.paint import shades
from manipart.render.sheet import Sheet

_MOST_LINKS = 6000  # more would only darken the bundles, so a sample stands for them
_MOST_VECTOR_LINKS = 2000  # more make a PDF slow to open
_SHADES = 7  # stretches of a curve, each in one colour
_STEPS = 3  # straight lines in a stretch
_BUNDLING = 0.85  # how far a link is drawn from its straight line towards its bundle
_BOW = 0.12  # of a bundle, over its length, so that it does not hide behind the cells between
# A link is this opaque if there are few. With many, they share the ink of this number.
_OPACITY = 0.55
_FULL_LINKS = 350


def draw_links(
    page: Sheet, weights: csr_array, labels: np.ndarray, xy: np.ndarray, colours: np.ndarray
) -> None:
    """A curve for each edge between two cells, shading between its vertices' ``colours``."""
    ends = _crossing(weights, labels)
    if not len(ends):
        return
    steps = np.arange(_SHADES)[:, None] * _STEPS + np.arange(_STEPS + 1)
    t = steps.reshape(-1, 1) / (_SHADES * _STEPS)
    bezier = np.hstack([(1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3])
    stretches = (bezier @ _control_points(ends, labels, xy)).reshape(-1, _STEPS + 1, 2)
    blend = np.linspace([1, 0], [0, 1], _SHADES)
    tint = shades(blend @ colours[ends], np.array(0.6)).reshape(-1, 3) / 255
    curves = LineCollection(list(stretches), colors=tint.clip(0, 1), capstyle="butt", zorder=0)
    curves.set_alpha(_OPACITY * min(1.0, np.sqrt(_FULL_LINKS / len(ends))))
    curves.set_linewidth(page.points_per_pixel * page.line(max(page.pixels) / 1100))
    curves.set_rasterized(len(ends) > _MOST_VECTOR_LINKS)
    page.axes.add_collection(curves)


def _control_points(ends: np.ndarray, labels: np.ndarray, xy: np.ndarray) -> np.ndarray:
    """(e, 4, 2) those of each link's Bézier curve."""
    in_a_cell = labels >= 0
    sizes = np.maximum(np.bincount(labels[in_a_cell]), 1)
    centres = totals(labels, xy) / sizes[:, None]
    radii = np.zeros(len(sizes))
    np.maximum.at(radii, labels[in_a_cell], norms(xy - centres[labels])[in_a_cell])

    # The two inner control points lie in the gap between the cells, beside the straight way.
    a, b = labels[ends].T
    along = unit(centres[b] - centres[a])
    gates = np.stack([centres[a] + radii[a, None] * along, centres[b] - radii[b, None] * along], 1)
    span = gates[:, 1] - gates[:, 0]
    gates += _BOW * np.column_stack([-span[:, 1], span[:, 0]])[:, None]
    gates += span[:, None] * np.array([0.25, -0.25])[:, None]
    first, last = xy[ends[:, 0]], xy[ends[:, 1]]
    straight = np.stack([2 * first + last, first + 2 * last], axis=1) / 3
    inner = _BUNDLING * gates + (1 - _BUNDLING) * straight
    return np.concatenate([first[:, None], inner, last[:, None]], axis=1)


def _crossing(weights: csr_array, labels: np.ndarray) -> np.ndarray:
    """(e, 2) edges between two cells, the lower cell first. Heavy ones are sampled more often."""
    upper = triu(weights, 1)
    ends = np.column_stack([upper.row, upper.col])
    cells = labels[ends]
    crossing = (cells[:, 0] != cells[:, 1]) & (cells.min(axis=1) >= 0) & (upper.data > 0)
    ends = np.where(cells[:, :1] < cells[:, 1:], ends, ends[:, ::-1])[crossing]
    race = np.random.default_rng(0).exponential(size=len(ends)) / upper.data[crossing]
    return ends[np.argsort(race)[:_MOST_LINKS]]
