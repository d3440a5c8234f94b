"""Drawing triangles without OpenGL: Matplotlib paints them from back to front."""

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PolyCollection

from manipart.render.numbering import digits, numbers
from manipart.render.sheet import blank

_BATCH = 50_000  # Matplotlib makes a Python object of each triangle
_MOST_FRAGMENTS = 400_000


def nearest_faces(corners: np.ndarray, width: int, height: int) -> np.ndarray:
    """The twin of `manipart.render.opengl.nearest_faces`."""
    longest = max(width, height) / 100
    fragments, face = _fragments(corners, longest)
    (ax, ay), (bx, by) = ((fragments[:, s, :2] - fragments[:, 0, :2]).T for s in (1, 2))
    area = ax * by - ay * bx
    depth = fragments[..., 2].mean(axis=1)
    # Where the two sides of a solid come close, its outside wins; area @ depth is its volume.
    order = np.argsort(depth + longest / 2 * (area * (area @ depth) > 0))
    figure = blank(width, height)
    figure.set_facecolor("black")
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    for batch in np.array_split(order, 1 + len(order) // _BATCH):
        triangles = PolyCollection(
            fragments[batch, :, :2],  # type: ignore[arg-type]
            closed=False,
            facecolors=digits(face[batch]) / 255,
            linewidths=0,
            antialiaseds=False,
            snap=False,
            figure=figure,
        )
        triangles.draw(canvas.get_renderer())
    return numbers(np.asarray(canvas.buffer_rgba()))


def _fragments(corners: np.ndarray, longest: float) -> tuple[np.ndarray, np.ndarray]:
    """Triangles halved until small, as large ones cannot be sorted by depth; and their sources."""
    face = np.arange(len(corners))
    while len(face) < _MOST_FRAGMENTS:
        sides = np.linalg.norm(corners - np.roll(corners, -1, axis=1), axis=2)
        large = np.flatnonzero(sides.max(axis=1) > max(longest, 0.6 * sides.max()))
        if not len(large):
            break
        a, b, c = (corners[large, (sides[large].argmax(axis=1) + s) % 3] for s in range(3))
        halves = [np.stack([end, (a + b) / 2, c], axis=1) for end in (a, b)]
        corners = np.concatenate([np.delete(corners, large, axis=0), *halves])
        face = np.concatenate([np.delete(face, large), face[large], face[large]])
    return corners, face
