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


class Edit(NamedTuple):
    """A step, and the result whose cells it numbers."""

    before: Partition
    step: Step


def outcome(edits: Sequence[Edit], seed: int, jobs: int | None) -> Partition:
    """What the last of the ``edits`` makes, by the very calls that their `command_line` makes."""
    result, step = edits[-1]
    match step:
        case Mark(fixed):
            return result.mark(fixed, rng=seed, jobs=jobs)
        case Merge():
            # A command's merges are one. Made in turn, they could leave a later border elsewhere.
            command = _commands(edits)[-1]
            return (command.unmerged or result).merge(*command.merges, jobs=jobs)
        case Split(cells, pieces):
            return result.split(cells, pieces, rng=seed, jobs=jobs)
        case Name(cell, name):
            return result.rename({cell: name})


def command_line(edits: Sequence[Edit], source: str, output: str, seed: int) -> str:
    """What makes ``output`` of ``source``: one command where that can say it, and else a chain."""
    source, output = (os.path.join(".", p) if p.startswith("-") else p for p in (source, output))
    quoted = subprocess.list2cmdline if sys.platform == "win32" else shlex.join
    lines = []
    for flags in [command.flags(seed) for command in _commands(edits)] or [[]]:
        lines.append(quoted(["manipart", "edit", source, *flags, "-o", output]))
        source = output
    return " && ".join(lines)


def _commands(edits: Sequence[Edit]) -> list["_Command"]:
    commands: list[_Command] = []
    marked = 0  # if marks leave fewer cells than this, they took one away and moved the numbers
    for before, step in edits:
        k = before.k
        if not (commands and k >= marked and commands[-1].take(before, step)):
            commands.append(_Command([[cell] for cell in range(k)]))
            commands[-1].take(before, step)
        marked = max(k, 1 + max(step.fixed.values())) if isinstance(step, Mark) else 0
    return commands


@dataclass
class _Command:
    """One ``manipart edit``. It marks, merges, splits and names, in that order.

    Its numbers are those of its input, where a step's are those that the steps before it left.
    """

    members: list[list[int]]  # for each cell so far, the cells of the input that it is made of
    fixed: dict[int, int] = field(default_factory=dict)
    unmerged: Partition | None = None  # the result before its merges, once it has any
    splits: dict[int | None, list[int]] = field(default_factory=dict)  # by the number of pieces
    names: dict[int, str] = field(default_factory=dict)

    @property
    def merges(self) -> list[list[int]]:
        return [sorted(cells) for cells in self.members if len(cells) > 1]

    def take(self, before: Partition, step: Step) -> bool:
        """Add ``step``, unless it would then be done out of turn or to a cell with no number."""
        members = self.members
        match step:
            case Mark(fixed) if not (self.fixed or self.merges or self.splits or self.names):
                self.fixed = fixed
            case Merge(cells) if cells[-1] < len(members) and not (self.splits or self.names):
                self.unmerged = self.unmerged or before
                for cell in reversed(cells[1:]):
                    members[cells[0]] += members.pop(cell)
            case Split(cells, pieces) if cells[-1] < len(members) and not self.names:
                inputs = [members[cell][0] for cell in cells]
                # Splits into as many pieces would be one call, which draws its seeds otherwise.
                if pieces in self.splits or set(inputs) & set().union(*self.splits.values()):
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
        for cells in self.merges:
            flags += ["--merge", ",".join(map(str, cells))]
        for pieces, cells in self.splits.items():
            for cell in cells:
                flags += ["--split", str(cell) if pieces is None else f"{cell}:{pieces}"]
        for cell, name in self.names.items():
            flags += ["--name", f"{cell}={name}"]
        if self.fixed or self.splits:
            flags += ["--seed", str(seed)]
        return flags
