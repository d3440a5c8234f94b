"""A result opened for editing: the problem that it answers, and its cells as they now stand.

All of it comes from the result's support and settings, so a result from a file is as good as a
new one. An edit makes one `Draft` from another, and `finished` makes a result of the last.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from manipart.analysis.figures import JsonObject
from manipart.domains.boundary import NEUMANN, PLAIN, Boundary
from manipart.domains.mixed_boundary import of_vertices
from manipart.domains.solid.filled import Filled
from manipart.domains.solid.solid import Solid
from manipart.laplacian.discretisation import Discretisation, Model
from manipart.pipeline.problem import Problem
from manipart.pipeline.sources import (
    EnclosedSource,
    GraphSource,
    SolidSource,
    Source,
    SurfaceSource,
)
from manipart.result import Partition
from manipart.solvers.objective import objective_named
from manipart.supports.graph import GraphSupport
from manipart.supports.polished import PolishedSupport
from manipart.supports.solid import SolidSupport
from manipart.supports.support import Support
from manipart.supports.surface import CloudSupport, SurfaceSupport

_CARRIED = ("name", "parent")  # what a cell has that is not measured


@dataclass(frozen=True, eq=False, kw_only=True)
class Draft:
    """Cells on the source of ``problem``, of which some have yet to be measured."""

    problem: Problem  # without its arrays; the support has any density
    support: Support
    labels: np.ndarray  # (n,) of the listed vertices
    # The figures of each cell, or only what `unmeasured` leaves of them.
    cells: list[JsonObject]
    energy_kind: str
    settings: dict[str, Any]
    confidence: np.ndarray | None = None  # (n,) which holds for the cells that are measured
    notes: tuple[str, ...] = ()  # on the edits
    solved: Discretisation | None = None  # of the support's vertices, if it has been built

    @property
    def k(self) -> int:
        return len(self.cells)

    @property
    def changed(self) -> np.ndarray:
        """(k,) whether each cell has yet to be measured."""
        return np.array(["eigenvalue" not in cell for cell in self.cells])

    @property
    def is_shape(self) -> bool:
        """Whether the cells are natural parts, which are measured on patches."""
        return self.problem.model.laplacian == "shape"

    @property
    def repairs(self) -> tuple[str, ...]:
        """The notes on the source's, which every result of it repeats."""
        return self.support.origin.repairs if isinstance(self.support, CloudSupport) else ()

    def noting(self, *notes: str) -> "Draft":
        return replace(self, notes=(*self.notes, *notes))


def unmeasured(cell: JsonObject, **changes: Any) -> JsonObject:
    """``cell`` without its figures."""
    return JsonObject({key: cell[key] for key in _CARRIED if key in cell} | changes)


def draft_of(result: Partition) -> Draft:
    """``result``, ready to be edited. If it is polished, its cells are back on the mesh."""
    support = replace(result._support, frames=None)
    labels = result.labels.ravel()
    if isinstance(support, SurfaceSupport):
        support = replace(support, listed_faces=result._support.face_labels(labels))
    source = _source(result)
    draft = Draft(
        problem=problem_like(result, source, support.held),
        support=support,
        labels=labels,
        cells=result.cells,
        energy_kind=result.energy_kind,
        settings=result.settings,
        confidence=result.confidence.ravel(),
    )
    if isinstance(support, PolishedSupport):
        cells = [unmeasured(cell) for cell in draft.cells]
        draft = replace(draft, support=support.on_mesh(), cells=cells, energy_kind="sharp")
        return draft.noting("the edited cells are measured on the mesh; polish them again")
    if "mass" in result.cells[0] and support.density is None:
        return _with_density(draft)
    return draft


def problem_like(result: Partition, source: Source, held: np.ndarray | None) -> Problem:
    """The problem that ``result`` answers, posed on ``source``. Any mixed rim is ``held`` there."""
    settings = result.settings
    boundary: Boundary = NEUMANN
    if source.surface is not None and held is not None:
        boundary = of_vertices(source.surface, held, settings["boundary"])
    elif source.is_continuum:
        boundary = PLAIN[settings["boundary"]]
    model = Model(
        settings["laplacian"],
        settings.get("r", 0.0),
        settings.get("sigma2"),
        boundary,
        settings.get("neighbours"),
        settings.get("creases"),
    )
    objective = objective_named(settings["objective"])
    rules = result.method, result.alpha, bool(settings.get("equal_area"))
    return Problem(source, model, objective, *rules, None, None, None, "voronoi")


def merged(draft: Draft, groups: Iterable[Iterable[int]]) -> Draft:
    """``draft`` with the cells of each group united, under the lowest label and the first name.

    No cell is in two groups. Higher cells move down to close the gaps.
    """
    lowest = np.arange(draft.k)
    cells = list(draft.cells)
    for group in map(sorted, groups):
        lowest[group] = group[0]
        members = [draft.cells[cell] for cell in group]
        name = next(filter(None, (cell.get("name") for cell in members)), None)
        cells[group[0]] = unmeasured(members[0], name=name)
        if len({cell.get("parent") for cell in members}) > 1:
            cells[group[0]]["parent"] = None
    kept, number = np.unique(lowest, return_inverse=True)
    return renumbered(replace(draft, cells=cells), number, kept)


def renumbered(draft: Draft, number: np.ndarray, kept: np.ndarray) -> Draft:
    """``draft`` in which cell c has the label ``number[c]``. Label l describes cell ``kept[l]``."""
    return replace(
        draft,
        support=draft.support.renumbered(number),
        labels=np.append(number, -1)[draft.labels],
        cells=[draft.cells[cell] for cell in kept],
    )


def _source(result: Partition) -> Source:
    """What the result's support still knows of its source."""
    support = result._support
    labels = result.labels.ravel()
    name = result.settings.get("source", "the result")
    if isinstance(support, CloudSupport):
        return SurfaceSource(name, support.origin)
    if isinstance(support, GraphSupport):
        source = GraphSource(name, support.graph)
        return source.masked(labels >= 0, "the mask") if labels.min() < 0 else source
    if not isinstance(support, SolidSupport):
        raise ValueError("this result holds only its figures, so it has no cells to edit")
    grid = support.foam.grid
    if support.image is not None:
        mask = np.zeros(grid.shape, bool)
        mask.flat[support.foam.voxels] = True
        solid = Solid(grid, mask=mask)
        vars(solid)["skin"] = support.skin  # which is slow to make again
        return SolidSource(name, Filled(solid, image=support.image))
    solid = Solid(grid, support.skin)
    if support.mesh is None:
        return SolidSource(name, Filled(solid))
    return EnclosedSource(name, Filled(solid, support.mesh, labels >= 0))


def _with_density(draft: Draft) -> Draft:
    """A file from before manipart 0.7 holds no density, but only each cell's mass."""
    sizes = [cell.get("volume", cell.area) for cell in draft.cells]
    means = np.divide([cell.mass for cell in draft.cells], sizes)
    density = draft.problem.source.values_on_domain(means[draft.labels])
    return replace(draft, support=replace(draft.support, density=density)).noting(
        "the result does not hold its density, so each cell's mean stands in for it; for the "
        "true figures, give the source with these labels and the density"
    )
