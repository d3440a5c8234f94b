"""Finding out whether OpenGL works, which the window needs."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import pyvista

_PROBE = """
import sys
if sys.platform != "win32":
    import resource
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
import vtkmodules.vtkRenderingOpenGL2
from vtkmodules.vtkRenderingCore import vtkRenderer, vtkRenderWindow
window = vtkRenderWindow()
window.SetOffScreenRendering(True)
window.AddRenderer(vtkRenderer())
window.Render()
if "OpenGL version string" in window.ReportCapabilities():
    print(window.GetClassName())
"""


@cache
def window_class() -> str:
    """The kind of window in which VTK can draw here; empty if there is none.

    Without OpenGL, VTK kills its process, so a child process makes the attempt.
    """
    try:
        child = subprocess.run(
            [sys.executable, "-P", "-c", _PROBE],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=60,
        )
    except (OSError, subprocess.TimeoutExpired):
        return ""
    words = child.stdout.decode(errors="replace").split()
    return words[-1] if child.returncode == 0 and words else ""


def has_screen() -> bool:
    """Whether VTK can open a window, and not only draw off screen."""
    return window_class() not in ("", "vtkEGLRenderWindow", "vtkOSOpenGLRenderWindow")


@contextmanager
def quiet() -> Iterator[None]:
    """Keep VTK's warnings, such as the one for each kind of window it tries, off the terminal."""
    from vtkmodules.vtkCommonCore import vtkLogger, vtkObject

    before = vtkObject.GetGlobalWarningDisplay()
    verbosity = vtkLogger.GetCurrentVerbosityCutoff()
    vtkObject.GlobalWarningDisplayOff()
    vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)
    try:
        yield
    finally:
        vtkObject.SetGlobalWarningDisplay(before)
        vtkLogger.SetStderrVerbosity(verbosity)


def loose_triangles(corners: np.ndarray) -> "pyvista.PolyData":
    """A mesh with three points of its own for each triangle of ``corners`` (m, 3, 3)."""
    import pyvista

    faces: np.ndarray = np.arange(3 * len(corners)).reshape(-1, 3)
    return pyvista.PolyData.from_regular_faces(corners.reshape(-1, 3), faces)
