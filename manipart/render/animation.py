"""The recorded iterations, as an animated GIF."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image
from scipy.spatial import KDTree

from manipart.render.sheet import raster
from manipart.result import GraphSupport, Partition, SolidSupport

# Milliseconds: long enough to see the start and the result, and short enough to watch it all.
_FIRST = 700
_BETWEEN = 4000
_LAST = 2000


def stages(result: Partition) -> Iterator[Partition]:
    """``result`` with the cells of each recorded iteration in turn."""
    support = result._support
    if support is None or support.frames is None:
        raise ValueError(
            "this result has no recorded iterations to animate; "
            "partition again with --record (record=True in Python)"
        )
    frames = support.frames
    for step, labels in enumerate(frames.labels.astype(np.int64)):
        if isinstance(support, GraphSupport):
            yield replace(result, labels=labels)
            continue
        margin = frames.margins[step].astype(float)
        if isinstance(support, SolidSupport):
            foam = replace(support.foam, labels=labels, amplitude=margin, margin=margin)
            yield replace(result, _support=replace(support, foam=foam))
            continue
        if step < len(frames.labels) - 1:
            margin = _smoothed(margin, labels, support.labelling.surface.faces)
        labelling = replace(support.labelling, labels=labels, margin=margin)
        yield replace(result, _support=replace(support, labelling=labelling))


def _smoothed(margin: np.ndarray, labels: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """Margins that give smooth borders, where an early iteration's follow the mesh's steps."""
    tail = faces.ravel()
    head = np.roll(faces, 1, axis=1).ravel()
    tail, head = np.append(tail, head), np.append(head, tail)
    sign = np.where(labels[tail] == labels[head], 1, -1)
    count = np.bincount(tail, None, len(labels))
    for _ in range(8):
        total = margin + np.bincount(tail, sign * margin[head], len(labels))
        margin = np.maximum(total / (1 + count), 0.1 * margin)
    return margin


def write_gif(figures: Iterable[Figure], path: Path) -> None:
    """Write a loop of ``figures`` that rests on the first and the last."""
    frames = [raster(figure) for figure in figures]
    # One table of colours for all frames, so that nothing flickers and only changes are stored.
    ends = Image.fromarray(np.vstack([np.asarray(frames[0]), np.asarray(frames[-1])]))
    table = np.reshape(ends.quantize(255).getpalette() or [], (-1, 3))
    first, *rest = (_indexed(frame, table) for frame in frames)
    step = min(250, _BETWEEN // len(frames))
    durations = [_FIRST, *[step] * (len(rest) - 1), _LAST] if rest else _LAST
    first.save(path, save_all=True, append_images=rest, duration=durations, loop=0)


def _indexed(frame: Image.Image, table: np.ndarray) -> Image.Image:
    """``frame`` in the nearest colours of ``table``. Pillow's own search turns white to grey."""
    packed = np.asarray(frame.convert("RGBA")).view(np.uint32)
    distinct, which = np.unique(packed, return_inverse=True)
    nearest = KDTree(table).query(distinct.view(np.uint8).reshape(-1, 4)[:, :3])[1]
    image = Image.fromarray(nearest.astype(np.uint8)[which].reshape(frame.height, frame.width))
    image.putpalette(table.astype(np.uint8).tobytes())
    return image
