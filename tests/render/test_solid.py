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
from manipart.domains.surface.surface import subdivide
from manipart.render.colours import INK, shades
from manipart.render.drawings import best_view, rotation
from manipart.render.shading import rasterise
from manipart.render.triangles import corner_normals, inherited_normals, unit
from tests.render.handmade import labelled, pixels, voronoi

POLES = np.array([[0, 0, 1.0], [0, 0, -1]])


def cell_at(image, k):
    """The cell whose shades each pixel is one of; -1 for ink, paper and anything else."""
    ramps = shades(PALETTE[:k, None], np.linspace(0, 1.25, 60))
    off = np.abs(image[:, :, None, None, :3] - ramps).max(axis=-1).min(axis=-1)
    return np.where(off.min(axis=-1) < 4, off.argmin(axis=-1), -1)


def test_the_nearest_triangle_wins_each_pixel():
    # Two large triangles that pass through each other along the line x = 40.
    corners = np.float32(
        [[[0, 0, -40], [80, 0, 40], [0, 60, -40]], [[0, 0, 0], [80, 0, 0], [0, 60, 0]]]
    )
    y, x = np.mgrid[:60, :80] + 0.5
    expected = np.where(x / 80 + y / 60 > 1, -1, x < 40)
    faces, depth = rasterise(corners, 80, 60)
    assert np.array_equal(faces, expected)
    assert depth == pytest.approx(np.where(expected == 0, x - 40, 0), abs=1e-4)


def test_the_raster_agrees_with_a_test_of_each_pixel_against_each_triangle():
    corners = np.random.default_rng(0).uniform(-30, 90, (40, 3, 3)).astype(np.float32)
    corners[:5, 1, 1] = corners[:5, 0, 1]  # level sides
    corners[5, 2] = corners[5, 0]  # no area
    y, x = np.mgrid[:50, :70] + 0.5
    heights = np.full((len(corners), 50, 70), -np.inf)
    for f in np.delete(np.arange(40), 5):
        plane = np.vstack([corners[f, :, :2].T, np.ones(3)])
        weights = np.tensordot(np.linalg.inv(plane), [x, y, np.ones_like(x)], 1)
        inside = (weights >= 0).all(axis=0)
        heights[f, inside] = (corners[f, :, 2] @ weights[:, inside]).ravel()
    expected = np.where(np.isfinite(heights.max(axis=0)), heights.argmax(axis=0), -1)
    assert np.array_equal(rasterise(corners, 70, 50).faces, expected)


def test_no_pixel_leaks_between_triangles_whose_sides_pass_through_pixel_centres():
    square = mp.square(8)
    corners = (32 * square.corners() + 0.5).astype(np.float32)
    covered = rasterise(corners, 40, 40).faces >= 0
    assert covered[:32, :32].all() and covered.sum() == 32 * 32


def test_hemispheres_are_unblended_outlined_and_fill_the_frame(draw):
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
    view = {"camera": (30, 20), "size": (160, 160)}
    plain = draw(labelled(mp.Surface(ball.points, ball.faces), labels), **view)
    odd = draw(labelled(mp.Surface(ball.points * 1e-2 + 1e6, faces), labels), **view)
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
def test_a_picture_needs_neither_a_display_nor_opengl(tmp_path):
    for name in ("libOSMesa.so", "libOSMesa.so.6", "libOSMesa.so.8"):
        (tmp_path / name).write_text("not a library")
    child = run_child(
        tmp_path, __EGL_VENDOR_LIBRARY_FILENAMES="/nonexistent", LD_LIBRARY_PATH=str(tmp_path)
    )
    assert (child.returncode, child.stdout, child.stderr) == (0, "", "")
    assert (cell_at(pixels(tmp_path / "a.png"), 4) >= 0).mean() > 0.5


def test_edges_are_smooth_in_the_largest_pictures(draw):
    result = mp.partition("icosphere:2", 2, rng=0, restarts=1)
    alpha = draw(result, size=(4100, 100), transparent=True)[..., 3]
    blended = (alpha > 0) & (alpha < 255)
    assert blended.sum() > np.sqrt(np.pi * (alpha > 0).sum())  # half of the outline
