"""`Sweep`: what a sweep has found."""

import os
from dataclasses import dataclass, field
from typing import Any

from manipart.analysis.figures import JsonObject
from manipart.domains.description import as_json
from manipart.explore.exports import check_export, export
from manipart.explore.outcomes import Run, unpack
from manipart.explore.request import Setup
from manipart.explore.runs import revisit
from manipart.result import Partition


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """The best partition found for each k and, with ``vary``, each value of a parameter.

    Attributes
    ----------
    rows : list
        For each, as keys and as attributes: ``k``; ``energy``, with its ``error`` and its
        ``limit_domain`` if it is extrapolated; ``upper_bound`` and its ``bound_domain``;
        ``published`` and its ``reference``; ``sides``, how many cells have each number of sides;
        ``runs``; ``hits``, the runs that reached the best; and ``minima``, the ``energy``,
        ``sides`` and ``runs`` of each distinct minimum before polishing, lowest first. What does
        not apply is None. With ``vary`` a row also has the parameter, its ``branch``, and how many
        runs were ``followed`` to it from the neighbouring values.
    computed : int
        The runs that this call made; the others came from the store.
    changes : list
        With ``vary``, where the best pattern changes: ``k``, the two values that it is ``between``,
        the ``crossing`` of the two ``branches`` if both are known there, and their ``sides``.
    """

    rows: list[JsonObject]
    computed: int
    _setup: Setup
    _store: str | None
    _results: list[bytes]  # a result file for each row
    changes: list[JsonObject] = field(default_factory=list)
    _minima: list[list[Run]] = field(default_factory=list)  # a run for each minimum of each row

    def best(self, k: int, **parameter: Any) -> Partition:
        """The best partition into ``k`` cells. With ``vary``, name a value: ``aspect=1.5``."""
        places = [place for place, row in enumerate(self.rows) if row.k == k]
        if not places:
            raise ValueError(f"this sweep has no k={k!r}; choose from {self._counts}")
        name = None if self._setup.variation is None else self._setup.variation.name
        if list(parameter) != ([] if name is None else [name]):
            wanted = "k alone" if name is None else f"k and {name}="
            raise ValueError(f"this sweep's best partitions are chosen by {wanted}")
        if name is not None:
            assert self._setup.domain is not None
            value = as_json(self._setup.domain.rule(name).checked(name, parameter[name]))
            values = [self.rows[place][name] for place in places]
            if value not in values:
                raise ValueError(f"this sweep has no {name}={value}; choose from {values}")
            places = [places[values.index(value)]]
        return self._partition(places[0])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the table as ``.csv``, ``.tex`` or ``.html``.

        A name with ``{k}`` in it, such as ``best-{k}.npz``, saves each best partition instead.
        With ``vary`` that takes the parameter too, as in ``best-{k}-{aspect}.npz``, and any other
        ``.png``, ``.svg`` or ``.pdf`` is the figure of the branches.
        """
        check_export(path, self._setup, self._counts, self._store)
        export(path, self._setup, self.rows, self.changes, self._partition)

    def to_dict(self) -> dict[str, Any]:
        """What ``--json`` prints."""
        report = {
            "rows": self.rows,
            "computed": self.computed,
            "boundary": self._setup.model.boundary.name,
        }
        if self._setup.variation is not None:
            report |= {"vary": self._setup.variation.name, "changes": self.changes}
        return report

    def _partition(self, place: int, rank: int = 0) -> Partition:
        """The minimum of that ``rank`` in the row at ``place``. Only the best is kept whole."""
        if rank == 0:
            return unpack(self._results[place])
        return revisit(self._setup, self._minima[place][rank])

    @property
    def _counts(self) -> list[int]:
        return sorted({row.k for row in self.rows})

    def __repr__(self) -> str:
        return f"Sweep({self._setup.source.name}, k={self._counts})"
