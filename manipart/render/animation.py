"""Animations: the recorded iterations, a turntable, or both at once."""

import warnings
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from manipart.domains.domain import check_size
from manipart.render.camera import aim, circling
from manipart.render.gif import write_gif
from manipart.render.options import Options
from manipart.render.paint import Paint, paint
from manipart.render.scatter import dots_of, draw_cloud
from manipart.render.sheet import raster
from manipart.render.solid import Subject, draw_solid, placed, subject_of
from manipart.render.stages import progress, stage, stage_count
from manipart.render.stills import artist, is_shaded
from manipart.render.triangles import bounds
from manipart.result import Partition, in_solid

# Milliseconds: long enough to see the start and the result, and short enough to watch it all.
_FIRST = 700
_BETWEEN = 4000
_LAST = 2000
_SLOWEST = 250
# A turn has steps of 4°, each of so many milliseconds. Smaller ones would make a heavier file.
_TURN_STEPS = 90
_TURN_STEP_TIME = 70
# The shares of a turn by which the cells have formed, and after which they run back to their start.
_FORMED = 0.53
_RESTED = 0.91
_MOST_PIXELS = 1_000_000_000  # in all frames, which are held at once in five bytes a pixel


class _Shot(NamedTuple):
    """One frame: the recorded iteration that it shows, or None for the result; and its views."""

    step: int | None
    cameras: list[np.ndarray]


def animate(result: Partition, options: Options, path: Path) -> None:
    """Write the GIF that ``options`` ask for."""
    colours = paint(result, options.colour, options)
    count = _TURN_STEPS if options.turntable else stage_count(result)
    if not count:
        raise ValueError(
            "this result has no recorded iterations to animate; partition again with --record "
            "(record=True in Python), or turn the shape with --turntable"
        )
    area = np.prod(np.broadcast_to(options.size, 2))
    check_size(int(count * area), _MOST_PIXELS, "pixels in its frames", "an animation of this size")
    if options.turntable:
        pictures = _turning(result, colours, options)
        durations = [_TURN_STEP_TIME] * count
    else:
        pictures = _descending(result, colours, options)
        durations = [min(_SLOWEST, _BETWEEN // count)] * count
        durations[0] = _FIRST
        durations[-1] = _LAST
    write_gif(list(map(raster, pictures)), durations, path)


def _descending(result: Partition, colours: Paint, options: Options) -> Iterator[Axes]:
    steps = range(stage_count(result))
    if is_shaded(result, options):
        cameras = aim(result, options)
        return _shaded(result, colours, options, [_Shot(step, cameras) for step in steps])
    draw = artist(result, options)
    return (draw(stage(result, step), colours, options) for step in steps)


def _turning(result: Partition, colours: Paint, options: Options) -> Iterator[Axes]:
    cameras = circling(result, options, _TURN_STEPS)
    steps = _steps_of_a_turn(result, options)
    shots = [_Shot(step, [camera]) for step, camera in zip(steps, cameras, strict=True)]
    return (_shaded if is_shaded(result, options) else _dotted)(result, colours, options, shots)


def _steps_of_a_turn(result: Partition, options: Options) -> list[int | None]:
    """The cells form, rest, and run back to their start, so that the loop has no jump."""
    last = stage_count(result) - 1
    if last > 0 and (
        options.colour == "eigenfunction" or options.changes("relief representatives")
    ):
        warnings.warn(
            "the record holds no eigenfunctions, so the turntable shows only the finished cells",
            stacklevel=1,
        )
        last = 0
    if last <= 0:
        return [None] * _TURN_STEPS
    wanted = np.interp(np.linspace(0, 1, _TURN_STEPS), [0, _FORMED, _RESTED, 1], [0, 1, 1, 0])
    steps = abs(wanted[:, None] - progress(result)).argmin(axis=1).tolist()
    return [None if step == last else step for step in steps]


def _shown(result: Partition, step: int | None) -> Partition:
    return result if step is None else stage(result, step)


def _shaded(
    result: Partition, colours: Paint, options: Options, shots: list[_Shot]
) -> Iterator[Axes]:
    """A surface or a solid, in a frame that holds every shot, so that its scale is fixed."""
    is_solid = in_solid(result) is not None

    # A solid's cells are slow to close and light to keep. A surface's are the opposite.
    @lru_cache(maxsize=None if is_solid else 1)
    def subject(step: int | None) -> Subject:
        return subject_of(_shown(result, step), options, shots[0].cameras[0])

    cell_area = subject(shots[-1].step).cell_area
    changes_shape = is_solid or options.explode
    corners = [
        bounds(placed(subject(step if changes_shape else None), cameras).corners[..., :2])
        for step, cameras in shots
    ]
    frame = bounds(np.array(corners))
    for step, cameras in shots:
        steady = Subject(subject(step).triangles, cell_area)
        yield draw_solid(result, colours, options, cameras, steady, frame)


def _dotted(
    result: Partition, colours: Paint, options: Options, shots: list[_Shot]
) -> Iterator[Axes]:
    """The same for a point cloud, whose points stay where the finished cells put them."""
    dots = dots_of(result, options)
    frame = bounds(np.array([bounds(dots.points @ cameras[0][:2].T) for _, cameras in shots]))
    for step, cameras in shots:
        yield draw_cloud(_shown(result, step), colours, options, cameras[0], dots, frame)
