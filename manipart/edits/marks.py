"""Marks on a result: the rule of `solvers.marks`, carried out by merging and splitting its cells.

A cell's *owner* is the label that it will have, as the marks count them.
"""

import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from manipart.analysis.figures import JsonObject
from manipart.domains.groups import connected_pieces
from manipart.edits.draft import Draft, draft_of, merged, renumbered, unmeasured
from manipart.edits.names import cell_number
from manipart.edits.pieces import Search, split
from manipart.pipeline.fixed import load_fixed, marks_at, notes_on_ignored
from manipart.pipeline.inputs import VertexValues
from manipart.result import Partition
from manipart.runtime.threads import Workers
from manipart.solvers.marks import held_by, joined_whole


def marked(result: Partition, fixed: Any, restarts: Any, rng: Any, workers: Workers) -> Draft:
    """That of `Partition.mark`."""
    draft, marks = _opened(result, fixed)
    search = Search.of(draft, restarts, rng, workers)
    revision = _Revision(draft, marks, result.cells, search)
    revision.join()
    revision.cut_off()
    revision.move_borders()
    return revision.finished()


def numbers_after(result: Partition, fixed: Any) -> np.ndarray:
    """(k,) the number that each cell has after `marked`, or that of the cell which takes it."""
    with warnings.catch_warnings(action="ignore"):  # `marked` raises them
        draft, marks = _opened(result, fixed)
    owner = np.arange(result.k)
    for cell, label in joined_whole(*_held(draft, marks)).items():
        if cell not in marks:
            owner[cell] = label
    return np.searchsorted(np.union1d(owner, marks[marks >= 0]), owner)


def _opened(result: Partition, fixed: Any) -> tuple[Draft, np.ndarray]:
    """The draft, and (n,) the label that each listed vertex is marked with, or -1."""
    draft = draft_of(result)
    source = draft.problem.source
    given = load_fixed(fixed, source, partial(cell_number, result))
    marks = np.where(draft.labels >= 0, given.as_labels(None), -1).astype(np.int64)
    _check(marks, result.k)
    return draft.noting(*notes_on_ignored(given, source)), marks


def _held(draft: Draft, marks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As from `held_by`, for which all the marks of one label are one stroke."""
    label = marks[marks >= 0]
    return held_by(draft.labels[marks >= 0], label, label)


def _check(marks: np.ndarray, k: int) -> None:
    if marks.max() < 0:
        raise ValueError("there is no mark on any cell; give some, as in 1234=3,88=4")
    new = np.unique(marks[marks >= k])
    if (skipping := np.flatnonzero(new != k + np.arange(len(new)))).size:
        raise ValueError(
            f"a mark is for cell {new[skipping[0]]}, but the cells are 0 to {k - 1}; number the "
            f"new ones from {k}, without a gap"
        )


class _Revision:
    """Makes ``draft``, whose cells are ``before``, heed the ``marks`` (n,) of listed vertices."""

    def __init__(
        self, draft: Draft, marks: np.ndarray, before: list[JsonObject], search: Search
    ) -> None:
        self._start = draft
        self._draft = draft
        self._marks = marks
        self._before = before
        self._search = search
        self._owner = np.arange(draft.k)
        self._vertices = np.flatnonzero(marks >= 0)
        holder, label = _held(draft, marks)
        self._whole = joined_whole(holder, label)
        self._open = set(holder.tolist()) - set(self._whole)

    def join(self) -> None:
        """Give each cell that is claimed whole to the label of its marks."""
        self._owner[list(self._whole)] = list(self._whole.values())
        for label in set(self._whole.values()):
            self._merge(self._cells_of(label), label)

    def cut_off(self) -> None:
        """Take the region around their marks from each cell that has none for itself."""
        for label in np.unique(self._marks[self._vertices]).tolist():
            while len(cells := np.setdiff1d(self._strayed(label), self._anchored())):
                cell = int(cells[0])
                owner = self._owner[cell]
                pieces = np.where(self._marks == label, 1, -1)
                neighbour = self._touching(label, [owner]) if self._draft.is_shape else []
                for each in neighbour:  # so that the region reaches it
                    pieces[self._draft.labels == each] = 1
                self._divide([cell, *neighbour], [owner, label], pieces)

    def move_borders(self) -> None:
        """Divide anew each group of cells in which marks for different ones meet."""
        for group in self._groups():
            cells = np.flatnonzero(np.isin(self._owner, group)).tolist()
            marks = np.where(np.isin(self._draft.labels, cells), self._marks, -1)
            labels = np.unique(marks[marks >= 0]).tolist()
            for label in np.setdiff1d(labels, group).tolist():
                for each in self._touching(label, group):
                    cells.append(each)
                    inside = self._draft.labels == each
                    marks[inside] = self._marks[inside]
                    anchor = self._before[label].representative
                    if inside[anchor] and not (marks[inside] >= 0).any():
                        marks[anchor] = label
            labels = np.unique(marks[marks >= 0]).tolist()
            if len(labels) > 1:
                self._divide(
                    cells, labels, np.where(marks >= 0, np.searchsorted(labels, marks), -1)
                )

    def finished(self) -> Draft:
        """The draft with a cell for each owner, and notes on what the marks could not do."""
        for label in np.unique(self._owner).tolist():
            self._merge(self._cells_of(label), label)
        order = np.argsort(self._owner)
        draft = renumbered(self._draft, np.argsort(order), order)
        owners = self._owner[order].tolist()
        draft = replace(draft, cells=list(map(self._described, draft.cells, owners)))
        source = draft.problem.source
        notes = []
        if gone := sorted(set(range(len(self._before))) - set(owners)):
            notes.append(
                f"the marks took all of cell {', '.join(map(str, gone))}, so any higher cells "
                "moved down"
            )
        if np.array_equal(draft.labels, self._start.labels):
            notes.append(
                f"the marks at {marks_at(self._vertices, source)} moved no border; put one where "
                "a cell should reach, and does not"
            )
        problem = replace(draft.problem, fixed=VertexValues(self._marks, "the marks", None))
        return replace(draft, problem=problem).noting(*notes)

    def _described(self, cell: JsonObject, owner: int) -> JsonObject:
        """``cell`` with the name that it had. A new one has the parent that held its mark."""
        if "eigenvalue" in cell and owner < len(self._before):
            return cell
        if owner >= len(self._before):
            holder = self._start.labels[np.argmax(self._marks == owner)]
            return JsonObject(name=None, parent=int(holder))
        return unmeasured(self._before[owner])

    def _cells_of(self, label: int) -> list[int]:
        return np.flatnonzero(self._owner == label).tolist()

    def _anchored(self) -> np.ndarray:
        """The cells that hold a mark for their own owner."""
        holder = self._draft.labels[self._vertices]
        return holder[self._owner[holder] == self._marks[self._vertices]]

    def _strayed(self, label: int | None = None) -> np.ndarray:
        """The cells that hold a mark, for ``label`` if that is given, which is not their own."""
        holder = self._draft.labels[self._vertices]
        marks = self._marks[self._vertices]
        return holder[(self._owner[holder] != marks) & (label is None or marks == label)]

    def _touching(self, label: int, others: list[int]) -> list[int]:
        """The first cell of ``label``, if that was a neighbour of one of the owners ``others``."""
        was_near = label < len(self._before) and set(self._before[label].neighbours) & set(others)
        return self._cells_of(label)[:1] if was_near else []

    def _groups(self) -> list[list[int]]:
        """The owners with marks of their own that are to be divided anew, by who touches whom."""
        anchored = set(self._owner[self._anchored()].tolist())
        owners = sorted((self._open & anchored) | set(self._owner[self._strayed()].tolist()))
        pairs = [
            (a, b)
            for a, owner in enumerate(owners)
            for b, other in enumerate(owners)
            if owner < len(self._before) and other in self._before[owner].neighbours
        ]
        count, group = connected_pieces(len(owners), np.array(pairs, int).reshape(-1, 2))
        return [np.array(owners)[group == each].tolist() for each in range(count)]

    def _merge(self, cells: list[int], owner: int) -> int:
        """Unite ``cells`` for ``owner``, and return the number of their union."""
        if len(cells) > 1:
            self._draft = merged(self._draft, [cells])
            self._owner = np.delete(self._owner, sorted(cells)[1:])
        self._owner[min(cells)] = owner
        return min(cells)

    def _divide(self, cells: list[int], labels: list[int], pieces: np.ndarray) -> None:
        """Share ``cells`` among ``labels``. ``pieces`` (n,) gives vertices their place in that."""
        cell = self._merge(cells, labels[0])
        pieces = np.where(self._draft.labels == cell, pieces, -1)
        notes = self._draft.notes
        self._draft = replace(
            split(self._draft, {cell: len(labels)}, self._search, pieces), notes=notes
        )
        self._owner = np.append(self._owner, labels[1:])
