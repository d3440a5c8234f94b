"""The option ``solid``: from a source to the grid that fills it."""

from dataclasses import replace
from typing import Any

import numpy as np

from manipart.domains.description import Parameter
from manipart.domains.domain import MAX_COORDINATE
from manipart.domains.solid.enclosure import enclosure
from manipart.domains.solid.filled import Filled, default_spacing, inside_of, notes_on_thin_walls
from manipart.domains.solid.grid import Grid
from manipart.domains.solid.solid import Solid
from manipart.domains.surface.mesh import Mesh
from manipart.domains.surface.repairs import clean
from manipart.pipeline import check
from manipart.pipeline.load import Source

_MOST_CELLS = 20_000  # on the largest default grid, each is then still eight steps wide


def with_solid(source: Source, solid: Any, spacing: Any, k: Any) -> Source:
    """``source`` or, if ``solid`` is set, its inside. Any grid has that ``spacing``, if given."""
    if not isinstance(solid, bool | np.bool_):
        raise ValueError(f"solid must be True or False, not {solid!r}")
    steps = None if spacing is None else _steps(spacing)
    if source.filled is not None:
        return source if steps is None else _respaced(source, steps)
    if not solid:
        if steps is not None:
            raise ValueError("spacing is that of a solid's grid; add solid, or drop it")
        return source
    if source.origin is None:
        raise ValueError(
            f"--solid needs a closed surface, a volume mesh or voxels, and {source.name} is a "
            "graph or a table; drop it"
        )
    origin = source.origin
    mesh = origin.mesh
    is_listed = origin.vertex_map >= 0
    notes = origin.repairs
    if mesh.elements is not None:
        origin = clean(_without_sheets(mesh))
        is_listed = np.isfinite(mesh.points).all(axis=1)
        notes = ()
    skin = enclosure(origin.surface, source.name, "--solid")
    cells = check.count("k", k, _MOST_CELLS)
    inside = inside_of(skin, default_spacing(skin, cells) if steps is None else steps, source.name)
    if not inside.n:
        raise ValueError(f"{source.name} is too thin for its grid; give a smaller spacing")
    filled = Filled(inside, mesh, is_listed, notes=notes + notes_on_thin_walls(inside))
    return Source(source.name, path=source.path, filled=filled)


def _steps(spacing: Any) -> np.ndarray:
    """(3,) from one length or three."""
    is_three = "x" in spacing.lower() if isinstance(spacing, str) else np.iterable(spacing)
    rule = Parameter(1 / MAX_COORDINATE, MAX_COORDINATE, False, 3 if is_three else 1)
    return np.ones(3) * rule.checked("spacing", spacing)


def _respaced(source: Source, steps: np.ndarray) -> Source:
    filled = source.filled
    assert filled is not None
    if filled.image is None or filled.image.is_placed:
        raise ValueError(f"{source.name} has a spacing of its own; drop the option")
    grid = filled.solid.grid
    stretched = Grid(grid.shape, grid.corner * steps, np.diag(steps))
    return replace(source, filled=replace(filled, solid=Solid(stretched, mask=filled.solid.mask)))


def _without_sheets(mesh: Mesh) -> Mesh:
    """The boundary of a volume mesh's elements, without the faces that it has beside them."""
    assert mesh.elements is not None
    kept = mesh.elements.bounding[mesh.face_index]
    return Mesh(mesh.points, mesh.triangles[kept], mesh.face_index[kept])
