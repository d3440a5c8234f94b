"""What a sweep is asked to do, checked once."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from manipart.domains.description import Named, assignments
from manipart.explore.varying import Variation, check_variation
from manipart.laplacian.discretisation import Model
from manipart.pipeline.problem import Options, Problem, describe
from manipart.pipeline.sources import Source

MOST_ROWS = 10_000


@dataclass(frozen=True, eq=False)
class Setup:
    """All that decides a run's outcome, apart from its k, its number and its setting.

    Attributes
    ----------
    extrapolate : whether a mesh's energies are extrapolated too, as a named domain's always are.
    variation : the parameter of the domain that the sweep goes through, if any.
    """

    problem: Problem
    seed: int
    extrapolate: bool = False
    variation: Variation | None = None

    @property
    def source(self) -> Source:
        return self.problem.source

    @property
    def model(self) -> Model:
        return self.problem.model

    @property
    def method(self) -> str:
        return self.problem.method

    @property
    def domain(self) -> Named | None:
        return self.source.named

    @property
    def continuum(self) -> bool:
        """Whether the energy approximates that of a surface or a solid."""
        return self.source.is_continuum and self.model.is_continuum and self.method != "rearrange"

    @property
    def has_bound(self) -> bool:
        return self.continuum and self.source.has_faces

    @property
    def polish(self) -> str:
        """What the polished energy is: the "limit", or that of the "mesh" or graph as it is."""
        return "limit" if self.continuum and (self.domain or self.extrapolate) else "mesh"

    @property
    def unvaried_domain(self) -> Named | None:
        """The named domain, without any value that it gives to the parameter which varies."""
        if self.domain is None or self.variation is None:
            return self.domain
        return self.domain.without(self.variation.name)

    def domain_at(self, setting: str) -> Named | None:
        """The named domain, with the parameters that ``setting`` gives, such as ``aspect=1.5``."""
        return self.domain and self.domain.having(assignments(setting))

    @property
    def objective(self) -> str | float:
        return self.problem.objective.name

    def identity(self) -> dict[str, Any]:
        """The settings that a store must share. A file counts by its content, not its name."""
        identity = self.problem.identity | {"seed": self.seed}
        if (domain := self.unvaried_domain) is not None:
            identity["source"] = domain.identity
        return identity


def check_setup(
    source: Any, *, rng: Any = 0, extrapolate: Any = False, vary: Any = None, **options: Any
) -> Setup:
    """Load ``source``, and check the `Options` against it."""
    if isinstance(rng, bool) or not isinstance(rng, Integral) or int(rng) < 0:
        raise ValueError(f"a sweep's seed must be a whole number of at least 0, not {rng!r}")
    problem = describe(source, Options(**options), 1)
    problem.check_figures(extrapolate=bool(extrapolate))
    variation = None
    if vary is not None:
        if (named := problem.source.named) is None:
            raise ValueError(
                "vary needs a named domain, such as rectangle:120, and "
                f"{problem.source.name} is none"
            )
        variation = check_variation(vary, named)
    return Setup(problem, int(rng), bool(extrapolate), variation)


def cell_counts(k: Any) -> list[int]:
    """The distinct numbers in ``k``, rising.

    Examples
    --------
    >>> cell_counts("12,2-4"), cell_counts(7), cell_counts(range(2, 4))
    ([2, 3, 4, 12], [7], [2, 3])
    """
    wrong = ValueError(f"k must be whole numbers from 1 up, as in 7, 2-20 or 4,6,12-14, not {k!r}")
    counts: set[int] = set()
    for count in _listed(k, wrong):
        if isinstance(count, bool) or not isinstance(count, Integral) or int(count) < 1:
            raise wrong
        counts.add(int(count))
        if len(counts) > MOST_ROWS:
            raise ValueError(f"k={k!r} lists more than {MOST_ROWS:,} values; narrow the range")
    if not counts:
        raise wrong
    return sorted(counts)


def _listed(k: Any, wrong: ValueError) -> Iterable[Any]:
    if not isinstance(k, str):
        yield from k if np.iterable(k) else [k]
        return
    for text in k.split(","):
        match = re.fullmatch(r"([0-9]{1,18})(?:-([0-9]{1,18}))?", text.strip())
        if not match or not (span := range(int(match[1]), int(match[2] or match[1]) + 1)):
            raise wrong
        yield from span
