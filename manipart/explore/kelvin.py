"""The study of Kelvin's problem: does any k on the flat 3-torus beat Weaire and Phelan's foam?"""

from collections.abc import Iterator

from manipart.analysis.figures import JsonObject, figure, percent
from manipart.explore.evidence import ERRORS_TO_WIN
from manipart.explore.judging import Judgement, compare, having, listed
from manipart.explore.outcomes import Run
from manipart.explore.published import WEAIRE_PHELAN
from manipart.explore.request import Setup

SET_ASIDE = "set aside"
_MOST_CONTENDERS = 3  # each costs as much as several runs


def contenders(minima: list[list[Run]]) -> list[Run]:
    """A run of each minimum that may be the lowest in the limit, without a cell that wraps.

    The grid flatters some minima more than others, by up to a run's noise. If every minimum has
    a cell that wraps, the lowest stands for them.
    """
    runs = [each[0] for each in minima if not each[0].wraps]
    if not runs:
        return [minima[0][0]]
    ceiling = runs[0].energy * (1 + runs[0].noise)
    return [run for run in runs if run.energy <= ceiling][:_MOST_CONTENDERS]


def judge(setup: Setup, rows: list[JsonObject]) -> Judgement:
    """Cells that do not wrap repeat into a partition of space, so one k is enough to contradict."""
    rows = [_judged(setup, row) for row in rows]
    ranked = sorted((row for row in rows if not row.wraps), key=lambda row: row.scaled)
    for rank, row in enumerate(ranked, 1):
        row["rank"] = rank
    against = having(rows, "below")
    sentences = []
    if ranked:
        leaders = "; ".join(
            f"k = {row.k} with {figure(row.scaled, _scaled_error(row))} "
            f"({percent(row.excess, row.excess_error, 3)})"
            for row in ranked[:3]
        )
        sentences.append(
            f"Energy × volume^(2/3) / k^(5/3) is below Weaire and Phelan's {WEAIRE_PHELAN.value} "
            f"by {ERRORS_TO_WIN} times its error for {listed(against) if against else 'no k'}. "
            f"The least are {leaders}."
        )
    if equal := having(rows, "equal"):
        sentences.append(f"For {listed(equal)} the best run equals it within the error.")
    if aside := having(rows, SET_ASIDE):
        sentences.append(
            f"For {listed(aside)} every run had a cell that wraps around the torus, which says "
            "nothing about space."
        )
    for row, repeated in _missed(ranked):
        sentences.append(
            f"For k = {row.k} the runs missed a lower foam: that of k = {repeated.k}, repeated."
        )
    sentences.append("Only foams that repeat in a cube were tried.")
    return Judgement(rows, against, " ".join(sentences), undecided=not ranked)


def _missed(ranked: list[JsonObject]) -> Iterator[tuple[JsonObject, JsonObject]]:
    """Each row that a foam of fewer cells beats when it is repeated, and the lowest such foam.

    A foam repeated m times along each axis has m^3 times the cells, and the same scaled energy.
    """
    for row in sorted(ranked, key=lambda row: row.k):
        for other in ranked:
            repeats = round((row.k / other.k) ** (1 / 3))
            margin = ERRORS_TO_WIN * (_scaled_error(row) + _scaled_error(other))
            if other.k * repeats**3 == row.k and other.scaled < row.scaled - margin:
                yield row, other
                break


def _scaled_error(row: JsonObject) -> float:
    return row.error / row.k ** (5 / 3)


def _judged(setup: Setup, row: JsonObject) -> JsonObject:
    scale = row.k ** (5 / 3)  # the torus has volume 1
    judged = compare(setup, row, WEAIRE_PHELAN.value * scale, WEAIRE_PHELAN.rounding * scale)
    judged.update(scaled=row.energy / scale, rank=None)
    if row.wraps:
        judged["outcome"] = SET_ASIDE
    return judged
