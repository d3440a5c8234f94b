"""The recorded iterations, as an animated GIF."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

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
            labelling = replace(result._labelling, labels=labels, margin=margin)
            yield replace(result, _labelling=labelling)


def write_gif(figures: Iterable[Figure], path: Path) -> None:
    """Write a loop of ``figures`` that rests on the first and the last."""
    frames = [raster(figure) for figure in figures]
    # One table of colours for all frames, so that nothing flickers and only changes are stored.
    ends = Image.fromarray(np.vstack([np.asarray(frames[0]), np.asarray(frames[-1])]))
    table = ends.quantize(255, Image.Quantize.MEDIANCUT)
    first, *rest = (frame.quantize(palette=table, dither=Image.Dither.NONE) for frame in frames)
    step = min(250, _BETWEEN // len(frames))
    durations = [_FIRST, *[step] * (len(rest) - 1), _LAST] if rest else _LAST
    first.save(path, save_all=True, append_images=rest, duration=durations, loop=0)
