"""The recorded iterations of a result, each as a result that can be drawn."""

from dataclasses import replace

import numpy as np

from manipart.result import Partition, amended
from manipart.supports.graph import GraphSupport
from manipart.supports.solid import SolidSupport
from manipart.supports.surface import SurfaceSupport


def stage_count(result: Partition) -> int:
    """The number of recorded iterations; 0 if there is no record."""
    support = result._support
    return 0 if support is None or support.frames is None else len(support.frames.labels)


def progress(result: Partition) -> np.ndarray:
    """How far each recorded iteration has come, from 0 to 1, by the labels that have changed."""
    support = result._support
    assert support is not None and support.frames is not None
    labels = support.frames.labels
    changed = 1 + np.count_nonzero(labels[1:] != labels[:-1], axis=1)  # so that it always rises
    return np.append(0, changed.cumsum()) / changed.sum()


def stage(result: Partition, step: int) -> Partition:
    """``result`` with the cells of that recorded iteration."""
    support = result._support
    assert support is not None and support.frames is not None
    labels = support.frames.labels[step].astype(np.int64)
    if isinstance(support, GraphSupport):
        return amended(result, labels=labels)
    margin = support.frames.margins[step].astype(float)
    if isinstance(support, SolidSupport):
        foam = replace(support.foam, labels=labels, amplitude=margin, margin=margin)
        return amended(result, _support=replace(support, foam=foam))
    assert isinstance(support, SurfaceSupport)
    if step < stage_count(result) - 1:
        margin = _smoothed(margin, labels, support.labelling.surface.faces)
    labelling = replace(support.labelling, labels=labels, margin=margin)
    return amended(result, _support=replace(support, labelling=labelling))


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
