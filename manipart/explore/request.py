"""What a sweep is asked to do, checked once: a problem, its values of k, and any that vary."""

import math
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from itertools import islice, product
from numbers import Integral
from typing import Any

import numpy as np

from manipart.checks import flag
from manipart.domains.description import Named, Value, assignments, written
from manipart.pipeline.continuum import limit_domain
from manipart.pipeline.inputs import VertexValues
from manipart.pipeline.problem import Options, Problem, describe

MOST_ROWS = 10_000
MOST_VALUES = 1000  # of a parameter
_FORM = "vary must be NAME=FROM:TO:STEP, as in aspect=1:2:0.1, or NAME=A,B,C"

Case = tuple[int, str]  # of a row: its k, and any parameters of the domain, as in "aspect=1.5"


@dataclass(frozen=True)
class Variation:
    """The parameter ``name``, and its distinct ``values``, rising."""

    name: str
    values: tuple[Value, ...]

    @property
    def parameters(self) -> list[str]:
        """Each value as it is written in a domain's name, such as ``aspect=1.5``."""
        return [f"{self.name}={written(value)}" for value in self.values]

    def positions(self, values: Sequence[Any]) -> np.ndarray:
        """A number for each of ``values``: itself or, of several, the one that changes most."""
        numbers = np.array(values, float)
        return numbers if numbers.ndim == 1 else numbers[:, np.ptp(self.values, axis=0).argmax()]


@dataclass(frozen=True, eq=False)
class Setup:
    """All that decides a run's outcome, apart from its case and its number."""

    problem: Problem
    seed: int
    extrapolate: bool = False  # whether that was asked for. See `is_extrapolated`.
    # The parameter of the domain that the sweep goes through, if any.
    variation: Variation | None = None
    files: tuple[str, ...] = ()  # the absolute paths of those that the problem was read from
    structure: bool = False  # whether that was asked for. See `has_symmetry`.
    polish: bool = False
    options: Options | None = None  # which pose the problem anew for each value that varies

    @property
    def identity(self) -> dict[str, Any]:
        """The settings that a store must share. A file counts by its content, not its name."""
        identity = self.problem.identity | {"seed": self.seed}
        if (domain := self.unvaried_domain) is not None:
            identity["source"] = domain.identity
        return identity

    @property
    def further_options(self) -> dict[str, Any]:
        """Those of the problem, but with a file by its name."""
        arrays = self.problem.arrays.items()
        names = {name: each.given_as for name, each in arrays if each.given_as}
        options = self.problem.further_options | names
        return {name: value for name, value in options.items() if value is not None}

    @property
    def is_continuum(self) -> bool:
        """Whether the energy approximates that of a surface or a solid."""
        problem = self.problem
        is_sharp = problem.method != "rearrange"
        return problem.source.is_continuum and problem.model.is_continuum and is_sharp

    @property
    def plain_domain(self) -> Named | None:
        """The named domain, if the problem is that of its least energy in the continuum.

        How the runs start makes no difference to that.
        """
        problem = self.problem
        is_plain = problem.density is None and problem.fixed is None and not problem.equal_area
        return problem.source.named if is_plain and self.is_continuum else None

    @property
    def is_extrapolated(self) -> bool:
        return self.extrapolate or self.plain_domain is not None

    @property
    def energy_of(self) -> str:
        """What a final energy belongs to: the "curves", the "limit", or the "mesh" or graph."""
        if self.polish:
            return "curves"
        return "limit" if self.is_extrapolated else "mesh"

    @property
    def has_symmetry(self) -> bool:
        """Whether each row gives its symmetry group. That of a named domain is quick to find."""
        return self.structure or (self.problem.source.named is not None and self.is_continuum)

    @property
    def has_bound(self) -> bool:
        return self.problem.why_not("bound") is None

    @property
    def unvaried_domain(self) -> Named | None:
        """The named domain, without any value that it gives to the parameter which varies."""
        named = self.problem.source.named
        if named is None or self.variation is None:
            return named
        return named.without(self.variation.name)

    def domain_at(self, parameters: str) -> Named | None:
        """The named domain, with such ``parameters`` as ``aspect=1.5``."""
        named = self.problem.source.named
        return named and named.having(assignments(parameters))

    def limit_domain(self, parameters: str = "") -> str:
        """In words, what an extrapolated energy is the limit for."""
        return limit_domain(self.problem, self.domain_at(parameters))

    def cases(self, counts: Sequence[int]) -> list[Case]:
        """Each of ``counts``, with each value of any parameter that varies."""
        parameters = [""] if self.variation is None else self.variation.parameters
        if (rows := len(counts) * len(parameters)) > MOST_ROWS:
            raise ValueError(
                f"k and vary give {rows:,} rows, above the limit of {MOST_ROWS:,}; narrow one of "
                "them"
            )
        return list(product(counts, parameters))


def check_setup(
    source: Any,
    counts: Sequence[int] = (1,),
    *,
    rng: Any = 0,
    extrapolate: Any = False,
    structure: Any = False,
    polish: Any = False,
    vary: Any = None,
    **options: Any,
) -> Setup:
    """Load ``source``, and check the `Options` against it and against these ``counts`` of cells."""
    if isinstance(rng, bool) or not isinstance(rng, Integral) or int(rng) < 0:
        raise ValueError(f"a sweep's seed must be a whole number of at least 0, not {rng!r}")
    given = Options(**options)
    problem = describe(source, given, max(counts))
    problem.check_figures(extrapolate=bool(extrapolate), structure=flag("structure", structure))
    if flag("polish", polish):
        problem.check_polish(max(counts))
        if not problem.may_refine:
            raise ValueError(
                "polish in a sweep needs the cotangent Laplacian and method auto or sharp"
            )
        if extrapolate:
            raise ValueError("polish gives the continuum's energies itself; drop extrapolate")
    for labels in problem.fixed, problem.init:
        if isinstance(labels, VertexValues):
            labels.as_labels(min(counts))
    variation = None if vary is None else check_variation(vary, _varying_domain(problem))
    names = [problem.source.path, *(each.given_as for each in problem.arrays.values())]
    files = tuple(os.path.abspath(name) for name in names if name and os.path.exists(name))
    figures = bool(structure), bool(polish)
    return Setup(problem, int(rng), bool(extrapolate), variation, files, *figures, given)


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


def _varying_domain(problem: Problem) -> Named:
    """The named domain of ``problem``, if no option is tied to one mesh of it."""
    tied = [name for name, each in problem.arrays.items() if not each.is_function]
    for name in tied[:1]:
        name = name.replace("held", "boundary")
        raise ValueError(
            f"vary changes the mesh, and {name} has a value for each vertex of just one; drop one "
            "of them"
        )
    if "solid" in problem.further_options:
        raise ValueError("vary changes the mesh, and solid fills just one; drop one of them")
    if (named := problem.source.named) is None:
        raise ValueError(
            f"vary needs a named domain, such as rectangle:120, and {problem.source.name} is none"
        )
    return named


def check_variation(vary: Any, domain: Named) -> Variation:
    """``vary`` is text, or a dictionary from the name to the values or their text."""
    given: Any
    if isinstance(vary, str) and "=" in vary:
        name, _, given = map(str.strip, vary.lower().partition("="))
    elif isinstance(vary, Mapping) and len(vary) == 1:
        ((name, given),) = vary.items()
    else:
        raise ValueError(f"{_FORM}, not {vary!r}")
    rule = domain.rule(name)
    if isinstance(given, str) and given.count(":") == 2:
        first, last, step = given.split(":")
        given = _steps(rule.checked(name, first), rule.checked(name, last), step)
    elif isinstance(given, str) and ":" not in given:
        given = given.split(",")
    if isinstance(given, str) or not np.iterable(given):
        raise ValueError(f"{_FORM}, not {vary!r}")
    values = [rule.checked(name, value) for value in islice(given, MOST_VALUES + 1)]
    if not 1 <= len(values) <= MOST_VALUES:
        raise ValueError(f"vary must give {name} from 1 to {MOST_VALUES:,} values")
    for value in values:
        domain.having({name: value})  # which also checks it against the rest of the domain
    return Variation(name, tuple(sorted(set(values))))


def _steps(first: Value, last: Value, text: str) -> list[list[float]]:
    """From ``first`` to ``last``, both included. Decimals keep 1.1 + 0.1 from missing 1.2."""
    try:
        step = abs(Decimal(text))
    except InvalidOperation:
        step = Decimal(0)
    if not (step.is_finite() and 0 < float(step) < np.inf):
        raise ValueError(f"the step of vary must be a number other than 0, not {text!r}")
    starts, ends = ([Decimal(x) for x in written(value).split("x")] for value in (first, last))
    changes = [end - start for start, end in zip(starts, ends, strict=True)]
    span = max(map(abs, changes))
    count = math.ceil(span / step)
    if count >= MOST_VALUES:
        raise ValueError(
            f"steps of {text.strip()} from {written(first)} to {written(last)} give more than the "
            f"limit of {MOST_VALUES:,} values; take a larger step"
        )
    before_the_end = [
        [start + change * step * done / span for start, change in zip(starts, changes, strict=True)]
        for done in range(count)
    ]
    return [[float(number) for number in value] for value in [*before_the_end, ends]]
