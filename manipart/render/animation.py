"""Animated GIFs: the recorded iterations, a turntable, or both at once."""

import warnings
from pathlib import Path

import numpy as np
from PIL import Image
from scipy.spatial import KDTree

from manipart.domains.domain import check_size
from manipart.render.drawings import Drawing, Steps
from manipart.render.options import Options
from manipart.render.sheet import raster
from manipart.supports.support import Frames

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

_SAMPLES = 2_000_000  # pixels from which the colours are chosen; enough to meet each highlight
# How a GIF's 256 colours are shared. The background and plain fills keep theirs exactly. Most go to
# smooth shading, where a step would show as a band, and the rest to the blends along edges.
_EXACT = 16
_SHADES = 192
_BLENDS = 47  # one colour is left over, with which Pillow marks the pixels that do not change
_SMOOTH_STEP = 3  # of 255; a larger one between neighbouring pixels marks an edge


def animate(drawing: Drawing, path: Path) -> None:
    """Write the GIF that the options ask for."""
    options = drawing.options
    colours = drawing.paint()
    count = _TURN_STEPS if options.turntable else drawing.support.frame_count
    if not count:
        raise ValueError(
            "this result has no recorded iterations to animate; partition again with --record "
            "(record=True in Python), or turn the shape with --turntable"
        )
    area = np.prod(np.broadcast_to(options.size, 2))
    check_size(int(count * area), _MOST_PIXELS, "pixels in its frames", "an animation of this size")
    if options.turntable:
        steps = _steps_of_a_turn(drawing.support.frames, options)
        durations = [_TURN_STEP_TIME] * count
    else:
        steps = range(count)
        durations = [min(_SLOWEST, _BETWEEN // count)] * count
        durations[0] = _FIRST
        durations[-1] = _LAST
    _write_gif(list(map(raster, drawing.frames(colours, steps))), durations, path)


def _steps_of_a_turn(frames: Frames | None, options: Options) -> Steps:
    """The cells form, rest, and run back to their start, so that the loop has no jump."""
    last = 0 if frames is None else len(frames.labels) - 1
    needs_heights = options.colour == "eigenfunction" or options.changes("relief representatives")
    if last > 0 and needs_heights:
        warnings.warn(
            "the record holds no eigenfunctions, so the turntable shows only the finished cells",
            stacklevel=1,
        )
        last = 0
    if frames is None or last <= 0:
        return [None] * _TURN_STEPS
    wanted = np.interp(np.linspace(0, 1, _TURN_STEPS), [0, _FORMED, _RESTED, 1], [0, 1, 1, 0])
    steps = abs(wanted[:, None] - frames.progress()).argmin(axis=1).tolist()
    return [None if step == last else step for step in steps]


def _write_gif(frames: list[Image.Image], durations: list[int], path: Path) -> None:
    """Write an endless loop of ``frames``, each shown for so many milliseconds."""
    # One table of colours for all frames, so that nothing flickers and only changes are stored.
    table = _colour_table(frames)
    first, *rest = (_indexed(frame, table) for frame in frames)
    duration = durations if rest else durations[0]
    first.save(path, save_all=True, append_images=rest, duration=duration, loop=0)


def _colour_table(frames: list[Image.Image]) -> np.ndarray:
    """(c, 3) at most 256 colours that serve all ``frames``."""
    stride = 1 + len(frames) * frames[0].width * frames[0].height // _SAMPLES
    lines = [np.asarray(frame).reshape(-1, 3) for frame in frames]
    pixels = np.concatenate([line[:-1:stride] for line in lines])
    following = np.concatenate([line[1::stride] for line in lines])
    is_smooth = abs(pixels.astype(int) - following).max(axis=1) <= _SMOOTH_STEP
    distinct, _, counts = _distinct(pixels[is_smooth])
    commonest = distinct[np.argsort(-counts, kind="stable")[:_EXACT]]
    return np.vstack([commonest, _chosen(distinct, _SHADES), _chosen(pixels[~is_smooth], _BLENDS)])


def _chosen(colours: np.ndarray, count: int) -> np.ndarray:
    """At most ``count`` colours that stand for all ``colours`` (c, 3)."""
    if not len(colours):
        return colours
    image = Image.fromarray(np.ascontiguousarray(colours[None]))
    return np.reshape(image.quantize(count).getpalette() or [], (-1, 3))[:count]


def _distinct(pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The different colours among ``pixels`` (n, 3), which each pixel has, and their counts."""
    packed = np.pad(pixels, ((0, 0), (0, 1))).view(np.uint32).ravel()
    distinct, which, counts = np.unique(packed, return_inverse=True, return_counts=True)
    return distinct.view(np.uint8).reshape(-1, 4)[:, :3], which, counts


def _indexed(frame: Image.Image, table: np.ndarray) -> Image.Image:
    """``frame`` in the nearest colours of ``table``. Pillow's own search turns white to grey."""
    distinct, which, _ = _distinct(np.asarray(frame).reshape(-1, 3))
    nearest = KDTree(table).query(distinct)[1]
    image = Image.fromarray(nearest.astype(np.uint8)[which].reshape(frame.height, frame.width))
    image.putpalette(table.astype(np.uint8).tobytes())
    return image
