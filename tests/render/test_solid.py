import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import trimesh
from scipy.ndimage import binary_erosion, label

import manipart as mp
from manipart.analysis.colouring import PALETTE
from manipart.domains.surface.refining import subdivide
from manipart.render import opengl, painter
from manipart.render.camera import best_view, rotation
from manipart.render.normals import corner_normals, inherited_normals, unit
from manipart.render.paint import INK, shades
from tests.render.handmade import labelled, pixels, voronoi

pytestmark = pytest.mark.filterwarnings("ignore:no OpenGL")
POLES = np.array([[0, 0, 1.0], [0, 0, -1]])


def cell_at(image, k):
    """The cell whose shades each pixel is one of; -1 for ink, paper and anything else."""
    ramps = shades(PALETTE[:k, None], np.linspace(0, 1.25, 60))
    off = np.abs(image[:, :, None, None, :3] - ramps).max(axis=-1).min(axis=-1)
    return np.where(off.min(axis=-1) < 4, off.argmin(axis=-1), -1)


def test_the_nearest_triangle_wins_each_pixel(needs_opengl):
    # Two large triangles that pass through each other along the line x = 40.
    corners = np.float32(
        [[[0, 0, -40], [80, 0, 40], [0, 60, -40]], [[0, 0, 0], [80, 0, 0], [0, 60, 0]]]
    )
    y, x = np.mgrid[:60, :80] + 0.5
    expected = np.where(x / 80 + y / 60 > 1, -1, x < 40)
    assert np.array_equal(opengl.nearest_faces(corners, 80, 60), expected)
    assert (painter.nearest_faces(corners, 80, 60) == expected).mean() > 0.96


def test_hemispheres_are_unblended_outlined_and_fill_the_frame(draw, either_renderer):
    image = draw(voronoi(mp.icosphere(3), POLES), 208, camera=(0, 0))
    cell = cell_at(image, 2)
    y, x = np.mgrid[:208, :208] - 103.5
    inside = np.hypot(x, y) < 97
    assert (cell[inside & (y < -2)] == 0).all() and (cell[inside & (y > 2)] == 1).all()
    assert (image[np.hypot(x, y) > 103] == 255).all()
    equator = np.abs(image[102:106, 20:-20, :3] - INK).sum(axis=2).min(axis=0)
    assert (equator < 0.8 * np.abs(image[100, 20:-20, :3] - INK).sum(axis=1)).all()


def test_orientation_scale_and_position_do_not_change_the_picture(draw):
    ball = mp.icosphere(2)
    labels = voronoi(ball, 6).labels
    faces = ball.faces.copy()
    faces[::2] = faces[::2, ::-1]
    plain = draw(labelled(mp.Surface(ball.points, ball.faces), labels), camera=(30, 20))
    odd = draw(labelled(mp.Surface(ball.points * 1e-2 + 1e6, faces), labels), camera=(30, 20))
    assert np.abs(plain - odd).mean() < 0.5


def test_the_ring_has_one_hole(draw):
    image = draw(voronoi(mp.torus(30, 20), 9), ring=True)
    assert label(binary_erosion((image == 255).all(axis=2), border_value=1))[1] == 2


def test_normals_keep_creases_and_smooth_over_refined_faces():
    cube = trimesh.creation.box()
    assert np.allclose(corner_normals(cube.triangles, cube.faces), cube.face_normals[:, None])
    coarse = mp.Surface(mp.icosphere(2).points, mp.icosphere(2).faces)
    fine, parent, _ = subdivide(coarse)
    error = inherited_normals(fine, coarse, parent) - unit(fine.corners())
    assert np.abs(error).max() < 0.05  # a face's own normal is up to 0.17 away


def test_the_camera_faces_a_thin_shape():
    slab = np.random.default_rng(0).random((5000, 3))
    for axis in range(3):
        points = slab * np.where(np.arange(3) == axis, 0.01, 1)
        view = best_view(points, np.zeros(5000, int), np.eye(3))
        assert abs(rotation(*view)[2, axis]) > 0.75


def run_child(tmp_path, **environment):
    script = (
        "import sys, manipart as mp; from tests.render.handmade import voronoi; "
        "voronoi(mp.icosphere(2), 4).plot(sys.argv[1], size=100)"
    )
    hidden = ("DISPLAY", "WAYLAND_DISPLAY")
    return subprocess.run(
        [sys.executable, "-c", script, tmp_path / "a.png"],
        env={key: value for key, value in os.environ.items() if key not in hidden} | environment,
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
    )


@pytest.mark.skipif(sys.platform != "linux", reason="hides OpenGL in a way that needs Linux")
def test_without_opengl_matplotlib_draws_and_says_what_to_install(tmp_path):
    for name in ("libOSMesa.so", "libOSMesa.so.6", "libOSMesa.so.8"):
        (tmp_path / name).write_text("not a library")
    child = run_child(
        tmp_path, __EGL_VENDOR_LIBRARY_FILENAMES="/nonexistent", LD_LIBRARY_PATH=str(tmp_path)
    )
    assert child.returncode == 0
    assert child.stderr.count("apt install") == 1 and "vtk" not in child.stderr
    assert (cell_at(pixels(tmp_path / "a.png"), 4) >= 0).mean() > 0.5


def test_vtk_says_nothing_when_there_is_no_display(tmp_path):
    child = run_child(tmp_path, PYTHONWARNINGS="ignore:no OpenGL")
    assert (child.returncode, child.stdout, child.stderr) == (0, "", "")


def test_edges_are_smooth_in_the_largest_pictures(draw):
    result = mp.partition("icosphere:2", 2, rng=0, restarts=1)
    alpha = draw(result, size=(4100, 100), transparent=True)[..., 3]
    blended = (alpha > 0) & (alpha < 255)
    assert blended.sum() > np.sqrt(np.pi * (alpha > 0).sum())  # half of the outline
