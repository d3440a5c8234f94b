"""Edits that were made one by one, and the command line that repeats them."""

import os
import shlex
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from manipart.result import Partition


class Mark(NamedTuple):
    """Marks, as a cell for each of some vertices."""

    fixed: dict[int, int]


class Merge(NamedTuple):
    """The cells are in rising order, here and in a `Split`."""

    cells: list[int]


class Split(NamedTuple):
    cells: list[int]
    pieces: int | None


class Name(NamedTuple):
    cell: int
    name: str


Step = Mark | Merge | Split | Name


def applied(step: Step, result: Partition, seed: int, jobs: int | None) -> Partition:
    """``result`` after ``step``, by the very calls that ``manipart edit`` makes."""
    match step:
        case Mark(fixed):
            return result.mark(fixed, rng=seed, jobs=jobs)
        case Merge(cells):
            return result.merge(*cells)
        case Split(cells, pieces):
            return result.split(cells, pieces, rng=seed, jobs=jobs)
        case Name(cell, name):
            return result.rename({cell: name})


def command_line(steps: Sequence[tuple[int, Step]], source: str, output: str, seed: int) -> str:
    """What makes ``output`` of ``source`` by these ``steps``, each after the k that it began with.

    It is one command where that can say it, and otherwise a chain.
    """
    commands: list[_Command] = []
    for k, step in steps:
        if not (commands and commands[-1].take(step)):
            commands.append(_Command([[cell] for cell in range(k)]))
            commands[-1].take(step)
    source, output = (os.path.join(".", p) if p.startswith("-") else p for p in (source, output))
    quoted = subprocess.list2cmdline if sys.platform == "win32" else shlex.join
    lines = []
    for flags in [command.flags(seed) for command in commands] or [[]]:
        lines.append(quoted(["manipart", "edit", source, *flags, "-o", output]))
        source = output
    return " && ".join(lines)


@dataclass
class _Command:
    """One ``manipart edit``. It marks, merges, splits and names, in that order.

    Its numbers are those of its input, where a step's are those that the steps before it left.
    """

    members: list[list[int]]  # for each cell so far, the cells of the input that it is made of
    fixed: dict[int, int] = field(default_factory=dict)
    splits: dict[int | None, list[int]] = field(default_factory=dict)  # by the number of pieces
    names: dict[int, str] = field(default_factory=dict)

    def take(self, step: Step) -> bool:
        """Add ``step``, unless it would then be done out of turn or to a cell with no number."""
        members = self.members
        is_split = [cell for cells in self.splits.values() for cell in cells]
        match step:
            case _ if self.fixed:  # marks may take a cell away, and so move the numbers
                return False
            case Mark(fixed) if not self.flags(0):
                self.fixed = fixed
            case Merge(cells) if not (self.splits or self.names):
                lowest, *others = cells
                for cell in reversed(others):
                    members[lowest] += members.pop(cell)
            # Splits into as many pieces would be one call, which draws its seeds in another way.
            case Split(cells, pieces) if cells[-1] < len(members) and pieces not in self.splits:
                inputs = [members[cell][0] for cell in cells]
                if not set(inputs).isdisjoint(is_split):
                    return False
                self.splits[pieces] = inputs
            case Name(cell, name) if cell < len(members):
                self.names[members[cell][0]] = name
            case _:
                return False
        return True

    def flags(self, seed: int) -> list[str]:
        flags = []
        if self.fixed:
            flags += ["--fixed", ",".join(f"{v}={cell}" for v, cell in self.fixed.items())]
        for cells in self.members:
            if len(cells) > 1:
                flags += ["--merge", ",".join(map(str, sorted(cells)))]
        for pieces, cells in self.splits.items():
            for cell in cells:
                flags += ["--split", str(cell) if pieces is None else f"{cell}:{pieces}"]
        for cell, name in self.names.items():
            flags += ["--name", f"{cell}={name}"]
        if self.fixed or self.splits:
            flags += ["--seed", str(seed)]
        return flags
