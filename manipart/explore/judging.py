"""What the studies share when they judge a sweep's rows."""

from collections.abc import Iterable
from typing import NamedTuple

from manipart.analysis.figures import JsonObject
from manipart.explore.evidence import above, below
from manipart.explore.request import Setup


class Judgement(NamedTuple):
    """``rows`` are a sweep's with a few more keys; ``against`` lists the k that contradict.

    ``undecided`` says whether the search failed to find what the conjecture is about.
    ``fitted`` are the rows at the settings of `Design.fit`.
    """

    rows: list[JsonObject]
    against: list[int]
    finding: str
    undecided: bool = False
    fitted: tuple[JsonObject, ...] = ()

    @property
    def verdict(self) -> str:
        if self.against:
            return "contradicted"
        return "undecided" if self.undecided else "consistent within the error"


def listed(counts: Iterable[int]) -> str:
    return "k = " + ", ".join(map(str, counts))


def compare(setup: Setup, row: JsonObject, value: float, rounding: float = 0.0) -> JsonObject:
    """``row`` beside the energy ``value`` of a conjectured optimum."""
    outcome = "above" if above(row, value, rounding) else "equal"
    return JsonObject(
        row,
        conjectured=value,
        excess=row.energy / value - 1,
        excess_error=row.error / value,
        outcome="below" if below(setup, row, value, rounding) else outcome,
    )


def having(rows: list[JsonObject], outcome: str) -> list[int]:
    return [row.k for row in rows if row.outcome == outcome]
