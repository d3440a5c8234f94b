"""The recorded iterations, as an animated GIF."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image
from scipy.spatial import KDTree

from manipart.render.sheet import raster
from manipart.result import Partition

_FIRST, _BETWEEN, _LAST = 700, 4000, 2000  # milliseconds


def stages(result: Partition) -> Iterator[Partition]:
    """``result`` with the cells of each recorded iteration in turn."""
    if result._frame_labels is None:
        raise ValueError(
            "this result has no recorded iterations to animate; "
            "partition again with --record (record=True in Python)"
        )
    for step, labels in enumerate(result._frame_labels.astype(np.int64)):
        if result._labelling is None:
            yield replace(result, labels=labels)
        else:
            assert result._frame_margins is not None
            margin = result._frame_margins[step].astype(float)
            if step < len(result._frame_labels) - 1:
                margin = _smoothed(margin, labels, result._labelling.surface.faces)
            labelling = replace(result._labelling, labels=labels, margin=margin)
            yield replace(result, _labelling=labelling)


def _smoothed(margin: np.ndarray, labels: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """Margins that give smooth borders, where an early iteration's follow the mesh's steps."""
    tail, head = faces.ravel(), np.roll(faces, 1, axis=1).ravel()
    tail, head = np.append(tail, head), np.append(head, tail)
    sign, count = (
        np.where(labels[tail] == labels[head], 1, -1),
        np.bincount(tail, None, len(labels)),
    )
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
