"""The one description of a problem, which every command takes, stores and reports.

`Options` lists what a user can say about it. `describe` checks that against the source, and makes
the `Problem`. How hard to search, and what to measure afterwards, are no part of it.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from numbers import Real
from typing import Any, Self

import numpy as np

from manipart.checks import OptionError, choice, count, flag, positive, whatever_the_source
from manipart.domains.boundary import NEUMANN, Boundary
from manipart.domains.description import Parameter
from manipart.domains.domain import MAX_COORDINATE, MAX_VERTICES
from manipart.domains.mixed_boundary import Mixed, of_vertices
from manipart.domains.solid.filled import check_stretch
from manipart.laplacian.discretisation import Model
from manipart.pipeline.by_place import density_of, mixed_boundary, plain_boundary, start_of
from manipart.pipeline.fixed import load_fixed, notes_on_ignored
from manipart.pipeline.inputs import (
    VertexValues,
    digest,
    load,
    load_mask,
)
from manipart.pipeline.sources import Source
from manipart.solvers.objective import Objective, objective_named

MOST_RESTARTS = 10**6  # more is surely a slip of the hand
_MOST_POLISHED_CELLS = 100  # with more, the last stages would not fit in 2 GiB
_MOST_SOLID_CELLS = 20_000  # on the largest default grid, each is then still eight steps wide


@dataclass(frozen=True)
class Options:
    """The options of a problem as a user gave them. `manipart.partition` describes each."""

    weld: Any = None
    solid: Any = False
    spacing: Any = None
    mask: Any = None
    density: Any = None
    laplacian: Any = None
    r: Any = 0.0
    sigma2: Any = None
    neighbours: Any = None
    creases: Any = "concave"
    boundary: Any = None
    objective: Any = "sum"
    equal_area: Any = False
    fixed: Any = None
    init: Any = "voronoi"
    method: Any = "auto"
    alpha: Any = None

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Self:
        """Those that are among a function's ``arguments``. The others have their defaults."""
        names = {field.name for field in fields(cls)}
        return cls(**{name: value for name, value in arguments.items() if name in names})


@dataclass(frozen=True, eq=False)
class Problem:
    """What is to be split, and by which rules, for any number of cells."""

    source: Source  # masked already, or filled
    model: Model
    objective: Objective
    method: str  # "rearrange", "sharp", "auto" for the one and then the other, or "exchange"
    alpha: float | None  # None for the default
    equal_area: bool
    mask: VertexValues | None
    density: VertexValues | None
    fixed: VertexValues | None
    init: VertexValues | str  # "voronoi", "random" or labels
    held: VertexValues | None = None  # by a mixed boundary, unless that one's name tells them

    @property
    def settings(self) -> dict[str, Any]:
        """As a result records it. A file goes by its name, and an array by its content."""
        settings = self.source.settings | self.model.settings | {"objective": self.objective.name}
        arrays = {name: each.given_as or each.digest for name, each in self.arrays.items()}
        return settings | self._rules | arrays

    @property
    def identity(self) -> dict[str, Any]:
        """All that decides a solve, as a store records it. A file goes by its content."""
        named = self.source.named
        source = digest(self.source.content) if named is None else named.identity
        solver = {"method": self.method, "objective": self.objective.name, "alpha": self.alpha}
        return {"source": source, **self.model.settings, **solver, **self.further_options}

    @property
    def further_options(self) -> dict[str, Any]:
        """The options in force beyond the model and the solver's, with arrays by their content."""
        arrays = {name: each.digest for name, each in self.arrays.items()}
        return self.source.options | self._rules | arrays

    @property
    def arrays(self) -> dict[str, VertexValues]:
        """Those options that were given a value for each vertex."""
        given = {"mask": self.mask, "density": self.density, "fixed": self.fixed, "init": self.init}
        given["held"] = self.held
        return {name: each for name, each in given.items() if isinstance(each, VertexValues)}

    @property
    def _rules(self) -> dict[str, Any]:
        """Those on areas and starts that differ from the defaults."""
        areas = {"equal_area": True} if self.equal_area else {}
        return areas | ({"init": "random"} if self.init == "random" else {})

    @property
    def may_refine(self) -> bool:
        """Whether too coarse a mesh is solved on a finer one."""
        return self.model.laplacian == "cotangent" and self.method != "rearrange"

    def density_on_domain(self) -> np.ndarray | None:
        if self.model.density_at is not None:
            domain = self.source.surface or self.source.solid
            assert domain is not None
            return self.model.density_at(domain.points)
        return None if self.density is None else self.source.values_on_domain(self.density.values)

    def on(self, source: Source) -> "Problem":
        """The same problem on what another mask leaves of the same listed vertices."""
        boundary = self.model.boundary
        if isinstance(boundary, Mixed):
            assert source.surface is not None and self.source.surface is not None
            held = self.source.on_listed(boundary.held(self.source.surface))
            boundary = of_vertices(source.surface, source.values_on_domain(held) > 0, boundary.name)
        return replace(self, source=source, model=replace(self.model, boundary=boundary))

    def fixed_on_domain(self, k: int, n: int) -> np.ndarray:
        """(n,) for each vertex of the domain, the one of k cells that it must be in, or -1."""
        if self.fixed is None:
            return np.full(n, -1, np.int32)
        labels = self.fixed.as_labels(k)
        vertex_map = self.source.vertex_map
        fixed = self.source.labels_on_domain(labels)
        clashes = np.flatnonzero((vertex_map >= 0) & (labels >= 0) & (fixed[vertex_map] != labels))
        if clashes.size and self.source.solid is None:  # a voxel may hold vertices of two cells
            raise ValueError(
                f"{self.fixed.name} fixes vertex {clashes[0]} and another at the same point to "
                "different cells; free one of them with -1"
            )
        return fixed

    def init_on_domain(self, k: int) -> np.ndarray | str:
        """The kind of start, or its labels on the domain's vertices."""
        if isinstance(self.init, str):
            return self.init
        return self.source.labels_on_domain(self.init.as_labels(k))

    def why_not(self, figure: str) -> str | None:
        """Why one cannot ask for that ``figure``, such as "bound"; None if one can."""
        source = self.source
        if figure == "structure" and self.model.laplacian in ("shape", "community"):
            return (
                "structure concerns the compact cells of partition, not those of segment; drop it"
            )
        if self.equal_area and figure != "structure":
            return (
                "extrapolate and bound concern the least energy, which equal areas give up; "
                "drop one"
            )
        if figure == "bound" and self.density is not None:
            return "the bound holds only for a density of 1; drop one of them"
        if figure == "bound" and source.solid is not None:
            return "there is no upper bound for a solid; drop bound, or use extrapolate"
        if not source.is_continuum:
            instead = ", or use spectrum" if figure == "structure" else ""
            return (
                f"{figure} needs a surface with faces, and {source.name} has none; drop it{instead}"
            )
        if not self.model.is_continuum or self.method == "rearrange":
            return (
                f"{figure} concerns the continuum energy, so it needs the cotangent Laplacian and "
                "method auto or sharp"
            )
        if figure == "extrapolate" and self.fixed is not None:
            return "fixed labels have no continuum limit to extrapolate to; drop one of them"
        return None

    def check_polish(self, k: int, *, has_density: bool = False) -> None:
        """Refuse to polish k cells of anything but the plain problem on a smooth surface."""
        source = self.source
        surface = source.surface
        named = None if surface is None else surface.domain
        instead = "--extrapolate gives the continuum's energy"
        if not source.is_continuum:
            raise ValueError(f"polish needs a smooth surface, and {source.name} has no faces")
        if self.equal_area or self.fixed is not None:
            raise OptionError(
                "polish moves the borders freely, so it keeps no equal areas or marks"
            )
        if has_density or self.density is not None:
            raise OptionError(f"polish holds only for a density of 1; {instead} with any other")
        if named is None or named.curvature not in (0, 1):
            what = f"{source.name} is none" if self.mask is None else "a mask leaves none"
            raise ValueError(
                "polish needs a whole flat or spherical domain, by its name or as an outline, and "
                f"{what}; {instead} of any other"
            )
        if k > _MOST_POLISHED_CELLS:
            raise OptionError(f"polish takes up to {_MOST_POLISHED_CELLS} cells; {instead} of more")

    def check_figures(self, **wanted: bool) -> None:
        """Refuse any of the ``wanted`` figures that mean nothing here."""
        suits_both = self.source.is_continuum and self.source.solid is None
        for figure, is_wanted in wanted.items():
            if is_wanted and (reason := self.why_not(figure)):
                raise (OptionError if suits_both else ValueError)(reason)


def describe(source: Any, options: Options, k: Any = None, *, natural: bool = False) -> Problem:
    """Load ``source``, and check the ``options`` against it.

    ``k`` only sizes a solid's grid. With ``natural``, the cells are those of `segment`.
    """
    source = _filled(load(source, weld=options.weld), options, k)
    if natural and source.solid is not None:
        raise ValueError(f"segment takes no solid, and {source.name} is one; use partition")
    model = _natural_model(source, options) if natural else _model(source, options)
    whole = source
    mask = None if options.mask is None else load_mask(options.mask, source)
    if mask is not None and not mask.values.all():
        source = source.masked(mask.values, mask.name)
    held = None
    if not natural and plain_boundary(options.boundary, whole) is None:
        source, boundary, held = mixed_boundary(options.boundary, whole, source)
        model = replace(model, boundary=boundary)
    with whatever_the_source():
        objective = objective_named(options.objective)
    equal_area = flag("equal_area", options.equal_area)
    if equal_area and not objective.is_sum:
        raise OptionError("equal areas and the objective both set the cells' sizes; drop one")
    alpha = positive("alpha", options.alpha)
    method = _natural_method(model) if natural else _method(model, objective, options)

    density = None
    if options.density is not None:
        density, function = density_of(options.density, source)
        model = replace(model, density_at=function)
    fixed = None
    if options.fixed is not None:
        fixed = load_fixed(options.fixed, source)
        source = replace(source, remarks=(*source.remarks, *notes_on_ignored(fixed, source)))
    arrays = mask, density, fixed, start_of(options.init, source), held
    return Problem(source, model, objective, method, alpha, equal_area, *arrays)


def _filled(source: Source, options: Options, k: Any) -> Source:
    """``source`` or, with the option ``solid``, its inside. Any grid has the given spacing."""
    wants_inside = flag("solid", options.solid)
    steps = None if options.spacing is None else _steps(options.spacing)
    if source.solid is not None:
        return source.inside(steps, k)
    if wants_inside:
        return source.inside(steps, count("k", k, _MOST_SOLID_CELLS))
    if steps is not None:
        raise ValueError("spacing is that of a solid's grid; add solid, or drop it")
    return source


@whatever_the_source()
def _steps(spacing: Any) -> np.ndarray:
    """(3,) from one length or three."""
    is_three = "x" in spacing.lower() if isinstance(spacing, str) else np.iterable(spacing)
    rule = Parameter(1 / MAX_COORDINATE, MAX_COORDINATE, False, 3 if is_three else 1)
    steps = np.ones(3) * rule.checked("spacing", spacing)
    check_stretch(steps, "this spacing", "give steps that are more alike")
    return steps


def _model(source: Source, options: Options) -> Model:
    """The model of compact cells that the ``options`` mean for ``source``."""
    laplacian = options.laplacian
    r = options.r
    sigma2 = options.sigma2
    surface = source.surface
    if source.solid is not None:
        if laplacian is not None or sigma2 is not None or r:
            raise ValueError("a solid has only its grid's Laplacian; drop laplacian, sigma2 and r")
        _neighbour_count(source, options.neighbours)
        return Model("grid", boundary=_boundary(source, options.boundary))
    if laplacian is None:
        laplacian = "kernel" if sigma2 is not None else "cotangent" if surface else "graph"
    choice("laplacian", laplacian, "cotangent", "kernel", "graph")
    if not (isinstance(r, Real) and 0 <= float(r) <= 1):
        raise OptionError(f"r must be a number from 0 to 1, not {r!r}")
    if laplacian == "cotangent" and surface is None:
        raise ValueError(f"the cotangent Laplacian needs a surface, and {source.name} is not one")
    if laplacian == "cotangent" and r:
        raise ValueError(
            "r sets the masses of the graph and kernel Laplacians; choose one of those"
        )
    if laplacian != "kernel" and sigma2 is not None:
        raise OptionError(
            f"sigma2 belongs to the kernel Laplacian, not the {laplacian} one; drop it"
        )
    boundary = _boundary(source, options.boundary)
    sigma2 = positive("sigma2", sigma2)
    sigma2, neighbours = _check_reach(source, laplacian, sigma2, options.neighbours)
    return Model(laplacian, float(r), sigma2, boundary, neighbours)


def _boundary(source: Source, boundary: Any) -> Boundary:
    """A mixed one waits until the mask is known."""
    return plain_boundary(boundary, source) or NEUMANN


def _neighbour_count(source: Source, neighbours: Any) -> int | None:
    """``neighbours``, which only a table may be given."""
    if neighbours is None:
        return None
    if source.samples is None:
        raise ValueError(
            f"neighbours joins the rows of a table of features, and {source.name} was not "
            "read as one; drop it"
        )
    return count("neighbours", neighbours, MAX_VERTICES)


def _check_reach(
    source: Source, laplacian: str, sigma2: float | None, neighbours: Any
) -> tuple[float | None, int | None]:
    """``sigma2`` and ``neighbours``, with a table's defaults filled in."""
    neighbours = _neighbour_count(source, neighbours)
    if (samples := source.samples) is None:
        if laplacian == "kernel" and source.surface is None:
            raise ValueError(
                f"the kernel needs a surface or a table of features, and {source.name} has "
                "weights already; drop laplacian and sigma2"
            )
        return sigma2, None
    from manipart.laplacian.features import default_sigma2

    if laplacian != "kernel":
        return None, table_neighbours(source, neighbours)
    _check_distinct(source)
    return sigma2 or default_sigma2(samples), neighbours


def table_neighbours(source: Source, neighbours: int | None) -> int | None:
    """``neighbours``, or the default for a table; None for any other ``source``."""
    if source.samples is None:
        return None
    from manipart.laplacian.features import default_neighbours

    _check_distinct(source)
    return neighbours or default_neighbours(source.samples)


def _check_distinct(table: Source) -> None:
    assert table.samples is not None
    if len(table.samples.points) < 2:
        raise ValueError(f"{table.name} has only one distinct row; give at least two samples")


def _natural_model(source: Source, options: Options) -> Model:
    """The model of `segment`. A table's default neighbours wait until its clumps are known."""
    creases = _creases(options.creases)
    if creases != "concave" and source.surface is None:
        raise ValueError(f"creases are those of a mesh, and {source.name} is not one; drop it")
    neighbours = _neighbour_count(source, options.neighbours)
    if source.surface is None:
        return Model("community", r=1.0, neighbours=neighbours)
    return Model("shape", creases=creases)


def _creases(value: Any) -> str | float:
    """Its name, or an angle in degrees, which a command line gives as text."""
    if isinstance(value, str) and value in ("concave", "all"):
        return value
    if isinstance(value, str | Real) and not isinstance(value, bool):
        with suppress(ValueError, OverflowError):
            if 0 < float(value) < 180:
                return float(value)
    raise OptionError(
        "creases must be concave or all, or an angle in degrees above 0 and below 180, "
        f"not {value!r}"
    )


def _natural_method(model: Model) -> str:
    return "sharp" if model.laplacian == "shape" else "exchange"


def _method(model: Model, objective: Objective, options: Options) -> str:
    """What the option ``method`` runs as."""
    method = choice("method", options.method, "auto", "rearrange", "sharp")
    if options.equal_area and method == "rearrange":
        raise OptionError("the rearrangement cannot make areas equal; use method auto or sharp")
    fault = ValueError if method == "auto" else OptionError
    if method == "auto" and not model.is_continuum:
        method = "sharp" if options.equal_area else "rearrange"
    if method == "sharp" and options.alpha is not None:
        raise fault("alpha belongs to the rearrangement, which method sharp skips; drop it")
    if method == "rearrange" and not objective.is_sum:
        raise fault(
            "the rearrangement minimises only the sum; use method sharp for other objectives"
        )
    return method
