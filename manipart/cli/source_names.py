"""``{source}`` in the names of a command's files, and the check that no two of those are one."""

import os
import re
from argparse import Namespace
from collections.abc import Collection, Iterator
from pathlib import Path

from manipart.cli.files import FILE_OPTIONS
from manipart.domains.shapes import kinds
from manipart.io.meshes.writers import CELL_MARKS
from manipart.io.names import file_names, folded, one_word
from manipart.io.outputs import STANDARD_OUTPUT, numbered, written_files

SOURCE_MARK = "{source}"


def arguments_for(arguments: Namespace, source: str) -> Namespace:
    """Those of the command that does ``source`` alone."""
    name = _name(source)
    own = Namespace(**vars(arguments), source=source)
    own.output = [_as_folder(path).replace(SOURCE_MARK, name) for path in arguments.output]
    for option in FILE_OPTIONS:
        if path := getattr(arguments, option):
            setattr(own, option, path.replace(SOURCE_MARK, name))
    return own


def _name(source: str) -> str:
    """A file's name without its folder and ending, or a named domain's as a file may have it."""
    if source.partition(":")[0].strip().lower() in kinds() and not os.path.isfile(source):
        return file_names([source])[0]
    stem = os.path.splitext(re.sub(r"(?i)(?<=.)\.gz$", "", Path(source).name))[0]
    return CELL_MARKS.sub(r"_\1_", stem)


def _as_folder(path: str) -> str:
    """``path``, with a slash if it has no ending, so that a dot in a source's name makes none."""
    is_folder = SOURCE_MARK in os.path.basename(path) and not os.path.splitext(path)[1]
    return path + "/" if is_folder else path


def check_marked(paths: list[str]) -> None:
    """Refuse an output that every source would write."""
    for path in paths:
        if path == STANDARD_OUTPUT:
            raise ValueError(
                "-o - would run the labels of several sources together; use -o '{source}.txt'"
            )
        if SOURCE_MARK not in path:
            folder, name = os.path.split(path)
            example = os.path.join(folder, f"{SOURCE_MARK}_{name}" if name else SOURCE_MARK)
            raise ValueError(
                f"every source would write to {path}; put {SOURCE_MARK} in its name, as in "
                f"-o '{example}'"
            )


def check_apart(commands: list[Namespace]) -> None:
    """Refuse outputs of one source that could replace another's, or any input."""
    inputs = {os.path.realpath(path): path for command in commands for path in _inputs(command)}
    claims = [
        (command, output, os.path.realpath(path))
        for command in commands
        for output in command.output
        for path in written_files(output)
    ]
    writers: dict[str, list[Namespace]] = {}
    for command, _, path in claims:
        writers.setdefault(_as_any_system_sees(path).replace("{cell}", "0"), []).append(command)
    for command, output, path in claims:
        for replaced in _matches(path, inputs):
            raise ValueError(
                f"{output}, written for {command.source}, could overwrite the input "
                f"{inputs[replaced]}; write to another folder"
            )
        for shared in _matches(_as_any_system_sees(path), writers):
            for other in writers[shared]:
                if other is not command:
                    raise _clash(command.source, other.source, output)


def _inputs(command: Namespace) -> list[str]:
    return [command.source, *filter(None, (getattr(command, name) for name in FILE_OPTIONS))]


def _as_any_system_sees(path: str) -> str:
    """Some ignore case, and the library beside an OBJ file has its name as one word."""
    path = folded(path)
    return one_word(path) if path.endswith(".obj") else path


def _matches(pattern: str, paths: Collection[str]) -> Iterator[str]:
    """Those of ``paths`` that ``pattern`` stands for, with any number for ``{cell}``."""
    if "{cell}" in pattern:
        yield from filter(numbered(pattern).fullmatch, paths)
    elif pattern in paths:
        yield pattern


def _clash(one: str, other: str, output: str) -> ValueError:
    if os.path.realpath(one) == os.path.realpath(other):
        return ValueError(f"{one} is given twice; drop one")
    return ValueError(
        f"{one} and {other} could both write {output}; rename one, or give each its own command "
        "and folder"
    )
