"""What it takes to go on with a sweep whose store an earlier release began.

Release 0.1 wrote format 1. It repaired less of a mesh, and knew no round domain's own figures.
"""

import os
import sqlite3
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from manipart.domains.cloud import Sample, clean_cloud
from manipart.domains.description import Named
from manipart.domains.surface.inner_pieces import inner_vertices
from manipart.domains.surface.mesh import Cleaned, Mesh
from manipart.domains.surface.repairs import finished, oriented, welded, without_flat_faces
from manipart.laplacian.discretisation import Discretisation
from manipart.pipeline.problem import Problem
from manipart.pipeline.sources import SurfaceSource

Store = TypeVar("Store")
_Path = str | os.PathLike[str] | None

# In a store of format 1, the spheres' bounds and a coarse disk's limit are those of their meshes.
_ROUND_KINDS = ("disk", "icosphere", "sphere")


def opened(
    open_store: Callable[[_Path, dict[str, Any]], Store],
    path: _Path,
    settings: dict[str, Any],
    problem: Problem,
) -> tuple[Store, Problem]:
    """The store, and the problem to go on with. Runs on a repaired source never join others.

    ``open_store`` raises ValueError if the store has other settings than it is given.
    """
    if path is None or (earlier := _unrepaired(problem)) is None:
        return open_store(path, settings), problem
    try:
        return open_store(path, settings | {"source": f"{settings['source']}, repaired"}), problem
    except ValueError as error:
        try:
            store = open_store(path, settings)
        except ValueError:
            raise error from None
    warnings.warn(
        f"the store {path} was begun by a release that repaired less of this source, and goes on "
        "as it began; start a new store for the right energies",
        stacklevel=4,
    )
    return store, earlier


def migrate(connection: sqlite3.Connection, tables: dict[str, str]) -> None:
    """Bring format 1 to format 2, whose ``tables`` these statements create.

    It lacks the columns with a default. They are in the keys, so the rows have to be copied.
    """
    for table, creation in tables.items():
        columns = ", ".join(row[1] for row in connection.execute(f"PRAGMA table_info({table})"))
        connection.execute(f"ALTER TABLE {table} RENAME TO earlier")
        connection.execute(creation)
        connection.execute(f"INSERT INTO {table} ({columns}) SELECT {columns} FROM earlier")
        connection.execute("DROP TABLE earlier")


def still_holds(error: float | None, plain_domain: Named | None, is_extrapolated: bool) -> bool:
    """Whether a best run of format 1, with that ``error``, has the figures wanted now."""
    if plain_domain is not None and plain_domain.kind in _ROUND_KINDS:
        return False
    return (error is not None) == is_extrapolated


class _UnrepairedSource(SurfaceSource):
    """A mesh in which a piece inside another gets cells like any other."""

    def inner_vertices(self, solved: Discretisation, marked: np.ndarray) -> np.ndarray:
        return np.zeros(solved.whole.n, bool)


def _unrepaired(problem: Problem) -> Problem | None:
    """The problem as release 0.1 solved it, if that differs.

    It stitched no T-junction, resampled no cloud, and gave cells to pieces inside others. Its
    sweeps took none of the further options.
    """
    source = problem.source
    if type(source) is not SurfaceSource or source.named is not None or problem.further_options:
        return None
    origin = source.origin
    is_remeshed = len(origin.stitched) > 0 or not source.has_faces
    plain = _cleaned_without_remeshing(origin.mesh) if is_remeshed else origin
    is_same = np.array_equal(plain.surface.points, origin.surface.points)
    if is_same and not len(origin.stitched) and not inner_vertices(origin.surface).any():
        return None
    return replace(problem, source=_UnrepairedSource(source.name, plain, path=source.path))


def _cleaned_without_remeshing(mesh: Mesh) -> Cleaned:
    """`clean` as in release 0.1, which split no face, and thinned or smoothed no cloud."""
    if len(mesh.triangles):
        return finished(oriented(without_flat_faces(welded(mesh))))
    return clean_cloud(mesh, lambda points: Sample(np.arange(len(points)), points))
