"""Options that are given by place, and so suit a mesh of any size.

A density, a start and a boundary can be functions of points. A start can also be a result on
another mesh, and a boundary can name sides.
"""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from manipart.checks import OptionError
from manipart.domains.boundary import PLAIN, Boundary
from manipart.domains.mixed_boundary import BY_SIDES, Mixed, fitted_to, of_sides, of_vertices
from manipart.domains.vectors import kd_tree, norms
from manipart.io.archive import is_result, load_result
from manipart.pipeline.inputs import (
    VertexValues,
    fit_labels,
    load_density,
    load_labels,
    load_switches,
)
from manipart.pipeline.sources import Source, SurfaceSource
from manipart.result import Partition
from manipart.supports.solid import SolidSupport
from manipart.supports.surface import CloudSupport

# A result lies on the source if nine in ten of the source's points are within so many of the
# result's own spacings, and this part of its size more.
_SHARE = 0.9
_SPACINGS = 2.0
_OF_SIZE = 0.02

# What each function must return, and how that is told.
_WANTED: dict[str, tuple[str, Callable[[np.ndarray], np.ndarray]]] = {
    "density": ("a positive number", lambda values: (values > 0) & (values < np.inf)),
    "init": (
        "a whole number",
        lambda values: (np.abs(values) < 2**31) & (values == values.round()),
    ),
    "boundary": ("True or False", lambda values: (values == 0) | (values == 1)),
}


@dataclass(frozen=True)
class OfPoints:
    """A user's ``function`` for the option ``role``. What it returns is checked at each call."""

    function: Callable[[np.ndarray], Any]
    role: str

    def __call__(self, points: np.ndarray) -> np.ndarray:
        wanted, is_sound = _WANTED[self.role]
        name = f"the {self.role} function"
        returned = self.function(points.copy())
        try:
            values = np.asarray(returned)
        except ValueError:
            values = np.asarray(None)
        if values.dtype.kind not in "biuf":
            raise ValueError(
                f"{name} returned {type(returned).__name__}, which holds no real numbers; return "
                f"{wanted} for each point"
            )
        if values.shape not in ((len(points),), (len(points), 1)):
            raise ValueError(
                f"{name} returned the shape {values.shape} for points of the shape {points.shape}; "
                f"return {wanted} for each row, as from points[:, 0]"
            )
        values = values.ravel().astype(float)
        for at in np.flatnonzero(~is_sound(values))[:1]:
            value = "NaN" if np.isnan(values[at]) else f"{values[at]:g}"
            place = ", ".join(f"{each:.6g}" for each in points[at])
            raise ValueError(f"{name} returned {value} at ({place}); return {wanted} everywhere")
        return values


def _listed_points(source: Source, what: str) -> np.ndarray:
    """(u, d) those of the listed vertices that are split."""
    if (points := source.listed_points()) is None:
        raise ValueError(
            f"{what} needs points, and the vertices of {source.name} lie nowhere; give a value "
            "for each"
        )
    return points


def _on_listed(source: Source, values: np.ndarray, fill: float) -> np.ndarray:
    """The ``values`` at the `_listed_points`, with ``fill`` for the other listed vertices."""
    everywhere = np.full(len(source.vertex_map), fill, values.dtype)
    everywhere[source.vertex_map >= 0] = values
    return everywhere


def density_of(given: Any, source: Source) -> tuple[VertexValues, OfPoints | None]:
    """The option ``density``; and its function, if that holds at any point of the domain."""
    if not callable(given):
        return load_density(given, source), None
    function = OfPoints(given, "density")
    values = _on_listed(source, function(_listed_points(source, "a density function")), 1)
    density = replace(load_density(values, source), is_function=True)
    return density, None if source.has_own_coordinates else function


# ---- Starts


def start_of(given: Any, source: Source) -> VertexValues | str:
    """The option ``init``: its kind, or a label for each listed vertex."""
    if isinstance(given, str) and given in ("voronoi", "random"):
        return given
    if callable(given):
        labels = OfPoints(given, "init")(_listed_points(source, "an init function"))
        listed = _on_listed(source, labels.astype(np.int64), -1)
        return VertexValues(listed, "the init function", None, is_function=True)
    file = os.fspath(given) if isinstance(given, str | os.PathLike) else None
    result = load_result(file) if file is not None and is_result(file) else given
    if isinstance(result, Partition):
        if result.labels.shape != source.label_shape and any(result._support.geometry):
            name = file or "the result for init"
            return VertexValues(_on_listed(source, _carried(result, name, source), -1), name, file)
        given = file or result.labels
    return fit_labels(load_labels(given, "init", source), source)


def _carried(result: Partition, name: str, source: Source) -> np.ndarray:
    """At each of the `_listed_points`, the cell of the nearest vertex that ``result`` solved."""
    support = result._support
    is_alike = support.geometry.is_solid == source.geometry.is_solid
    if isinstance(support, SolidSupport):
        points, labels = support.foam.grid.centres(support.foam.voxels), support.foam.labels
    else:
        assert isinstance(support, CloudSupport)
        surface = support.labelling.surface
        points, labels = surface.points, support.labelling.labels
        if (other := source.surface) is not None:
            is_alike &= surface.gluing.is_like(other.gluing)
            if surface.domain is not None and other.domain is not None:
                is_alike &= surface.domain.is_like(other.domain)
    places = _listed_points(source, "a start from another mesh")
    if is_alike and places.shape[1] == 3:
        tree = kd_tree(points)
        spacing = np.quantile(tree.query(points, 2)[0][:, 1], _SHARE)
        reach = _SPACINGS * spacing + _OF_SIZE * norms(np.ptp(points, axis=0))
        distances, nearest = tree.query(places)
        if np.quantile(distances, _SHARE) <= reach:
            return labels[nearest].astype(np.int64)
    raise ValueError(
        f"{name} is of {result.settings.get('source')}, and {source.name} does not lie on that; "
        "give a result of the same domain, at any size"
    )


# ---- Boundaries


def plain_boundary(given: Any, source: Source) -> Boundary | None:
    """The option ``boundary``, if it is the same all round; else None."""
    if given is None:
        return source.domain.default_boundary
    boundary = PLAIN.get(given) if isinstance(given, str) else None
    if boundary is None and not _may_be_mixed(given, source):
        raise OptionError(
            "boundary must be dirichlet or neumann, dirichlet: and some sides as in "
            f"dirichlet:left,top, or a file; not {given!r}"
        )
    if (boundary is None or boundary.holds_any) and not source.is_continuum:
        raise ValueError(
            f"a Dirichlet boundary needs a mesh with faces, and {source.name} has none"
        )
    if boundary is None and source.solid is not None:
        raise ValueError(
            f"{source.name} is a solid, whose grid takes one condition on all its skin; give "
            "boundary as dirichlet or neumann"
        )
    return boundary


def _may_be_mixed(given: Any, source: Source) -> bool:
    """Whether it can be sides, a file, an array or a function, and is no mistyped word."""
    if not isinstance(given, str):
        return callable(given) or np.iterable(given) or isinstance(given, os.PathLike)
    arrays = [] if source.mesh is None else list(source.mesh.attributes.arrays)
    is_file = bool(Path(given).suffix) or os.path.lexists(given)
    return given.startswith(BY_SIDES) or is_file or given in arrays


def mixed_boundary(
    given: Any, whole: Source, source: Source
) -> tuple[Source, Boundary, VertexValues | None]:
    """Any other, on the ``source`` that a mask has left of ``whole``.

    Returns that source, which a function may have adjusted; the condition; and the vertices that
    it holds, unless its name tells them.
    """
    assert isinstance(source, SurfaceSource) and whole.surface is not None
    if not source.has_boundary:
        raise ValueError(f"{source.subject} has no rim to hold; drop boundary")
    if callable(given):
        source, marked = _by_function(OfPoints(given, "boundary"), source)
    elif isinstance(given, str) and given.startswith(BY_SIDES) and not os.path.lexists(given):
        by_sides = of_sides(whole.surface, given.removeprefix(BY_SIDES), whole.name)
        listed = whole.on_listed(by_sides.held(whole.surface)).astype(bool)
        marked = VertexValues(listed, "the boundary", None)
        if source is whole:  # an outline's sides are numbered as its corners were listed
            is_told = not isinstance(by_sides, Mixed) or (
                whole.named and whole.named.kind != "outline"
            )
            return source, by_sides, None if is_told else marked
    else:
        marked = load_switches(given, "boundary", source)
    on_domain = source.labels_on_domain(np.where(marked.values, 1, -1)) > 0
    boundary = of_vertices(source.surface, on_domain)
    if on_domain.any() and not boundary.holds_any:
        raise ValueError(
            f"{marked.name} holds no edge of the rim, which takes both its ends; a lone vertex or "
            "one inside cannot be held"
        )
    if lone := np.count_nonzero(
        on_domain & source.surface.on_boundary & ~boundary.held(source.surface)
    ):
        remark = f"held vertices with no held neighbour on the rim are left free: {lone:,}"
        source = replace(source, remarks=(*source.remarks, remark))
    return source, boundary, marked if isinstance(boundary, Mixed) else None


def _by_function(rule: OfPoints, source: SurfaceSource) -> tuple[SurfaceSource, VertexValues]:
    name = "the boundary function"
    if source.has_own_coordinates:
        held = _on_listed(source, rule(_listed_points(source, name)) > 0, False)
        return source, VertexValues(held, name, None, is_function=True)
    surface, held, missed = fitted_to(source.surface, lambda points: rule(points) > 0)
    remark = (
        "the boundary function changes between two vertices, where neither can move, so the "
        f"condition changes at the nearer one instead: in {missed} place{'s' * (missed > 1)}"
    )
    remarks = (*source.remarks, *[remark] * bool(missed))
    source = replace(source, origin=replace(source.origin, surface=surface), remarks=remarks)
    return source, VertexValues(source.on_listed(held).astype(bool), name, None, is_function=True)
