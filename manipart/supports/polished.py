"""Cells whose borders are true curves. The mesh under them only serves files and pictures."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from manipart.analysis.figures import JsonObject
from manipart.domains.surface.cut import Cut, Labelling, cut
from manipart.domains.surface.surface import Surface, subdivide
from manipart.domains.vectors import dots, kd_tree, norms, onto_segments
from manipart.supports.surface import SurfaceSupport

if TYPE_CHECKING:
    from manipart.analysis.curves import Curves

# In cells' widths, the longest edge that is cut or drawn: anywhere, on a border, and at its ends.
_LONGEST = 1 / 16
_LONGEST_ON_BORDERS = 1 / 60
_LONGEST_AT_ENDS = 1 / 1000
_MOST_HALVINGS = 16
_NEAREST_CHORDS = 4  # among which a point's nearest is sought
# In cells' widths. A vertex that lies on a border counts as moved by this, so that all such
# vertices fall to the same side of it.
_NUDGE = 1e-7 * np.array([0.83, 0.51, 0.23])


class Nearest(NamedTuple):
    """For some points, by the nearest border."""

    distances: np.ndarray
    cells: np.ndarray  # that on the point's side of it


@dataclass(frozen=True, eq=False)
class PolishedSupport(SurfaceSupport):
    """A named surface with the ``exact`` curves, each with the first of its cells on its left."""

    exact: "Curves" = field(kw_only=True)
    lowering: np.ndarray | None = field(default=None, kw_only=True)  # of a saddle

    @property
    def curves(self) -> "Curves":
        return self.exact

    def on_mesh(self) -> SurfaceSupport:
        """The same cells without their curves."""
        return SurfaceSupport(
            self.origin, self.labelling, listed_faces=self.listed_faces, held=self.held
        )

    def lowering_arrows(self) -> np.ndarray:
        return super().lowering_arrows() if self.lowering is None else self.lowering

    def _ground_states(self) -> np.ndarray:
        return self.labelling.amplitude

    @cached_property
    def cut(self) -> Cut:
        """That of a mesh which is refined towards the curves, until it follows them closely."""
        labelling = self.labelling
        borders = self.exact.borders
        if not borders:
            return cut(labelling)
        surface = labelling.surface
        width = np.sqrt(surface.area / (labelling.labels.max() + 1))
        chords = Chords(surface, borders, width)
        ends = np.vstack([border.points[[0, -1]] for border in borders])
        tree = kd_tree(surface.gluing.copies(ends))
        from_ends = tree.query(surface.points)[0]
        for _ in range(_MOST_HALVINGS):
            surface = labelling.surface
            edges = surface.edges
            lengths = surface.edge_lengths
            marked = lengths > _LONGEST * width
            for distances, longest in (
                (labelling.margin, _LONGEST_ON_BORDERS),
                (from_ends, _LONGEST_AT_ENDS),
            ):
                marked |= (lengths > longest * width) & (distances[edges.ends].min(1) < 2 * lengths)
            if not marked.any():
                break
            finer, parent, split = subdivide(surface, marked)
            points = finer.points[surface.n :]
            nearest = chords.nearest(points)
            # Farther from a border, the nearest one may lie across a gap in the domain.
            is_near = nearest.distances < lengths[marked]
            labels = np.where(is_near, nearest.cells, labelling.labels[split[:, 0]])
            from_ends = np.append(from_ends, tree.query(points)[0])
            # A ground state is the distance from the borders, times a factor that is smooth.
            factors = labelling.amplitude[split].sum(axis=1) / labelling.margin[split].sum(axis=1)
            labelling = Labelling(
                finer,
                np.append(labelling.labels, labels),
                np.append(labelling.amplitude, factors * nearest.distances),
                np.append(labelling.margin, nearest.distances),
                labelling.parent_face[parent],
            )
        whole = cut(labelling)
        on_borders = whole.surface.n - labelling.surface.n
        return replace(whole, amplitude=np.pad(labelling.amplitude, (0, on_borders)))


def nudged(points: np.ndarray, width: float) -> np.ndarray:
    """Where ``points`` count as lying, among cells of that ``width``."""
    return points + width * _NUDGE * [1, 1, points[:, 2].any()]


class Chords:
    """The straight pieces of some ``borders`` on a named ``surface``."""

    def __init__(self, surface: Surface, borders: list[JsonObject], width: float) -> None:
        assert surface.domain is not None
        self._domain = surface.domain
        self._gluing = surface.gluing
        self._width = width
        pairs = [np.stack([each.points[:-1], each.points[1:]], axis=1) for each in borders]
        self._ends = np.vstack(pairs)
        self._cells = np.repeat([each.cells for each in borders], list(map(len, pairs)), axis=0)
        self._tree = kd_tree(self._gluing.copies(self._ends.mean(axis=1)))

    def nearest(self, points: np.ndarray) -> Nearest:
        points = nudged(points, self._width)
        chords = self._tree.query(points, _NEAREST_CHORDS)[1].ravel() % len(self._ends)
        tails, heads = self._ends[chords].swapaxes(0, 1)
        offsets = self._gluing.steps(tails, points.repeat(_NEAREST_CHORDS, axis=0))
        along, distances = onto_segments(offsets, self._ends[chords] - tails[:, None])
        best = distances.reshape(len(points), -1).argmin(axis=1)
        best += _NEAREST_CHORDS * np.arange(len(points))
        steps = (heads - tails)[best]
        normals = self._domain.normals((tails + offsets)[best])
        assert normals is not None
        gaps = offsets[best] - along[best, None] * steps
        is_right = dots(gaps, np.cross(normals, steps)) < 0
        # On the sphere a chord runs below the surface, which is no distance along it.
        gaps -= normals * dots(gaps, normals)[:, None] * (norms(gaps) < norms(steps))[:, None]
        return Nearest(norms(gaps) + 1e-300, self._cells[chords[best], is_right.astype(int)])
