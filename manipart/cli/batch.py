"""A command of several sources. Each is done as it would be alone, and may fail alone."""

import gc
import glob
import io
import json
import os
import re
import sys
from argparse import Namespace
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, redirect_stdout, suppress
from pathlib import Path

from manipart.checks import OptionError
from manipart.cli.files import FILE_OPTIONS, check_for_any_source, picture_styles
from manipart.cli.pictures import check_pictures
from manipart.cli.source_names import SOURCE_MARK, arguments_for, check_apart, check_marked
from manipart.cli.terminal import OUT_OF_MEMORY, HungUp, say, speaking_of

_MOST_NAMED = 5  # failed sources in the tally, which is one line
# What tells a file from the name of a source's array or column, and from marks.
_FILE_NAME = re.compile(r"(?i)[^=]*\.(txt|[ct]sv|np[yz]|gii|nii|mg[hz]|label|annot|ply|gz)")

_Run = Callable[[Namespace], None]


def for_each_source(arguments: Namespace, run: _Run) -> None:
    """Call ``run`` with the arguments of each of the ``sources`` in turn."""
    arguments.sources = [path for word in arguments.sources for path in _expanded(word)]
    commands = [arguments_for(arguments, source) for source in arguments.sources]
    if len(commands) == 1:
        run(commands[0])
        return
    _check_options(arguments)
    check_marked(arguments.output)
    check_apart(commands)
    done = 0
    failed = []
    try:
        for number, command in enumerate(commands, 1):
            print(f"[{number}/{len(commands)}] {command.source}", file=sys.stderr)
            if _succeeds(run, command):
                done += 1
            else:
                failed.append(command.source)
            gc.collect()  # a cycle may hold a whole mesh, and Python counts only objects
    except KeyboardInterrupt:
        _print_tally(done, failed, len(commands))
        raise
    _print_tally(done, failed, len(commands))


def _expanded(word: str) -> list[str]:
    """The files that ``word`` stands for, since the shells of Windows expand no wildcards."""
    is_pattern = re.search(r"[*?]", word) and not os.path.lexists(word)
    return sorted(glob.glob(word) if is_pattern else []) or [word]


def _check_options(arguments: Namespace) -> None:
    """Find the mistakes that every source would repeat, and that raise no `OptionError`."""
    if arguments.k is not None and arguments.k < 1:
        raise ValueError(f"k must be at least 1, not {arguments.k}")
    for option in FILE_OPTIONS:
        path = getattr(arguments, option)
        if not path or SOURCE_MARK in path:
            continue
        if os.path.exists(path) and Path(path).is_fifo():
            raise ValueError(f"--{option} is a pipe, which only one source could read; use a file")
        if _FILE_NAME.fullmatch(path) and not os.path.lexists(path):
            raise ValueError(f"--{option} {path} does not exist; check the name and the folder")
    shared = Namespace(**vars(arguments))
    if SOURCE_MARK in (arguments.values or ""):
        shared.values = [0]  # it stands in for each source's own
    check_pictures(picture_styles(shared))
    check_for_any_source(shared)


def _succeeds(run: _Run, command: Namespace) -> bool:
    """Do one source, and report it. Its JSON waits until it is known whether anything failed."""
    printed = io.StringIO()
    holding = redirect_stdout(printed) if command.json else nullcontext()
    with speaking_of(command.source) as errors, holding:
        _attempt(run, command)
    with _outlasting_the_reader(command):
        if command.json:
            record = {"source": command.source} | json.loads(printed.getvalue() or "{}")
            print(json.dumps(record | ({"error": "; ".join(errors)} if errors else {})), flush=True)
        elif not errors:
            print(flush=True)
    return not errors


def _attempt(run: _Run, command: Namespace) -> None:
    try:
        with _outlasting_the_reader(command):
            run(command)
    except (OptionError, HungUp):
        raise
    except ValueError as error:
        say("error", error)
    except MemoryError:
        say("error", OUT_OF_MEMORY)
    except Exception as error:
        say("error", f"manipart failed with {error!r}; run this source alone for the details")


def _outlasting_the_reader(command: Namespace) -> AbstractContextManager[None]:
    """A reader that hangs up, as ``head`` does, ends only a command that writes no files."""
    return suppress(HungUp) if command.output else nullcontext()


def _print_tally(done: int, failed: list[str], count: int) -> None:
    tally = f"{done} of {count} sources done"
    if failed:
        more = ", ..." if len(failed) > _MOST_NAMED else ""
        tally += f"; {len(failed)} failed: {', '.join(failed[:_MOST_NAMED])}{more}"
    print(tally, file=sys.stderr)
