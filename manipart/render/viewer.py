"""A window in which to turn a result, change its colours and pick its cells.

This module loads VTK, so `plot` imports it only to open a window.
"""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
import pyvista
from matplotlib.colors import ListedColormap
from vtkmodules.vtkCommonCore import vtkLogger, vtkObject

from manipart.render.captions import figures_and_value
from manipart.render.colours import INK, NO_CELL, WHITE, Key
from manipart.render.drawings import Drawing
from manipart.render.scatter import Dots, spacing
from manipart.render.triangles import Outlined, representatives

# The mesh; the cell and the vertex that each of its points stands for.
_Shown = tuple[pyvista.PolyData, np.ndarray, np.ndarray]

_INK = tuple(INK.tolist())
_HELP = "drag: turn    wheel: zoom    click: pick a cell    c: next colouring    q: quit"
_LINE = 2.5  # pixels; the default width of an outline
_CLICK = 4  # a press and a release more pixels apart than this are a drag


def view(drawing: Drawing) -> None:
    """Open the window, and return when it is closed."""
    options = drawing.options
    options.refuse("views transparent history choices", "a window, only to a file")
    options.paint(drawing.result)  # a colouring that does not suit fails before the window opens
    if window_class() in _NO_SCREEN:
        raise ValueError(
            "there is no display with OpenGL to open a window on; draw to a file instead, with "
            "'manipart render RESULT.npz -o picture.png' or result.plot('picture.png')"
        )
    with _quiet():
        _Viewer(drawing).plotter.show()


class _Viewer:
    """The scene and the state of one window."""

    def __init__(self, drawing: Drawing) -> None:
        self.result = drawing.result
        self.options = options = drawing.options
        self.colouring = options.colour
        self.text_colour = options.text_colour
        self.picked: int | None = None
        self.chips: list[Any] = []
        size = options.size
        width, height = size if isinstance(size, tuple) else (size, size * 3 // 4)
        self.plotter: Any = pyvista.Plotter(
            notebook=False, window_size=[width, height], lighting="light kit", title="manipart"
        )
        self.plotter.set_background(options.background or WHITE)
        shape = drawing.window_shape()
        self.has_outlines = isinstance(shape, Outlined)
        shown = self._add_triangles(shape) if isinstance(shape, Outlined) else self._add_dots(shape)
        self.mesh, self.cell, self.vertex = shown
        if options.representatives:
            self._add_numbers()
        self.plotter.add_text(_HELP, position="lower_left", font_size=9, color=self.text_colour)
        self.plotter.enable_parallel_projection()
        self._frame(drawing.cameras[0], width / height)
        self.plotter.add_key_event("c", self._next_colouring)
        mouse: Any = self.plotter.iren
        mouse.add_observer("LeftButtonPressEvent", self._press)
        mouse.add_observer("LeftButtonReleaseEvent", self._release)
        self.pressed = np.zeros(2)
        self._refresh()

    def _add_triangles(self, shape: Outlined) -> _Shown:
        triangles, face, side = shape
        points = triangles.corners.reshape(-1, 3)
        faces: np.ndarray = np.arange(len(points)).reshape(-1, 3)
        mesh = pyvista.PolyData.from_regular_faces(points, faces)
        mesh.point_data.active_normals = triangles.normals.reshape(-1, 3)
        self.look = {"ambient": 0.38, "diffuse": 0.66, "specular": 0.1, "specular_power": 25}
        ends = triangles.corners[face, side], triangles.corners[face, side - 2]
        self.sides = np.stack(ends, axis=1)
        self.side_cell = triangles.cell[face]
        width = self.options.line_width
        self._add_lines(self.sides, "outlines", _LINE if width is None else width)
        cell = np.where(triangles.cell < self.result.k, triangles.cell, -1)
        return mesh, cell.repeat(3), triangles.vertex.ravel()

    def _add_lines(self, ends: np.ndarray, name: str, width: float) -> None:
        if len(ends) and width:
            lines = pyvista.line_segments_from_points(ends.reshape(-1, 3))
            style = {"color": _INK, "line_width": width, "render_lines_as_tubes": True}
            self.plotter.add_mesh(lines, name=name, pickable=False, reset_camera=False, **style)

    def _add_dots(self, dots: Dots) -> _Shown:
        points = dots.points
        points = (points - points.mean(axis=0)) / (np.ptp(points, axis=0).max() or 1)
        size = np.clip(1.2 * spacing(points) * self.plotter.window_size[1], 7, 30)
        self.look = {"ambient": 0.3, "point_size": size, "render_points_as_spheres": True}
        return pyvista.PolyData(points), dots.cell, dots.vertex

    def _add_numbers(self) -> None:
        cells, at = representatives(self.result, self.vertex)
        places = self.mesh.points[at]
        self.plotter.add_point_labels(places, cells.tolist(), text_color=_INK, shape_color="white")

    def _frame(self, axes: np.ndarray, aspect: float) -> None:
        self.plotter.view_vector(axes[2], axes[1], render=False)
        across, along = abs((self.mesh.points - self.mesh.center) @ axes[:2].T).max(axis=0)
        self.plotter.camera.parallel_scale = 1.12 * max(along, across / aspect) or 1

    def _next_colouring(self) -> None:
        choices = self.options.colourings(self.result)
        self.colouring = choices[(choices.index(self.colouring) + 1) % len(choices)]
        self._refresh()

    def _press(self, *_: Any) -> None:
        self.pressed = np.array(self.plotter.iren.get_event_position())

    def _release(self, *_: Any) -> None:
        from vtkmodules.vtkRenderingCore import vtkCellPicker

        position = self.plotter.iren.get_event_position()
        if abs(self.pressed - position).max() > _CLICK:
            return
        picker = vtkCellPicker()
        picker.SetTolerance(1e-6 if self.has_outlines else 0.008)
        hit = picker.Pick(position[0], position[1], 0, self.plotter.renderer)
        cell = int(self.cell[picker.GetPointId()]) if hit else -1
        self.picked = cell if cell >= 0 else None
        self._refresh()

    def _refresh(self) -> None:
        """Bring the colours, the key, the figures and the title up to date."""
        result = self.result
        plotter = self.plotter
        plotter.suppress_rendering = True  # or each change would flicker past
        colours = self.options.paint(result, self.colouring)
        level = self.cell + 0.5 if colours.heights is None else colours.heights[self.vertex]
        self.mesh.point_data["level"] = np.where(self.cell < 0, np.nan, level)
        actor = plotter.add_mesh(
            self.mesh,
            scalars="level",
            cmap=ListedColormap(colours.colours / 255),
            n_colors=len(colours.colours),
            clim=(0, len(colours.colours)),
            nan_color=NO_CELL.tolist(),
            show_scalar_bar=False,
            name="cells",
            reset_camera=False,
            **self.look,
        )
        actor.prop.interpolation = "phong"
        self._show_key(colours.key)

        lines = [f"{result.k} cells, {result.energy_kind} energy {result.energy:.8g}"]
        title = f"manipart: coloured by {self.colouring}"
        plotter.remove_actor("picked")
        if self.picked is not None:
            self._mark(self.picked)
            shown = figures_and_value(result, self.picked, self.options.values)
            lines += ["", f"cell {self.picked}", *map("  ".join, shown)]
            title += f", cell {self.picked}, eigenvalue {dict(shown)['eigenvalue']}"
        text = _literal("\n".join(lines))
        plotter.add_text(
            text, position="upper_left", font_size=10, color=self.text_colour, name="figures"
        )
        plotter.suppress_rendering = False
        plotter.render()
        plotter.title = title
        plotter.render_window.SetWindowName(title)

    def _mark(self, cell: int) -> None:
        """Give a cell a heavy outline, or large dark dots."""
        if self.has_outlines:
            self._add_lines(self.sides[self.side_cell == cell], "picked", 9)
            return
        look = self.look | {"point_size": 1.5 * self.look["point_size"], "color": _INK}
        points = self.mesh.points[self.cell == cell]
        self.plotter.add_points(points, name="picked", pickable=False, reset_camera=False, **look)

    def _show_key(self, key: Key | None) -> None:
        """A column of labels at the right, each on its colour."""
        self.plotter.remove_actor(self.chips)
        self.chips = []
        if key is None:
            return
        count = len(key.labels)
        shown = np.linspace(0, count - 1, count if key.span is None else 5).round().astype(int)
        rows = [(key.title, np.full(3, 255)), *((key.labels[i], key.colours[i]) for i in shown)]
        for row, (label, colour) in enumerate(rows):
            chip = self.plotter.add_text(
                _literal(f"  {label}  "),
                position=(0.99, 0.95 - 0.042 * row),
                viewport=True,
                font_size=10,
                color=_INK if colour.mean() > 140 else "white",
            )
            chip.prop.justification_horizontal = "right"
            chip.prop.background_color = colour.tolist()
            chip.prop.background_opacity = 1
            self.chips.append(chip)


def _literal(text: str) -> str:
    """VTK would read mathematics between dollars."""
    return text.replace("$", r"\$")


# Whether OpenGL works

_NO_SCREEN = ("", "vtkEGLRenderWindow", "vtkOSOpenGLRenderWindow")  # these draw only off screen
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


@contextmanager
def _quiet() -> Iterator[None]:
    """Keep VTK's warnings, such as the one for each kind of window it tries, off the terminal."""
    before = vtkObject.GetGlobalWarningDisplay()
    verbosity = vtkLogger.GetCurrentVerbosityCutoff()
    vtkObject.GlobalWarningDisplayOff()
    vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)
    try:
        yield
    finally:
        vtkObject.SetGlobalWarningDisplay(before)
        vtkLogger.SetStderrVerbosity(verbosity)
