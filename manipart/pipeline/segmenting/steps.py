"""The steps of `segment` on a mesh or a point cloud, in order."""

from typing import Any

import numpy as np

from manipart.laplacian.creases import shape_laplacian
from manipart.pipeline import check
from manipart.pipeline.load import Source, load_fixed
from manipart.pipeline.segmenting.finish import finish_parts
from manipart.pipeline.segmenting.layers import MOST_PARTS, layers_of
from manipart.result import Partition
from manipart.runtime.threads import Workers
from manipart.solvers.parts.choosing import solve_parts


def find_parts(
    source: Source,
    k: Any,
    fixed: Any,
    restarts: int,
    rng: np.random.Generator,
    workers: Workers,
    *,
    convex: bool,
) -> Partition:
    """The natural parts of ``source``. It checks ``k`` and ``fixed``, which may be None."""
    surface = source.surface
    assert surface is not None
    if surface.period is not None:
        raise ValueError("a flat torus has no shape, and so no parts; use partition with a k")
    if k is not None:
        k = check.count("k", k, MOST_PARTS)
    pins = np.full(surface.n, -1, np.int32)
    if fixed is not None:
        pins, _, ignored = load_fixed(fixed, source, k or MOST_PARTS)
        source = source.with_remarks(ignored)
        if k is not None and k - len(np.unique(pins[pins >= 0])) > (pins < 0).sum():
            raise ValueError(f"the fixed labels leave no room for {k} parts; fix fewer, or lower k")

    workers.report("measuring the shape")
    layers = layers_of(surface, k, pins, convex=convex)
    shape = shape_laplacian(layers.tiles[0], layers.patch, layers.tiles[-1], convex=convex)
    parts = solve_parts(shape, k, layers.pins[-1], layers.crumb, restarts, rng, workers)
    return finish_parts(source, layers, shape, parts, pins, workers)
