"""The window in which an `Editor` is worked: its keys, what it shows of them, and how it ends.

This module loads VTK, so the command imports it only to open the window.
"""

import signal
import textwrap
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from vtkmodules.vtkRenderingCore import vtkCoordinate

from manipart.edits.editor import Editor
from manipart.render.colours import INK, NO_CELL, WHITE, Paint
from manipart.render.drawings import Drawing
from manipart.render.kept_colours import kept_colours
from manipart.render.picking import vertex_at
from manipart.render.viewer import Hit, Viewer, screen_for
from manipart.result import Partition

# VTK and PyVista have keys of their own, such as s, u, e, w and 3. The editor's avoid those that
# are documented, and take all keys from them, so that a name can be typed.
_KEYS = [
    "click: select",
    "Esc: select none",
    "m: merge",
    "x: split",
    "3 x: split in 3",
    "l: name",
    "k: mark here for the selected cell",
    "n: mark here for a new cell",
    "Enter: apply the marks",
    "z: undo",
    "Ctrl+s: save",
    "drag: turn",
    "wheel: zoom",
    "c: next colouring",
    "q: save and quit",
]
_LEFT_TO_VTK = ("f", "r")  # fly to the pointer, and fit the shape in the window
_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]
_TICK = 30  # milliseconds; Python hears a signal only when VTK's loop calls it
_LETTER = 9.5  # pixels; a generous width for the mean letter of the help, by which lines are broken
_ROW = 19  # pixels; the height of a line of the help
_FADE = 0.65  # towards grey; enough to set the selection off, and still tell the others apart
_MOST_DIGITS = 4  # in a number of pieces
_WARNING = np.array([0xB3, 0x26, 0x1E])  # behind an error
_NOTICE = np.array([0xFF, 0xF3, 0xC4])  # behind any other message


def edit_in_window(editor: Editor, drawing: Drawing) -> None:
    """Open the window on the ``drawing`` of the editor's result. However it ends, that is saved."""
    drawing.options.refuse("values", "the editor, where the cells change")
    with screen_for(drawing):
        window = _Window(editor, drawing)
        with _handling(window.interrupt):
            try:
                window.run()
            finally:
                editor.close()
                window.plotter.close()
    if window.ending is not None:
        raise window.ending


@contextmanager
def _handling(handler: Callable[[int, Any], None]) -> Iterator[None]:
    before = {number: signal.signal(number, handler) for number in _SIGNALS}
    try:
        yield
    finally:
        for number, former in before.items():
            signal.signal(number, former)


class _Window(Viewer):
    """A `Viewer` whose clicks and keys go to an editor."""

    def __init__(self, editor: Editor, drawing: Drawing) -> None:
        super().__init__(drawing)
        self.editor = editor
        self.ending: BaseException | None = None  # what closed the window, if the user did not
        self.is_editing = False  # whether an edit is running, which a signal may cut short
        self.is_closed = False
        self.is_stale = False  # whether the picture lags behind
        self.size = self.plotter.window_size
        self.message = ""
        self.has_failed = False  # whether the message is an error
        self.digits = ""  # typed before a split
        self.name: str | None = None  # as far as it is typed
        self.clicks: dict[int, np.ndarray] = {}  # where each selected cell was clicked
        self.marks: dict[int, np.ndarray] = {}  # where each marked vertex is drawn
        self.colours: WeakKeyDictionary[Partition, np.ndarray] = WeakKeyDictionary()
        self.colours[self.result] = self.options.paint(self.result, "cell").colours
        below = self._help_height()  # the shape starts clear of that
        self.plotter.camera.parallel_scale /= 1 - below
        self.plotter.camera.SetWindowCenter(0, -below)

    def _show(self) -> None:
        """Leave the window for the caller to close: if it has been destroyed, that is fatal."""
        self.plotter.show(auto_close=False, interactive_update=True)
        self.plotter.iren.start()

    def interrupt(self, number: int, _: Any) -> None:
        """End the window on a signal. Raised into VTK's loop, it would end the process unsaved."""
        self.ending = KeyboardInterrupt() if number == signal.SIGINT else SystemExit(128 + number)
        if self.is_editing:
            self.is_editing = False
            raise self.ending

    # The mouse and the keys

    def _listen(self) -> None:
        window = self.plotter.iren
        window.clear_key_event_callbacks()
        window.add_observer("LeftButtonPressEvent", self._press)
        window.add_observer("LeftButtonReleaseEvent", partial(self._guarded, self._release))
        window.add_observer("KeyPressEvent", partial(self._guarded, self._key))
        window.style.add_observer("CharEvent", self._character)
        window.add_observer("TimerEvent", self._tick)
        window.initialize()
        window.interactor.CreateRepeatingTimer(_TICK)

    def _guarded(self, action: Callable[[], None], *_: Any) -> None:
        """VTK would swallow an exception, or exit on it; so it waits until the window is closed."""
        try:
            if self.ending is None and not self.is_closed:
                action()
        except BaseException as error:
            self.ending = error

    def _tick(self, *_: Any) -> None:
        if self.ending is not None or self.is_closed:
            self.plotter.iren.terminate_app()
        elif self.is_stale or self.plotter.window_size != self.size:
            self._guarded(self._refresh)

    def _character(self, *_: Any) -> None:
        window = self.plotter.iren
        if self.name is None and window.interactor.GetKeySym() in _LEFT_TO_VTK:
            window.style.OnChar()

    def _click(self, hit: Hit | None) -> None:
        if self.name is not None:
            return
        if hit is None:
            self.editor.selected.clear()
        else:
            self.editor.toggle(hit.cell)
            self.clicks[hit.cell] = hit.place
        self._say("")

    def _key(self) -> None:
        keyboard = self.plotter.iren.interactor
        key = (keyboard.GetKeySym() or "").lower().removeprefix("kp_")
        if self.name is not None:
            self._type(key, keyboard.GetKeyCode())
        elif key.isdigit():
            self.digits = (self.digits + key)[-_MOST_DIGITS:]
            self._say(f"x splits in {int(self.digits)}")
        elif action := self._actions().get(key):
            self.digits = ""
            self._say("")
            try:
                action()
            except ValueError as error:
                self._say(str(error), has_failed=True)

    def _actions(self) -> dict[str, Callable[[], None]]:
        editor = self.editor
        split = partial(editor.split, int(self.digits) if self.digits else None)
        apply = partial(self._edit, "applying the marks", editor.apply)
        return {
            "escape": partial(self._click, None),
            "m": partial(self._edit, "merging", editor.merge),
            "x": partial(self._edit, "splitting", split),
            "l": self._begin_name,
            "k": partial(self._mark, is_new=False),
            "n": partial(self._mark, is_new=True),
            "return": apply,
            "enter": apply,
            "z": partial(self._edit, "undoing", editor.undo),
            "s": partial(self._edit, "saving", editor.save),
            "c": self._next_colouring,
            "q": self._quit,
        }

    def _quit(self) -> None:
        self.is_closed = True

    def _mark(self, *, is_new: bool) -> None:
        if (hit := self._pointed()) is None:
            raise ValueError("point at a cell, where the mark should be, and press the key again")
        vertex, place = vertex_at(self.drawing, self.shape, hit.item, hit.place)
        self.editor.mark(vertex, is_new=is_new)
        self.marks[vertex] = place
        self._say("place more marks, or press Enter to apply them")

    def _begin_name(self) -> None:
        self.name = self.result.cells[self.editor.to_name()].get("name") or ""

    def _type(self, key: str, letter: str) -> None:
        """Take one key of a name."""
        assert self.name is not None
        self._say("")
        if key in ("return", "enter"):
            name = self.name
            self.name = None
            self._edit("naming", partial(self.editor.name, name))
            if self.has_failed:
                self.name = name
        elif key == "escape":
            self.name = None
        elif key == "backspace":
            self.name = self.name[:-1]
        elif letter.isprintable():
            self.name += letter

    def _edit(self, doing: str, edit: Callable[[], None]) -> None:
        """Make ``edit``, and show what came of it."""
        editor = self.editor
        editor.notes = []
        self._say(f"{doing}...")
        self.plotter.render_window.SetWindowName(self._title())  # a later one waits for the loop
        self._refresh()
        try:
            self.is_editing = True
            edit()
        except ValueError as error:
            self._say(str(error), has_failed=True)
        except MemoryError:
            self._say("out of memory; try fewer cells at once, or fewer --jobs", has_failed=True)
        else:
            self._say("\n".join(editor.notes))
        finally:
            self.is_editing = False
        if editor.result is not self.result:
            self._follow(editor.result)
            self._refresh()  # at once, so that the next click finds the new shape

    # What is shown

    def _follow(self, result: Partition) -> None:
        """Show ``result`` from the same camera, and in the same colours where it is the same."""
        if result not in self.colours:
            fresh = self.options.paint(result, "cell").colours
            self.colours[result] = kept_colours(
                result, fresh, self.result, self.colours[self.result]
            )
        drawing = type(self.drawing)(result, self.options)
        drawing.cameras = self.drawing.cameras  # a cut-away stays open on the same side
        self._load(drawing)

    def _say(self, message: str, *, has_failed: bool = False) -> None:
        """Show ``message`` at the next tick, so that fast typing does not queue up pictures."""
        self.message = message
        self.has_failed = has_failed
        self.is_stale = True

    def _refresh(self) -> None:
        self.is_stale = False
        self.size = self.plotter.window_size
        self.picked = self.editor.selected
        super()._refresh()

    def _paint(self) -> Paint:
        """Cells that are not selected fade, if any is."""
        if self.colouring != "cell":
            return super()._paint()
        colours = self.colours[self.result]
        faded = _FADE * NO_CELL + (1 - _FADE) * colours
        faded[self.picked] = colours[self.picked]
        return Paint(faded if self.picked else colours)

    def _messages(self) -> list[str]:
        lines = self.message.splitlines()
        if self.name is not None:
            lines.append(f"name of cell {self.picked[-1]}, in ASCII, then Enter:  {self.name}_")
        return lines

    def _title(self) -> str:
        editor = self.editor
        parts = [f"manipart: {self._count()}", "saved" if editor.is_saved else "unsaved"]
        parts += [f"cell {self._label(cell)}" for cell in self.picked]
        parts += [f"marks: {len(editor.marks)}"] if editor.marks else []
        return ", ".join(parts + self._messages()[:1])

    def _annotate(self) -> None:
        super()._annotate()
        for cell in self.picked:
            self._tag(self._label(cell), self.clicks[cell], INK)
        self._show_marks()
        if rows := [f" {row} " for line in self._messages() for row in self._broken(line)]:
            ground = _WARNING if self.has_failed else _NOTICE
            self._write("\n".join(rows), (0.01, self._help_height()), size=9, ground=ground)

    def _help(self) -> list[str]:
        """The keys, under the state of the file."""
        keys = "    ".join(key.replace(" ", "\N{NO-BREAK SPACE}") for key in _KEYS)
        state = "nothing unsaved" if self.editor.is_saved else "unsaved"
        return [f"{state}; saves to {self.editor.output}", *self._broken(keys)]

    def _help_height(self) -> float:
        """As a fraction of the window's."""
        return min(0.5, (len(self._help()) + 0.5) * _ROW / self.size[1])

    def _broken(self, line: str) -> list[str]:
        """``line`` in rows that fit the window."""
        return textwrap.wrap(line, max(1, int(self.size[0] / _LETTER)))

    def _show_marks(self) -> None:
        marks = self.editor.marks
        self.plotter.remove_actor("marks")
        if not marks:
            return
        places = np.array([self.marks[vertex] for vertex in marks])
        size = max(18, 1.6 * self.look.get("point_size", 0))
        style = {"color": WHITE, "point_size": size, "render_points_as_spheres": True}
        self.plotter.add_points(places, name="marks", pickable=False, reset_camera=False, **style)
        for place, cell in zip(places, marks.values(), strict=True):
            owner = self._label(cell) if cell < self.result.k else f"new cell {cell}"
            self._tag(f"mark for {owner}", place, np.array(WHITE))

    def _tag(self, text: str, place: np.ndarray, ground: np.ndarray) -> None:
        """Write ``text`` beside a ``place`` on the shape, which it follows as that turns."""
        tag = self._write(f" {text} ", (0, 0), ground=ground)
        tag.prop.show_frame = True
        tag.prop.frame_color = INK.tolist()
        anchor = vtkCoordinate()
        anchor.SetValue(*place)
        position = tag.GetPositionCoordinate()
        position.SetCoordinateSystemToViewport()
        position.SetValue(10, 10)
        position.SetReferenceCoordinate(anchor)
