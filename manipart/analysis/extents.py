"""The extent of each cell: the sides of a tight box around it, which may lie any way.

The least box has no quick exact method, and libraries find a near one from a convex hull, at some
milliseconds for each cell. Here a box is turned about one of its axes at a time, to the least
rectangle around the points as seen along that axis. That starts from several directions, and sees
only a few outermost points. The sides are then measured on all of them, so the box always holds
the cell.
"""

from functools import cache
from itertools import product

import numpy as np

from manipart.domains.period import Period, box, in_periods, moved
from manipart.domains.surface.cut import Cut, Labelling
from manipart.domains.surface.surface import Surface
from manipart.runtime.compiling import helper, kernel

# Added to each side of a box when it is compared, over the cell's size. So flat boxes have a
# volume too, and of two equal ones the more compact wins.
_PADDING = 1e-3
_FLAT = 1e-9  # over the longest side; a shorter one is only rounding
_SAME_PLACE = 1e-24  # a squared distance; two points so near give an edge no direction
_FIRST_TURNS = 4  # from each start, before the best is chosen
_LATER_TURNS = 6  # of the best, each time that the points which stick out have been added
_MOST_ROUNDS = 6  # of those; a cell with corners needs one or two, and a round one gains no more
_POINTS_PER_START = 40  # which keeps the work in proportion to the mesh, however many cells
_FEWEST_STARTS = 13  # a cube's axes and diagonals, which come within 28° of any direction


@cache
def _starts() -> np.ndarray:
    """(49, 3, 3) frames whose first axes point all around, and more densely further on."""
    steps = [each for each in product(range(-2, 3), repeat=3) if each > (0, 0, 0)]
    directions = np.array(sorted(steps, key=np.linalg.norm), float)
    directions = directions[(directions % 2).any(axis=1)]
    return np.ascontiguousarray(np.linalg.svd(directions[:, None])[2])


def extents(
    points: np.ndarray, labels: np.ndarray, k: int, lying_on: Surface | None = None
) -> np.ndarray:
    """(k, 3) the sides, longest first, of a box around the ``points`` (n, 3) of each label.

    The surface that they are ``lying_on`` matters only if it is a flat torus.
    """
    order = np.argsort(labels.astype(np.min_scalar_type(-k)), kind="stable")
    bounds = np.searchsorted(labels[order], np.arange(k + 1))
    points = points.take(order, axis=0)
    period = None if lying_on is None else lying_on.period
    longest_edge = lying_on.side_lengths.max() if lying_on and period else 0.0
    sides = np.zeros((k, 3))
    for cell in np.flatnonzero(np.diff(bounds)):
        own = points[bounds[cell] : bounds[cell + 1]]
        sides[cell] = _sides(own if period is None else _unbroken(own, period, longest_edge))
    sides = -np.sort(-sides, axis=1)
    return np.where(sides > _FLAT * sides[:, :1], sides, 0.0)


def extents_of_faces(surface: Surface, labels: np.ndarray, k: int) -> np.ndarray:
    """The same for the faces that have each of the ``labels`` (m,)."""
    # Each vertex once, and those on a border again for the other cells.
    corners = surface.faces.ravel()
    of_corners = labels.repeat(3)
    some_label = np.full(surface.n, -1)
    some_label[corners] = of_corners
    again = np.flatnonzero(some_label[corners] != of_corners)
    points = np.vstack([surface.points, surface.points[corners[again]]])
    return extents(points, np.append(some_label, of_corners[again]), k, surface)


def extents_up_to_borders(labelling: Labelling, strip: Cut, k: int) -> np.ndarray:
    """The same from the cells' vertices, and the ``strip`` of faces that their borders cut."""
    surface = labelling.surface
    on_borders = strip.surface.points[strip.borders].reshape(-1, 3)
    points = np.vstack([surface.points, on_borders, on_borders])
    labels = np.append(labelling.labels, strip.border_cells.T.repeat(2))
    return extents(points, labels, k, surface)


def _unbroken(points: np.ndarray, period: Period, longest_edge: float) -> np.ndarray:
    """The ``points`` of a cell on a flat torus, opened out at their widest gap along each period.

    A cell with no gap wraps around. It is opened at the seam, whose points lie at both its ends.
    """
    for axis, step in enumerate(np.eye(2)):
        places = in_periods(points, period)[:, axis]
        rising = np.sort(places)
        gaps = np.diff(rising, prepend=rising[-1] - 1)
        if gaps.max() * box(period)[axis] > longest_edge:
            points = moved(points, np.outer(places < rising[gaps.argmax()], step), period)
        else:
            points = np.vstack([points, moved(points[places < _FLAT], step[None], period)])
    return points


def _sides(points: np.ndarray) -> np.ndarray:
    """(3,) in any order. The starts follow the principal axes, and so turn with the cell."""
    points = points - np.ones(len(points)) @ points / len(points)
    if not (size := np.abs(points).max()):
        return np.zeros(3)
    points /= size
    principal_axes = np.linalg.eigh(points.T @ points)[1]
    count = max(_FEWEST_STARTS, len(points) // _POINTS_PER_START)
    frames = _starts()[:count].copy()
    outermost = np.empty(2 * len(frames) + 6 * _MOST_ROUNDS, np.int64)
    seen = np.empty((len(outermost), 3))
    return size * np.array(_tight_sides(points @ principal_axes, frames, outermost, seen))


# ---- One box. A frame is (3, 3), and its rows are the box's axes.


@kernel()
def _tight_sides(
    points: np.ndarray, frames: np.ndarray, outermost: np.ndarray, seen: np.ndarray
) -> tuple[float, float, float]:
    """Those around ``points`` (n, 3) of about unit size, from the ``frames``, which it turns.

    The last two arrays are room to work in. A kernel that made its own would be slow to load.
    """
    count = np.int64(0)
    for start in range(len(frames)):
        _, count = _width(points, frames[start, 0], outermost, count)

    best = 0
    least = np.inf
    for start in range(len(frames)):
        volume = _turn(points, outermost[:count], frames[start], np.int64(_FIRST_TURNS), seen)
        if volume < least:
            least = volume
            best = start

    tightest = 0.0, 0.0, 0.0
    least = np.inf
    for _ in range(_MOST_ROUNDS):
        _turn(points, outermost[:count], frames[best], np.int64(_LATER_TURNS), seen)
        before = count
        a, count = _width(points, frames[best, 0], outermost, count)
        b, count = _width(points, frames[best, 1], outermost, count)
        c, count = _width(points, frames[best, 2], outermost, count)
        volume = (a + _PADDING) * (b + _PADDING) * (c + _PADDING)
        if volume < least * (1 - _FLAT):
            least = volume
            tightest = a, b, c
        elif count == before:
            break
    return tightest


@helper()
def _width(
    points: np.ndarray, direction: np.ndarray, outermost: np.ndarray, count: int
) -> tuple[float, int]:
    """The width along ``direction``; and the ``count`` of ``outermost``, with its ends added."""
    low = np.inf
    high = -np.inf
    lowest = highest = 0
    x, y, z = direction[0], direction[1], direction[2]
    for i in range(len(points)):
        height = x * points[i, 0] + y * points[i, 1] + z * points[i, 2]
        if height < low:
            low = height
            lowest = i
        if height > high:
            high = height
            highest = i
    for end in (lowest, highest):
        outermost[count] = end
        at = 0
        while outermost[at] != end:
            at += 1
        count += at == count
    return high - low, count


@helper()
def _turn(
    points: np.ndarray, chosen: np.ndarray, frame: np.ndarray, turns: int, seen: np.ndarray
) -> float:
    """Turn ``frame`` about each axis in turn. Returns its padded volume around those ``chosen``."""
    volume = np.inf
    for turn in range(turns):
        u = (turn + 1) % 3
        v = (turn + 2) % 3
        low = np.inf
        high = -np.inf
        for at in range(len(chosen)):
            i = chosen[at]
            for axis in range(3):
                row = (u + axis) % 3
                along = frame[row, 0] * points[i, 0] + frame[row, 1] * points[i, 1]
                seen[at, axis] = along + frame[row, 2] * points[i, 2]
            low = min(low, seen[at, 2])
            high = max(high, seen[at, 2])
        area, cosine, sine = _least_rectangle(seen, len(chosen))
        volume = area * (high - low + _PADDING)
        for x in range(3):
            turned = cosine * frame[u, x] + sine * frame[v, x]
            frame[v, x] = cosine * frame[v, x] - sine * frame[u, x]
            frame[u, x] = turned
    return volume


@helper()
def _least_rectangle(seen: np.ndarray, count: int) -> tuple[float, float, float]:
    """Its padded area around the first two columns of ``seen``, and the direction of one side.

    That side lies along an edge of their convex hull, which is walked by gift wrapping.
    """
    first = 0
    for i in range(count):
        if seen[i, 0] < seen[first, 0]:
            first = i
    least = _area(seen, count, 1.0, 0.0)
    cosine = 1.0
    sine = 0.0
    at = first
    for _ in range(count):
        following = at
        dx = dy = 0.0
        for i in range(count):
            x = seen[i, 0] - seen[at, 0]
            y = seen[i, 1] - seen[at, 1]
            aside = dx * y - dy * x
            is_further = aside == 0 and x * x + y * y > dx * dx + dy * dy
            if (aside < 0 or is_further) and x * x + y * y > _SAME_PLACE:
                following = i
                dx = x
                dy = y
        if following == at:
            break
        length = np.sqrt(dx * dx + dy * dy)
        area = _area(seen, count, dx / length, dy / length)
        if area < least * (1 - _FLAT):  # or rounding would choose among equal ones
            least = area
            cosine = dx / length
            sine = dy / length
        at = following
        if at == first:
            break
    return least, cosine, sine


@helper()
def _area(seen: np.ndarray, count: int, cosine: float, sine: float) -> float:
    """That of the padded rectangle which has a side in this direction."""
    left = bottom = np.inf
    right = top = -np.inf
    for i in range(count):
        x = cosine * seen[i, 0] + sine * seen[i, 1]
        y = cosine * seen[i, 1] - sine * seen[i, 0]
        left = min(left, x)
        right = max(right, x)
        bottom = min(bottom, y)
        top = max(top, y)
    return (right - left + _PADDING) * (top - bottom + _PADDING)
