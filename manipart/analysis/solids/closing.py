"""A closed mesh for each cell of a solid: its interfaces, and its part of the solid's own skin."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from manipart.analysis.solids.sampling import continued
from manipart.domains.solid.enclosing import as_manifold, from_manifold
from manipart.domains.solid.foam import Foam
from manipart.domains.solid.marching import Shell, shell
from manipart.domains.surface.surface import Surface

SKIN = -1


class Part(NamedTuple):
    """A closed ``surface`` that faces outwards. It has no faces if its cell is empty.

    ``across`` (m,) is the cell beyond each face, or `SKIN`. On a torus, a copy of a cell that lies
    some periods away has another number, which is the cell's modulo k.
    """

    surface: Surface
    across: np.ndarray


def closed_cells(foam: Foam, skin: Surface | None, k: int) -> list[Part]:
    """The k cells. They fill ``skin`` and do not overlap; on a torus, their copies fill space."""
    if skin is None:
        return [_in_space(foam, each) for each in _periodic_shells(foam, k)]
    whole = as_manifold(skin, np.arange(len(skin.faces)))
    parts = []
    for each in _shells(foam, k):
        cutter, across = _in_space(foam, each)
        if not len(across):
            parts.append(Part(cutter, across))
            continue
        # With an id for each face, Manifold merges none, and two cells keep the same triangles.
        ids = len(skin.faces) + np.arange(len(across))
        surface, kept = from_manifold(whole ^ as_manifold(cutter, ids))
        parts.append(Part(surface, np.append(np.full(len(skin.faces), SKIN), across)[kept]))
    return parts


def _in_space(foam: Foam, cell: Shell) -> Part:
    return Part(foam.grid.in_space(Surface(cell.places, cell.faces)), cell.across)


def _shells(foam: Foam, k: int) -> Iterator[Shell]:
    """Each cell, closed a little outside the solid."""
    from scipy.ndimage import find_objects

    labels, margin, start = continued(foam)
    for cell, box in enumerate(find_objects(labels + 1, k)):
        if box is None:
            yield Shell(np.zeros((0, 3)), np.zeros((0, 3), np.int64), np.arange(0))
            continue
        wider = tuple(slice(side.start - 1, side.stop + 1) for side in box)
        first = np.array([side.start for side in wider]) + start
        yield shell(labels[wider], margin[wider], cell, first)


def _periodic_shells(foam: Foam, k: int) -> Iterator[Shell]:
    """Each cell unbroken, where its middle is inside the torus's box."""
    grid = foam.grid
    order = np.argsort(foam.labels, kind="stable")
    ends = np.cumsum(np.bincount(foam.labels, minlength=k))
    for cell, own in enumerate(np.split(order, ends[:-1])):
        indices = grid.indices(own) + foam.laps[own].astype(np.int64) * grid.shape
        first = indices.min(axis=0) - 1
        box = np.moveaxis(np.indices(indices.max(axis=0) + 2 - first), 0, -1) + first
        home = (indices.mean(axis=0) + 0.5) // grid.shape * grid.shape
        yield shell(foam.copies(box), foam.margin[grid.numbers(box)], cell, first - home)
