"""A result while it is edited by hand: its selection, its marks, its history and its file.

Nothing here knows of a window. What cannot be done raises ValueError, and changes nothing.
"""

import os
import re
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import chain, count
from pathlib import Path

from manipart.checks import generator
from manipart.edits.steps import Edit, Mark, Merge, Name, Split, Step, command_line, outcome
from manipart.io.files import Diverted, atomic
from manipart.io.outputs import check_outputs
from manipart.result import Partition


class Editor:
    """The edits of the ``result`` in the file ``source``.

    They go to ``output``, or else to a new file beside the source. ``announce`` is told of each
    file that is saved, and of the command that makes it.
    """

    def __init__(
        self,
        result: Partition,
        source: str,
        output: str | None,
        announce: Callable[[str, str], None],
        *,
        seed: int = 0,
        jobs: int | None = None,
    ) -> None:
        self.result = result
        self.selected: list[int] = []  # in the order of the clicks
        self.marks: dict[int, int] = {}  # the cell of each vertex that is marked, until `apply`
        self.notes: list[str] = []  # those of the last edit
        self._source = source
        self._output = output
        self._announce = announce
        self._seed = seed
        self._jobs = jobs
        self._history: list[Edit] = []
        self._saved = result
        self._journal: str | None = None
        generator(seed)  # a bad one is refused before any work is done
        self._check_output()

    @property
    def output(self) -> str:
        """Where `save` writes. Until it first has, a default yields to any file that appears."""
        return self._output or self._new_file(os.path.dirname(self._source), ".npz")

    @property
    def is_saved(self) -> bool:
        return self.result is self._saved and not self.marks

    # Editing

    def toggle(self, cell: int) -> None:
        """Add ``cell`` to the selection, or take it out."""
        if cell in self.selected:
            self.selected.remove(cell)
        else:
            self.selected.append(cell)

    def merge(self) -> None:
        self._need(2, "click two or more cells to merge them")
        self._do(Merge(sorted(self.selected)))

    def split(self, pieces: int | None = None) -> None:
        self._need(1, "click a cell to split it")
        if pieces is not None and pieces < 2:
            raise ValueError(f"a split needs 2 pieces or more, not {pieces}")
        self._do(Split(sorted(self.selected), pieces))

    def to_name(self) -> int:
        """The cell that `name` would name: the one selected last."""
        self._need(1, "click a cell to name it")
        return self.selected[-1]

    def name(self, name: str) -> None:
        self._do(Name(self.to_name(), name))

    def mark(self, vertex: int, *, is_new: bool = False) -> None:
        """Mark ``vertex`` for a new cell, for the one selected last, or else as the last mark."""
        others = {each: cell for each, cell in self.marks.items() if each != vertex}
        if is_new:
            cell = max([self.result.k - 1, *others.values()]) + 1
            self.selected = []
        elif self.selected or self.marks:
            cell = (self.selected or list(self.marks.values()))[-1]
        else:
            raise ValueError("click the cell that the mark is for, or mark a new cell")
        self.marks = others | {vertex: cell}
        # A new cell whose only mark has just been replaced leaves no gap.
        k = self.result.k
        new = sorted({cell for cell in self.marks.values() if cell >= k})
        self.marks = {v: c if c < k else k + new.index(c) for v, c in self.marks.items()}
        self._keep_journal()

    def apply(self) -> None:
        """Let the marks claim their regions."""
        if not self.marks:
            raise ValueError("there are no marks to apply; point at the shape and place one")
        self._do(Mark(self.marks))

    def undo(self) -> None:
        """Take back the last mark that waits, or else the last edit."""
        if self.marks:
            self.marks.popitem()
        elif self._history:
            self.result = self._history.pop().before
            self.selected = []
        else:
            raise ValueError("there is nothing to undo")
        self._keep_journal()

    def _need(self, cells: int, cure: str) -> None:
        if self.marks:  # the edit would renumber the cells that they are for
            raise ValueError("marks are waiting; first apply them, or undo them")
        if len(self.selected) < cells:
            raise ValueError(cure)

    def _do(self, step: Step) -> None:
        history = [*self._history, Edit(self.result, step)]
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            after = outcome(history, self._seed, self._jobs)
        self.notes = [str(each.message) for each in caught]
        self._history = history
        self.result = after
        self.selected = []
        self.marks = {}
        self._keep_journal()

    # Saving

    def save(self) -> None:
        """Apply any marks, and write the result."""
        if self.marks:
            self.apply()
        self._write(self.output)

    def close(self) -> None:
        """Save whatever is not saved: in its place if that can be written, and else anywhere."""
        try:
            if self.marks:
                self.apply()
                for note in self.notes:
                    warnings.warn(note, stacklevel=1)
        except ValueError as error:
            kept = f", as does {self._journal}" if self._journal else ""
            command = self._command(self.output, self.marks)
            note = f"the marks were not applied ({error}); this command has them{kept}: {command}"
            warnings.warn(note, stacklevel=1)
        finally:
            if self.result is not self._saved:
                self._write_anywhere()

    def _command(self, output: str, marks: dict[int, int]) -> str:
        """The command line that makes the edits, and then applies these ``marks``."""
        waiting = [Edit(self.result, Mark(marks))] if marks else []
        return command_line(self._history + waiting, self._source, output, self._seed)

    def _write(self, path: str) -> None:
        with warnings.catch_warnings():
            warnings.simplefilter("error", Diverted)
            try:
                self.result.save(path)
            except Diverted as error:
                raise ValueError(str(error)) from None
        self._output = path
        self._saved = self.result
        self._keep_journal()
        self._announce(path, self._command(path, {}))

    def _write_anywhere(self) -> None:
        spares = (self._new_file(folder, ".npz") for folder in _spare_folders())
        for path in chain([self.output], spares):
            try:
                return self._write(path)
            except ValueError as error:
                warnings.warn(str(error), stacklevel=1)
        command = self._command(self.output, self.marks)
        raise ValueError(f"the edits could be saved nowhere; make room, and then run: {command}")

    def _keep_journal(self) -> None:
        """While work is unsaved, a file has its command, in case the process is killed outright."""
        with suppress(ValueError, OSError):  # `close` has other places
            if not self.is_saved:
                path = self._journal or self._new_file(os.path.dirname(self.output), ".txt")
                command = self._command(self.output, self.marks)
                with atomic(path) as scratch:
                    scratch.write_bytes(os.fsencode(f"{command}\n"))
                self._journal = path
            elif self._journal is not None:
                os.unlink(self._journal)
                self._journal = None

    def _new_file(self, folder: str, ending: str) -> str:
        """A name in ``folder`` that is like the source's, and that nothing has."""
        stem = re.sub(r"-edited(-[0-9]+)?$", "", Path(self._source).stem)
        tags = chain(["-edited"], (f"-edited-{number}" for number in count(2)))
        paths = (os.path.join(folder, stem + tag + ending) for tag in tags)
        return next(path for path in paths if not os.path.lexists(path))

    def _check_output(self) -> None:
        if self._output is None and not os.path.isfile(self._source):
            raise ValueError(f"{self._source} is no file to save beside; add -o FILE.npz")
        if self._output is not None and not self._output.lower().endswith(".npz"):
            raise ValueError(
                f"the window saves a whole result, so end {self._output!r} in .npz; "
                "'manipart edit' then exports that"
            )
        try:
            inputs = [self.result.settings.get("path")]
            check_outputs([self.output], self.result._support.geometry, inputs)
        except ValueError as error:
            raise ValueError(f"{error}{'' if self._output else ' with -o'}") from None


def _spare_folders() -> Iterator[str]:
    """The current one, the home folder, and the system's for temporary files."""
    for folder in os.getcwd, Path.home, tempfile.gettempdir:
        with suppress(OSError, RuntimeError):  # there is none
            yield str(folder())
