"""A closed mesh for each cell of a solid: its interfaces, and its part of the solid's own skin."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from manipart.analysis.solids.sampling import continued
from manipart.domains.solid.enclosing import as_manifold, from_manifold
from manipart.domains.solid.foam import Foam
from manipart.domains.solid.marching import Shell, shell
from manipart.domains.surface.surface import Surface

SKIN = -1
# Over the volume of a cell's main body: a smaller one is a crumb, or only a rounding error.
_CRUMB = 0.02
_NOTHING = 1e-9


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
    # With an id for each face, Manifold merges none, and two cells keep the same triangles.
    whole = as_manifold(skin, np.arange(len(skin.faces)))
    across = [np.full(len(skin.faces), SKIN)]
    blocks = []
    for each in _shells(foam, k):
        cutter = _in_space(foam, each)
        ids = sum(map(len, across)) + np.arange(len(cutter.across))
        blocks.append(whole ^ as_manifold(cutter.surface, ids))
        across.append(cutter.across)
    across_id = np.concatenate(across)
    blocks = _without_crumbs(blocks, across_id)
    return [Part(surface, across_id[ids]) for surface, ids in map(from_manifold, blocks)]


def side_by_side(parts: list[Part]) -> Part:
    """``parts`` as one mesh, in which they share no vertex."""
    points = [np.zeros((0, 3))]
    faces = [np.zeros((0, 3), np.int64)]
    for part in parts:
        faces.append(part.surface.faces + sum(map(len, points)))
        points.append(part.surface.points)
    across = np.concatenate([np.arange(0), *(part.across for part in parts)])
    return Part(Surface(np.vstack(points), np.vstack(faces)), across)


def _without_crumbs(blocks: list[Any], across_id: np.ndarray) -> list[Any]:
    """``blocks`` after each crumb has joined the cell that it rests on most.

    The grid cannot see a gap that is narrower than a step, so a cell may catch a crumb of what
    lies beyond it. A crumb would fall off a print.
    """
    from manifold3d import Manifold, OpType

    bodies = [block.decompose() for block in blocks]
    if max(map(len, bodies)) <= 1:
        return blocks
    kept: list[list[Any]] = [[] for _ in blocks]
    crumbs = []
    for cell, own in enumerate(bodies):
        largest = max((body.volume() for body in own), default=0)
        for body in own:
            if body.volume() >= _CRUMB * largest:
                kept[cell].append(body)
            elif body.volume() > _NOTHING * largest:
                crumbs.append((cell, body))
    for cell, body in crumbs:
        surface, ids = from_manifold(body)
        touched = across_id[ids]
        areas = np.bincount(touched[touched >= 0], surface.face_areas[touched >= 0])
        kept[areas.argmax() if areas.any() else cell].append(body)
    return [Manifold.batch_boolean(own, OpType.Add) for own in kept]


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
