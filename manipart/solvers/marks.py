"""What marks make of the parts that were found without them.

Only a part that holds a mark changes. Parts with one label are joined whole. Where different labels
meet, the border goes to the best neck between them. A lone mark cuts off the region around it.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from manipart.laplacian.creases import Shape
from manipart.runtime.threads import Workers
from manipart.solvers.driver import Job, Solution, solve
from manipart.solvers.labels import absorb_islands, islands, tether_islands
from manipart.solvers.necks import around_marks, between_marks
from manipart.solvers.parts import GivenParts
from manipart.solvers.starts import complete
from manipart.solvers.state import Subproblem

# Marks in two parts are about the border between them if that is this share of either's outline.
# An arm that only grazes the head is no reason to give a mark on the palm the whole arm.
_MAIN_BORDER = 1 / 3
# A painted region has only spilt into a part that holds a smaller share of it.
_SPILT = 0.2


class Marks(NamedTuple):
    """The marks on a shape's patches, and on the parts that were found without them."""

    of_patches: np.ndarray  # (n,) a label, or -1
    # (m,) as from `held_by`. Near a border, a mark's part may not be the one of its patch.
    holder: np.ndarray = np.arange(0)
    label: np.ndarray = np.arange(0)


def held_by(
    part: np.ndarray, label: np.ndarray, stroke: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The distinct pairs of a ``part`` and a ``label`` among marked vertices, as two arrays.

    Neighbours with one label are one ``stroke``. The part -1 is none.
    """
    rows, count = np.unique(np.column_stack([part, label, stroke]), axis=0, return_counts=True)
    most = np.zeros(stroke.max() + 1)
    np.maximum.at(most, rows[:, 2], count)
    counts = (count >= _SPILT * most[rows[:, 2]]) & (rows[:, 0] >= 0)
    holder, label = np.unique(rows[counts, :2], axis=0).T
    return holder, label


def joined_whole(holder: np.ndarray, label: np.ndarray) -> dict[int, int]:
    """The label of each part that holds just one, which is in another part too. See `Marks`."""
    is_whole = (np.bincount(holder)[holder] == 1) & (np.bincount(label)[label] > 1)
    return dict(zip(holder[is_whole].tolist(), label[is_whole].tolist(), strict=True))


def claimed_by_all(shape: Shape, parts: np.ndarray, marks: Marks) -> np.ndarray:
    """(n,) the labels if every part is to have a mark. ``parts`` (n,) are as found, or -1."""
    claims = between_marks(shape, np.ones(len(parts), bool), marks.of_patches)
    return _with_joins(shape, claims, parts, marks)


def claimed(shape: Shape, parts: np.ndarray, marks: Marks, new: int | None = None) -> np.ndarray:
    """(n,) the label that claims each patch, or -1 if it stays in its one of the ``parts``.

    A lone mark whose label is ``new`` or higher cuts something off, even if it finds no neck.
    """
    labels_in = np.bincount(marks.holder, minlength=parts.max() + 1)
    whole = list(joined_whole(marks.holder, marks.label))
    is_marked = labels_in > 0
    contact = _contact(shape, parts).toarray()
    is_main = contact > _MAIN_BORDER * contact.sum(axis=1)
    meets_marks = is_marked & ((is_main | is_main.T) @ is_marked)
    is_contested = (labels_in > 1) | meets_marks
    is_contested[whole] = False
    # A piece that was left without a part goes to the marks on it.
    claims = between_marks(shape, np.append(is_contested, True)[parts], marks.of_patches)
    is_lone = ~is_contested[marks.holder] & ~np.isin(marks.holder, whole)
    for part, label in zip(marks.holder[is_lone], marks.label[is_lone], strict=True):
        inside = parts == part
        own = inside & (marks.of_patches == label)
        forced = new is not None and label >= new
        claims[cut_off(shape, inside, own, forced=forced) if own.any() else inside] = label
    return _with_joins(shape, claims, parts, marks)


def cut_off(shape: Shape, inside: np.ndarray, held: np.ndarray, *, forced: bool) -> np.ndarray:
    """`around_marks`, where the region also holds the paths between the marks."""
    labels = held.astype(np.int32)
    fixed = np.where(held, 1, np.where(inside, -1, 0))
    island = np.where(held, islands(shape.pairs, labels, shape.area), -1)
    tied = tether_islands(shape.laplacian.lengths, island, labels, shape.area, fixed) == 1
    return around_marks(shape, inside, tied, forced=forced)


def _with_joins(shape: Shape, claims: np.ndarray, parts: np.ndarray, marks: Marks) -> np.ndarray:
    for part, label in joined_whole(marks.holder, marks.label).items():
        claims[parts == part] = label
    return np.where(marks.of_patches >= 0, marks.of_patches, claims)


def _contact(shape: Shape, parts: np.ndarray) -> csr_array:
    """(k, k) the length of the border between each two ``parts``."""
    ends = parts[shape.pairs]
    between = (ends[:, 0] != ends[:, 1]) & (ends.min(axis=1) >= 0)
    one_way = csr_array((shape.width[between], tuple(ends[between].T)), (parts.max() + 1,) * 2)
    return one_way + one_way.T


# ---- From the claims to a solution


def finished(
    shape: Shape, parts: np.ndarray, claims: np.ndarray, marks: Marks, k: int, workers: Workers
) -> Solution:
    """The k parts that `_numbered` makes, with their ground states and eigenvalues."""
    left = parts if len(np.unique(claims[claims >= 0])) < k else np.full_like(parts, -1)
    labels = _numbered(shape, left, claims, marks.of_patches, k)
    solution = solve(GivenParts(Job(shape.laplacian, k, labels, np.random.default_rng(0), workers)))
    whole = list(joined_whole(marks.holder, marks.label))
    return replace(solution, joined=np.where(np.isin(parts, whole), parts, -1))


def _numbered(
    shape: Shape, parts: np.ndarray, claims: np.ndarray, marks: np.ndarray, k: int
) -> np.ndarray:
    """(n,) k labels: the ``claims``, and what those leave of the ``parts``, or else -1.

    A part keeps its number if that is free. While there are too many, the one that is the least
    distinct from a neighbour joins it; and while there are too few, a large one is halved.
    """
    first_part = claims.max() + 1
    cells = np.where(claims >= 0, claims, np.where(parts >= 0, first_part + parts, -1))
    while len(np.unique(cells[cells >= 0])) > k:
        cells = _without_weakest(shape, cells, first_part)
    left = np.unique(cells[cells >= first_part]) - first_part
    free = np.setdiff1d(np.arange(k), claims)
    displaced = np.setdiff1d(left, free)
    number = np.concatenate([np.arange(first_part), np.arange(parts.max() + 1), [-1]])
    number[first_part + displaced] = np.setdiff1d(free, left)[: len(displaced)]
    labels = absorb_islands(shape.pairs, number[cells] + 1, shape.area, marks) - 1
    solved = np.flatnonzero(labels >= 0)
    if len(free) > np.count_nonzero(marks[solved] < 0):
        raise ValueError(f"the fixed labels leave no room for {k} parts; fix fewer, or lower k")
    problem = Subproblem(shape.laplacian.restrict(solved), k, marks[solved], Workers())
    labels[solved] = complete(problem, labels[solved])
    return labels.astype(np.int32)


def _without_weakest(shape: Shape, cells: np.ndarray, first_part: int) -> np.ndarray:
    """``cells``, less the one from ``first_part`` on that leaks most to another for its area."""
    solved = np.flatnonzero(cells >= 0)
    members = csr_array(
        (np.ones(len(solved)), (cells[solved], solved)), (cells.max() + 1, len(cells))
    )
    leak = (members @ shape.laplacian.weights @ members.T).toarray()
    np.fill_diagonal(leak, 0)
    area = members @ shape.area
    unmarked = first_part + np.flatnonzero(area[first_part:])
    weakness = leak[unmarked].max(axis=1) / area[unmarked]
    weakest = unmarked[np.lexsort([area[unmarked], -weakness])[0]]
    return np.where(cells == weakest, leak[weakest].argmax() if leak[weakest].any() else -1, cells)
