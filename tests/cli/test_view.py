import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from ctypes import CDLL, c_long, c_void_p

import numpy as np
import pytest
from PIL import ImageGrab

import manipart as mp
from manipart.render.viewer import window_class
from tests.edits.test_editor import run_chain

PATIENCE = 120  # seconds before a window that never answers is given up


@pytest.fixture(scope="module")
def saved(request, tmp_path_factory):
    """A ball's halves: cell 0 is on the left of the camera 0,0, and cell 1 on its right."""
    ball = mp.domain(getattr(request, "param", "icosphere:3"))
    path = tmp_path_factory.mktemp("view") / "halves.npz"
    halves = mp.partition(ball, 2, init=(ball.points[:, 0] > 0.01).astype(int))
    halves.rename({1: "right"}).save(path)
    return path


@pytest.fixture
def display():
    if not (shutil.which("Xvfb") and shutil.which("xdotool") and window_class()):
        pytest.skip("needs Xvfb, xdotool and OpenGL")
    command = ["Xvfb", "-displayfd", "1", "-noreset", "-screen", "0", "600x400x24"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        try:
            yield f":{int(server.stdout.readline())}"
        finally:
            server.terminate()


class Window:
    """``manipart view`` in a child process, on a display of the test's own."""

    def __init__(self, process, display):
        self.process = process
        self.display = display

    def xdotool(self, words):
        command = ["xdotool", *shlex.split(words)]
        environment = os.environ | {"DISPLAY": self.display}
        return subprocess.run(command, env=environment, capture_output=True, text=True).stdout

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert self.process.poll() is None, self.process.stderr.read()
            assert time.monotonic() < deadline, self.title()
            time.sleep(0.05)

    def do(self, words, title):
        """Click or type, and wait for the title to match."""
        self.xdotool(words)
        self.until(lambda: re.fullmatch(f"manipart: {title}", self.title()))

    def title(self):
        return self.xdotool("search --name manipart getwindowname").strip()

    def colour(self, x, y=200):
        return ImageGrab.grab(xdisplay=self.display).getpixel((x, y))[:3]

    def is_blue(self, x, y=200):
        red, _, blue = self.colour(x, y)
        return blue > red + 40

    def press_close_button(self):
        """Send what a window manager would: a ClientMessage of WM_DELETE_WINDOW."""
        x11 = CDLL("libX11.so.6")
        x11.XOpenDisplay.restype = c_void_p
        x11.XInternAtom.restype = c_long
        server = c_void_p(x11.XOpenDisplay(self.display.encode()))
        window = int(self.xdotool("search --name manipart"))
        protocols = x11.XInternAtom(server, b"WM_PROTOCOLS", 0)
        delete = x11.XInternAtom(server, b"WM_DELETE_WINDOW", 0)
        event = (c_long * 24)(33, 0, 0, 0, window, protocols, 32, delete)
        x11.XSendEvent(server, c_long(window), 0, c_long(0), event)
        x11.XCloseDisplay(server)

    def ending(self):
        """The status, the output and the errors."""
        output, errors = self.process.communicate(timeout=PATIENCE)
        return self.process.returncode, output, errors


@pytest.fixture
def view(display):
    """Open a result, seen from the camera 0,0."""
    with ExitStack() as stack:

        def run(*words):
            command = [sys.executable, "-m", "manipart", "view", *words]
            command += ["--size=600x400", "--camera=0,0"]
            pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
            process = subprocess.Popen(command, env=os.environ | {"DISPLAY": display}, **pipes)
            stack.enter_context(process)
            stack.callback(process.kill)
            return Window(process, display)

        yield run


@pytest.mark.parametrize("saved", ["icosphere:3", "ball:12"], indirect=True)
def test_a_window_picks_turns_and_changes_colour(saved, view):
    window = view(saved)
    window.until(lambda: window.is_blue(220))
    assert window.title() == "manipart: coloured by cell" and not window.is_blue(380)

    eigenvalue = mp.load_result(saved).eigenvalues[1]
    window.do("mousemove 380 200 click 1", f".*, cell 1: right, eigenvalue {eigenvalue:.7g}")

    # Most of a half turn, which also shows that a drag picks nothing.
    window.xdotool("mousemove 50 200 mousedown 1 mousemove 550 200 mouseup 1")
    window.until(lambda: window.is_blue(380) and not window.is_blue(220))
    for colouring in ("sides", "eigenvalue", "eigenfunction", "cell"):
        window.do("key c", f"coloured by {colouring}, cell 1.*")
        assert colouring in ("sides", "cell") or not window.is_blue(440)

    window.do("mousemove 20 300 click 1", "coloured by cell")
    window.xdotool("key q")
    assert window.ending() == (0, "", "")


def test_clicks_and_keys_edit_a_result_as_the_printed_command_does(view, cli, tmp_path):
    """The ball's quarters are 0 and 1 above, and 2 and 3 below. Its middle is near 300, 140."""
    ball = mp.icosphere(3)
    x, y, _ = ball.points.T
    quarters = mp.from_labels(ball, (x > 0.01) + 2 * (y < 0.01))
    quarters.save(source := tmp_path / "a ball.npz")
    window = view(source, "--edit", "--up=y", "--seed=5", "--jobs=1")
    window.until(lambda: window.is_blue(270, 100))
    below = window.colour(340, 170)

    window.do("key m", "4 cells, saved, click two or more cells to merge them")
    window.do("mousemove 260 100 click 1", "4 cells, saved, cell 0")
    window.do("mousemove 340 100 click 1", "4 cells, saved, cell 0, cell 1")
    window.until(lambda: window.colour(340, 170) != below)  # what is not selected fades
    window.do("key m", "3 cells, unsaved")
    window.until(lambda: window.is_blue(330, 100) and window.colour(340, 170) == below)
    window.do("mousemove 260 170 click 1 key 3 x", "5 cells, unsaved")
    window.do("key z", "3 cells, unsaved")
    window.do("mousemove 340 170 click 1 key x", "4 cells, unsaved")
    window.do("mousemove 260 100 click 1 key l e q 3 slash Return", ".*, cell 0, .*has a slash.*")
    window.do("key BackSpace Return ctrl+s", "4 cells, saved")
    output = tmp_path / "a ball-edited.npz"
    assert [cell.name for cell in mp.load_result(output).cells] == ["eq3", None, None, None]

    # A drag selects nothing, or the mark would be for that cell.
    window.xdotool("mousemove 340 100 mousedown 1 mousemove 346 100 mouseup 1")
    window.do("key k", "4 cells, saved, click the cell that the mark is for.*")
    window.do("mousemove 340 100 key n", "4 cells, unsaved, marks: 1, .*")
    window.do("key Return", "5 cells, unsaved(, .*[^.])?")
    window.do("mousemove 340 100 click 1 mousemove 270 170 key k", ".*cell 4, marks: 1, .*")
    window.process.terminate()
    status, printed, errors = window.ending()
    assert status == 128 + signal.SIGTERM and f"wrote {output}" in errors
    assert sorted(tmp_path.iterdir()) == [output, source]

    edited = mp.load_result(output.rename(tmp_path / "from the window.npz"))
    first, second = (shlex.split(line) for line in printed.splitlines())
    edits = "--merge 0,1 --split 3 --name 0=eq3 --seed 5"
    assert first == ["manipart", "edit", str(source), *edits.split(), "-o", str(output)]
    new, claimed = (int(word.split("=")[0]) for word in second if re.fullmatch(r"\d+=\d", word))
    assert x[new] > 0 and y[new] > 0 and x[claimed] < 0 and y[claimed] < 0
    assert edited.labels[[new, claimed]].tolist() == [4, 4]
    run_chain(cli, printed.splitlines()[-1])
    assert np.array_equal(mp.load_result(output).labels, edited.labels)


def test_the_close_button_saves(view, saved, tmp_path):
    window = view(saved, "--edit", "-o", tmp_path / "one.npz")
    window.until(lambda: window.is_blue(260, 140))
    window.do("mousemove 260 140 click 1 mousemove 340 140 click 1 key m", "1 cell, unsaved")
    window.press_close_button()
    assert window.ending()[0] == 0 and mp.load_result(tmp_path / "one.npz").k == 1


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("-o a.npz", "-o is for the edits"),
        ("--seed 1", "--seed is for the edits"),
        ("--edit --seed=-1", "the seed must be"),
        ("--edit -o a.obj", "end 'a.obj' in .npz"),
        ("--edit -o values.txt/a.npz", "is a file, not a folder"),
        ("--edit --values values.txt", "values does not apply to the editor"),
    ],
)
def test_what_cannot_be_heeded_is_refused_before_a_window_opens(
    cli, saved, tmp_path, monkeypatch, words, message
):
    monkeypatch.setattr("manipart.render.viewer.window_class", lambda: "")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "values.txt").write_text("1\n2\n")
    status, _, error = cli("view", saved, *words.split())
    assert (status, error.count("\n")) == (2, 1) and message in error


@pytest.mark.parametrize("window", ["", "vtkEGLRenderWindow", "vtkOSOpenGLRenderWindow"])
def test_with_no_display_it_says_how_to_draw_a_file(cli, saved, monkeypatch, window):
    monkeypatch.setattr("manipart.render.viewer.window_class", lambda: window)
    status, _, error = cli("view", saved)
    assert (status, error.count("\n")) == (2, 1) and "manipart render" in error
