"""The second step: the options of `partition` and `energy`, checked once."""

from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from manipart.domains.boundary import Boundary, boundary_named
from manipart.domains.domain import MAX_VERTICES
from manipart.pipeline.load import Source


@dataclass(frozen=True)
class Model:
    """Which Laplacian to build. ``sigma2`` is None for a surface's default."""

    laplacian: str
    r: float
    sigma2: float | None
    boundary: Boundary
    neighbours: int | None = None

    @property
    def settings(self) -> dict[str, Any]:
        return vars(self) | {"boundary": self.boundary.name}

    @property
    def is_continuum(self) -> bool:
        """Whether its eigenvalues tend to those of the space that the domain fills."""
        return self.laplacian in ("cotangent", "grid")


def choice(name: str, value: Any, *allowed: str) -> str:
    if not isinstance(value, str) or value not in allowed:
        raise ValueError(
            f"{name} must be {', '.join(allowed[:-1])} or {allowed[-1]}, not {value!r}"
        )
    return value


def count(name: str, value: Any, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not 1 <= int(value) <= most:
        raise ValueError(f"{name} must be a whole number from 1 to {most}, not {value!r}")
    return int(value)


def positive(name: str, value: Any) -> float | None:
    if value is not None and not (isinstance(value, Real) and 0 < float(value) <= 1e120):
        raise ValueError(f"{name} must be a positive number, at most 1e120, not {value!r}")
    return None if value is None else float(value)


def exponent(objective: Any) -> float:
    """The p of the p-norm that ``objective`` names."""
    try:
        p = float({"sum": 1, "max": np.inf}.get(objective, objective))
    except (TypeError, ValueError):
        p = np.nan
    if not p >= 1:
        raise ValueError(f"objective must be sum, max or a number p >= 1, not {objective!r}")
    return p


def objective_name(p: float) -> str | float:
    """The objective that `exponent` reads as ``p``."""
    return {1: "sum", np.inf: "max"}.get(p, p)


def generator(rng: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise ValueError(f"the seed must be a whole number of at least 0, not {rng!r}") from None


def model_for(
    source: Source, laplacian: Any, r: Any, sigma2: Any, boundary: Any, neighbours: Any = None
) -> Model:
    """The model that these options mean for ``source``."""
    surface = source.surface
    if source.solid is not None:
        if laplacian is not None or sigma2 is not None or r:
            raise ValueError("a solid has only its grid's Laplacian; drop laplacian, sigma2 and r")
        neighbour_count(source, neighbours)
        return Model("grid", 0.0, None, _boundary(source, boundary))
    if laplacian is None:
        laplacian = "kernel" if sigma2 is not None else "cotangent" if surface else "graph"
    choice("laplacian", laplacian, "cotangent", "kernel", "graph")
    if not (isinstance(r, Real) and 0 <= float(r) <= 1):
        raise ValueError(f"r must be a number from 0 to 1, not {r!r}")
    if laplacian == "cotangent" and surface is None:
        raise ValueError(f"the cotangent Laplacian needs a surface, and {source.name} is not one")
    if laplacian == "cotangent" and r:
        raise ValueError(
            "r sets the masses of the graph and kernel Laplacians; choose one of those"
        )
    if laplacian != "kernel" and sigma2 is not None:
        raise ValueError(
            f"sigma2 belongs to the kernel Laplacian, not the {laplacian} one; drop it"
        )
    boundary = _boundary(source, boundary)
    sigma2, neighbours = _check_reach(source, laplacian, positive("sigma2", sigma2), neighbours)
    return Model(laplacian, float(r), sigma2, boundary, neighbours)


def _boundary(source: Source, boundary: Any) -> Boundary:
    if boundary is None:
        return source.domain.default_boundary
    boundary = boundary_named(boundary)
    if boundary.holds_any and not source.is_continuum:
        raise ValueError(
            f"a Dirichlet boundary needs a mesh with faces, and {source.name} has none"
        )
    return boundary


def neighbour_count(source: Source, neighbours: Any) -> int | None:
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
    neighbours = neighbour_count(source, neighbours)
    if (samples := source.samples) is None:
        if laplacian == "kernel" and source.surface is None:
            raise ValueError(
                f"the kernel needs a surface or a table of features, and {source.name} has "
                "weights already; drop laplacian and sigma2"
            )
        return sigma2, None
    if len(samples.points) < 2:
        raise ValueError(f"{source.name} has only one distinct row; give at least two samples")
    from manipart.laplacian.features import default_neighbours, default_sigma2

    if laplacian == "kernel":
        return sigma2 or default_sigma2(samples), neighbours
    return None, neighbours or default_neighbours(samples)


def sizes(p: float, density: Any, equal_area: Any, extrapolate: bool, bound: bool) -> None:
    """Refuse what cannot be combined with a density or with equal areas."""
    if not isinstance(equal_area, bool | np.bool_):
        raise ValueError(f"equal_area must be True or False, not {equal_area!r}")
    if equal_area and p != 1:
        raise ValueError("equal areas and the objective both set the cells' sizes; drop one")
    if equal_area and (extrapolate or bound):
        raise ValueError(
            "extrapolate and bound concern the least energy, which equal areas give up; drop one"
        )
    if density is not None and bound:
        raise ValueError("the bound holds only for a density of 1; drop one of them")


def equalising_method(model: Model, method: Any) -> Any:
    """What ``method`` stands for when areas are to be equal, which only the sharp solver does."""
    if method == "rearrange":
        raise ValueError("the rearrangement cannot make areas equal; use method auto or sharp")
    return "sharp" if method == "auto" and not model.is_continuum else method


def method_name(
    source: Source, model: Model, method: Any, p: float, alpha: Any, extrapolate: bool, bound: bool
) -> str:
    """What ``method`` runs as: "rearrange", "sharp", or "auto" for the one and then the other."""
    choice("method", method, "auto", "rearrange", "sharp")
    if method == "auto" and not model.is_continuum:
        method = "rearrange"
    if method == "sharp" and alpha is not None:
        raise ValueError("alpha belongs to the rearrangement, which method sharp skips; drop it")
    if method == "rearrange" and p != 1:
        raise ValueError(
            "the rearrangement minimises only the sum; use method sharp for other objectives"
        )
    if bound and source.solid is not None:
        raise ValueError("there is no upper bound for a solid; drop bound, or use extrapolate")
    for name, wanted in (("extrapolate", extrapolate), ("bound", bound)):
        if wanted and not source.is_continuum:
            raise ValueError(
                f"{name} needs a surface with faces, and {source.name} has none; drop it"
            )
        if wanted and (not model.is_continuum or method == "rearrange"):
            raise ValueError(
                f"{name} concerns the continuum energy, so it needs the cotangent Laplacian and "
                "method auto or sharp"
            )
    return method
