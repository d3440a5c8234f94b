"""Finding out whether OpenGL works, and drawing with it off screen through PyVista."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from manipart.render.numbering import digits, numbers

if TYPE_CHECKING:
    import pyvista

INSTALL = "install Mesa (on Debian or Ubuntu: apt install libegl1 libgl1-mesa-dri)"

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


def nearest_faces(corners: np.ndarray, width: int, height: int) -> np.ndarray:
    """(height, width) the triangle nearest the camera at each pixel, or -1; row 0 is the lowest.

    ``corners`` (m, 3, 3) are in pixels, with z towards the camera.
    """
    import pyvista
    from pyvista.plotting.themes import Theme

    mesh = loose_triangles(corners)
    far, near = mesh.bounds[4:]
    theme = Theme()  # not the user's, whose anti-aliasing would blend the numbers
    theme.anti_aliasing = None
    theme.multi_samples = 0
    with quiet():
        plotter = pyvista.Plotter(
            off_screen=True, notebook=False, window_size=[width, height], theme=theme, lighting=None
        )
        try:
            plotter.renderer.set_background("black")
            # Each triangle's colour spells its number.
            mesh.point_data["number"] = digits(np.arange(len(corners)).repeat(3))
            plotter.add_mesh(mesh, scalars="number", rgb=True, lighting=False, render=False)
            camera = plotter.camera
            camera.position = (width / 2, height / 2, near + width)
            camera.focal_point = (width / 2, height / 2, far)
            camera.up = (0, 1, 0)
            camera.parallel_projection = True
            camera.parallel_scale = height / 2
            camera.clipping_range = (width / 2, 2 * width + near - far)
            plotter.renderer.camera_set = True
            image = plotter.screenshot(transparent_background=True)
        finally:
            plotter.close()
    return numbers(np.asarray(image))
