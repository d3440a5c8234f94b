"""The job of `segment` with marks: find the parts without them, and revise those that hold one."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from manipart.domains.groups import connected_pieces
from manipart.laplacian.creases import Shape
from manipart.pipeline.fixed import marks_at
from manipart.pipeline.layers import Layers
from manipart.pipeline.part_borders import cut_into_parts, onto_elements
from manipart.pipeline.problem import Problem
from manipart.runtime.threads import Workers
from manipart.solvers.driver import Solution
from manipart.solvers.labels import cell_components
from manipart.solvers.marks import (
    Marks,
    claimed,
    claimed_by_all,
    cut_off,
    finished,
    held_by,
)

_MOST_ATTEMPTS = 4  # numbers of parts that are tried, to find one from which the marks make k
_STRAY_PATCHES = 2  # a mark beside a border may lie in a patch of the other side


class _Revised(NamedTuple):
    """The parts that were ``found`` without the ``marks``, and the ``claims`` (n,) of those."""

    found: Solution
    marks: Marks
    claims: np.ndarray

    @property
    def k(self) -> int:
        """The number of parts that this makes."""
        left = self.found.state.labels[self.claims < 0]
        return len(np.unique(self.claims[self.claims >= 0])) + len(np.unique(left[left >= 0]))


def marked_parts(
    layers: Layers,
    shape: Shape,
    fixed: np.ndarray,
    k: int | None,
    unmarked: Callable[[int | None], Solution],
    workers: Workers,
) -> Solution:
    """The parts with ``fixed`` (n,) labels. ``unmarked`` finds that many without, or chooses."""
    vertices = np.flatnonzero(fixed >= 0)
    label = fixed[vertices]
    stroke = _strokes(layers, fixed)[vertices]
    labels = len(np.unique(label))
    joins = len(np.unique(stroke)) - labels
    on_patches = layers.marks[-1]

    def marks_on(found: Solution) -> Marks:
        holder = _vertex_labels(layers, shape, found)[vertices]
        return Marks(on_patches, *held_by(holder, label, stroke))

    @cache
    def revised(count: int | None) -> _Revised:
        found = unmarked(count)
        workers.report("finding the necks between the marks")
        marks = marks_on(found)
        return _Revised(found, marks, claimed(shape, found.state.labels, marks))

    if labels == k:
        found = unmarked(None) if joins else None
        workers.report("finding the necks between the marks")
        parts = np.full(len(on_patches), -1) if found is None else found.state.labels
        marks = Marks(on_patches) if found is None else marks_on(found)
        return finished(shape, parts, claimed_by_all(shape, parts, marks), marks, k, workers)

    best = revised(None)
    if k is None and best.k <= label.max():  # a new label asks for a new part, where its mark is
        best = best._replace(claims=claimed(shape, best.found.state.labels, best.marks, best.k))
    choices = None
    notes = []
    if k is None and best.k > label.max():
        k = best.k
        more = k - len(best.found.state.eigenvalues)
        scores = (best.found.choices or {}).items()
        choices = {each + more: score for each, score in scores if each + more >= labels}
    elif k is None:
        k = int(label.max()) + 1
        notes.append(
            f"the label {k - 1} asks for {k} parts, where {best.k} would do; use lower ones"
        )
    if best.k != k:
        best = revised(_count_for(k, k + min(joins, k), len(on_patches), lambda n: revised(n).k))
    solution = finished(shape, best.found.state.labels, best.claims, best.marks, k, workers)
    forced = best.found.forced_parts
    return replace(solution, choices=choices or None, forced_parts=forced, notes=notes)


def cut_around_marks(layers: Layers, shape: Shape, workers: Workers) -> Solution:
    """Two parts, of which one is the region around the marks, which all have its label."""
    marks = layers.marks[-1]
    piece = shape.laplacian.pieces[1]
    inside = np.isin(piece, piece[marks >= 0])
    region = cut_off(shape, inside, marks >= 0, forced=bool(inside.all()))
    claims = np.where(region, marks.max(), -1)
    return finished(shape, np.zeros_like(marks), claims, Marks(marks), 2, workers)


def notes_on_strips(problem: Problem, shape: Shape, labels: np.ndarray) -> list[str]:
    """On marks with one label in parts that do not touch, among the ``labels`` of the patches."""
    assert problem.fixed is not None
    component, cell = cell_components(shape.pairs, labels)
    piece = np.empty(len(cell), int)
    piece[component] = shape.laplacian.pieces[1]
    is_region = np.bincount(component) > _STRAY_PATCHES
    homes, count = np.unique(np.column_stack([cell, piece])[is_region], axis=0, return_counts=True)
    return [
        f"the marks at {marks_at(np.flatnonzero(problem.fixed.values == label), problem.source)} "
        "are in parts that do not touch, so a thin strip connects them; mark the parts between "
        "too, or join them without a strip by edit --merge"
        for label in np.unique(homes[count > 1, 0])
    ]


def _count_for(k: int, count: int, most: int, made: Callable[[int], int]) -> int:
    """The number of parts from which k are ``made``, or else the next more. It tries ``count``.

    It is never below k, since the best parts for a lower number may be quite different ones.
    """
    tried: dict[int, int] = {}
    while (count := min(max(count, k), most)) not in tried and len(tried) < _MOST_ATTEMPTS:
        tried[count] = made(count)
        count += k - tried[count]
    return min(tried, key=lambda each: (tried[each] < k, abs(tried[each] - k)))


def _strokes(layers: Layers, fixed: np.ndarray) -> np.ndarray:
    """(n,) the same number for neighbouring vertices with one ``fixed`` label."""
    surface = layers.surface
    edges = surface.edges.ends if len(surface.faces) else layers.elements.pairs
    labels = np.pad(fixed, (0, surface.n - len(fixed)), constant_values=-1)
    return connected_pieces(surface.n, edges, labels)[1]


def _vertex_labels(layers: Layers, shape: Shape, found: Solution) -> np.ndarray:
    """Those that a user would see without marks, but -1 on pieces that only join a part."""
    layers = replace(layers, marks=[np.full_like(each, -1) for each in layers.marks])
    elements = onto_elements(layers, shape, found.state)
    is_loose = np.append(found.state.labels, -1)[layers.patch] < 0
    surface = layers.surface
    if not len(surface.faces):
        return np.where(is_loose, -1, elements.labels)
    labels = cut_into_parts(layers, elements, np.full(surface.n, -1))[0].labels
    return np.where(np.isin(np.arange(surface.n), surface.faces[~is_loose]), labels, -1)
