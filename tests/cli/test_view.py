import os
import shutil
import subprocess
import sys
import time

import numpy as np
import pytest
from PIL import ImageGrab

import manipart as mp
from manipart.render.viewer import window_class

PATIENCE = 120  # seconds before a window that never answers is given up


@pytest.fixture(scope="module")
def saved(request, tmp_path_factory):
    """A ball's halves: cell 0 is on the left of the camera 0,0, and cell 1 on its right."""
    ball = mp.domain(getattr(request, "param", "icosphere:3"))
    path = tmp_path_factory.mktemp("view") / "halves.npz"
    mp.partition(ball, 2, init=(ball.points[:, 0] > 0.01).astype(int)).save(path)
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


@pytest.mark.parametrize("saved", ["icosphere:3", "ball:12"], indirect=True)
def test_a_window_picks_turns_and_changes_colour(saved, display):
    environment = os.environ | {"DISPLAY": display}

    def xdotool(words):
        command = ["xdotool", *words.split()]
        return subprocess.run(command, env=environment, capture_output=True, text=True).stdout

    def until(condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert viewer.poll() is None, viewer.stderr.read()
            assert time.monotonic() < deadline, title()
            time.sleep(0.05)

    def title():
        return xdotool("search --name manipart getwindowname").strip()

    def is_blue(x):
        red, _, blue = np.array(ImageGrab.grab(xdisplay=display).getpixel((x, 200))[:3], int)
        return blue > red + 40

    command = [sys.executable, "-m", "manipart", "view", saved, "--size=600x400", "--camera=0,0"]
    with subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True) as viewer:
        try:
            until(lambda: is_blue(220))
            assert title() == "manipart: coloured by cell" and not is_blue(380)

            xdotool("mousemove 380 200 click 1")
            eigenvalue = mp.load_result(saved).eigenvalues[1]
            until(lambda: title().endswith(f"cell 1, eigenvalue {eigenvalue:.7g}"))

            # Most of a half turn, which also shows that a drag picks nothing.
            xdotool("mousemove 50 200 mousedown 1 mousemove 550 200 mouseup 1")
            until(lambda: is_blue(380) and not is_blue(220))
            for colouring in ("sides", "eigenvalue", "eigenfunction", "cell"):
                xdotool("key c")
                until(lambda colouring=colouring: f"by {colouring}, cell 1" in title())
                assert colouring in ("sides", "cell") or not is_blue(440)

            xdotool("mousemove 20 300 click 1")
            until(lambda: title() == "manipart: coloured by cell")
            xdotool("key q")
            assert (viewer.communicate(timeout=PATIENCE)[1], viewer.returncode) == ("", 0)
        finally:
            viewer.kill()


@pytest.mark.parametrize("window", ["", "vtkEGLRenderWindow", "vtkOSOpenGLRenderWindow"])
def test_with_no_display_it_says_how_to_draw_a_file(cli, saved, monkeypatch, window):
    monkeypatch.setattr("manipart.render.viewer.window_class", lambda: window)
    status, _, error = cli("view", saved)
    assert (status, error.count("\n")) == (2, 1) and "manipart render" in error
