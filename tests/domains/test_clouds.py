"""Point clouds as scanners make them: in lines, on grids, noisy, and with gaps."""

import warnings

import numpy as np
import pytest
import trimesh
from numpy.testing import assert_array_equal
from scipy.spatial.transform import Rotation

import manipart as mp
from manipart.laplacian.cotangent import cotangent_laplacian
from manipart.pipeline.inputs import load
from tests.io import samples

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def grid(first, second):
    return [each.ravel() for each in np.meshgrid(first, second)]


def noisy(points, noise):
    return points + np.random.default_rng(0).normal(0, noise, points.shape)


def wall(ratio, noise=0.0):
    """4 by 2, in lines that are ``ratio`` spacings apart. The ``noise`` is in spacings too."""
    x, y = grid(np.linspace(0, 4, 20 * ratio + 1), np.linspace(0, 2, 11))
    return noisy(np.column_stack([x, y, 0 * x]), noise * 0.2 / ratio)


def floor():
    """A quarter turn of a scanner's beams, which meet the floor ever further apart."""
    radii = 1.8 / np.tan(np.radians(np.linspace(8, 22, 7)))
    angle, radius = grid(np.linspace(0, np.pi / 2, 400), radii)
    points = np.column_stack([radius * np.cos(angle), radius * np.sin(angle), 0 * angle])
    return noisy(points, 0.005), np.pi / 4 * (radii.max() ** 2 - radii.min() ** 2)


def sheet(n, noise):
    rng = np.random.default_rng(1)
    heights = rng.normal(0, noise * np.sqrt(2 / n), n)
    return np.column_stack([rng.random((n, 2)) * [2, 1], heights])


def cylinder():
    angle, z = grid(np.arange(60) * np.pi / 30, np.linspace(0, 2, 20))
    return np.column_stack([np.cos(angle), np.sin(angle), z])


def spokes():
    """A ball with eight wires sticking out."""
    wires = mp.sphere(8).points[:, None] * np.linspace(1.1, 5, 60)[:, None]
    return np.vstack([mp.sphere(800).points, noisy(wires.reshape(-1, 3), 0.01)])


def table(n):
    """Its top is one to two spacings thick, and stands on four thin legs."""
    top = trimesh.creation.box([2, 1, 0.06])
    leg = trimesh.creation.box([0.14, 0.14, 1])
    legs = [leg.copy().apply_translation([x, y, -0.53]) for x in (-0.8, 0.8) for y in (-0.4, 0.4)]
    mesh = trimesh.util.concatenate([top, *legs])
    return trimesh.sample.sample_surface(mesh, n, seed=0)[0], mesh.area


def stepped(points, step):
    """With heights rounded as a depth camera does, so that the noise lies in layers."""
    return np.column_stack([points[:, :2], step * np.round(points[:, 2] / step)])


CLOUDS = {
    "a table": lambda: table(5000),
    "noise in steps": lambda: (stepped(sheet(1500, 1), 0.04), 2),
    "rings": floor,
    "lines": lambda: (wall(27), 8),
    "noisy lines": lambda: (wall(40, 2), 8),
    "noise of one spacing": lambda: (sheet(1500, 1), 2),
    "noise of two spacings": lambda: (sheet(1500, 2), 2),
    "noise of three spacings": lambda: (sheet(12_000, 3), 2),
    "a noisy ball": lambda: (noisy(mp.sphere(2000).points, 0.05), 4 * np.pi),
    "a grid on a cylinder": lambda: (cylinder(), 4 * np.pi),
    "a flat grid": lambda: (wall(1), 8),
}


@pytest.mark.parametrize("name", CLOUDS)
def test_a_cloud_is_one_surface_with_its_true_area(name):
    points, area = CLOUDS[name]()
    source = load((points, None))
    laplacian = cotangent_laplacian(source.surface)
    assert laplacian.pieces[0] == 1 and source.vertex_map.min() == 0
    assert laplacian.mass.sum() == pytest.approx(area, rel=0.1)


def test_a_wall_of_scan_lines_is_cut_in_halves():
    points = wall(27)
    result = mp.partition((points, None), 2, rng=0)
    left = result.labels == result.labels[0]
    assert left[points[:, 0] < 1.8].all() and not left[points[:, 0] > 2.2].any()
    assert result.energy == pytest.approx(2 * (np.pi / 4) ** 2, rel=0.05)
    assert any("Thinned" in note for note in result.notes)


def test_thinning_and_smoothing_do_not_depend_on_the_pose():
    points = np.vstack([wall(12, 1), wall(12, 1) + np.array([0, 2.2, 0])])
    moved = 1e3 * Rotation.from_rotvec([1, 2, 3]).apply(points) + 1e4
    assert_array_equal(load((points, None)).vertex_map, load((moved, None)).vertex_map)


@pytest.mark.parametrize(
    "points",
    [
        sheet(1500, 0),
        mp.sphere(200).points,
        np.random.default_rng(0).random((2000, 3)) * [20, 0.1, 0],  # a strip, and no scan line
        sheet(3000, 0) + np.arange(3000)[:, None] % 2 * [0, 0, 0.03],
        spokes(),
    ],
    ids=["sheet", "coarse ball", "strip", "both sides of a thin wall", "thin limbs"],
)
def test_an_even_sample_is_left_as_it_is(points):
    assert_array_equal(load((points, None)).surface.points, points)


def test_the_sides_of_a_thin_wall_are_not_joined():
    """Two spheres, under two spacings apart."""
    ball = mp.sphere(1000).points
    result = mp.partition((np.vstack([ball, 0.82 * ball]), None), 2, rng=0)
    assert_array_equal(result.labels, result.labels[[0, -1]].repeat(1000))
    areas = sorted(cell.area for cell in result.cells)
    assert areas == pytest.approx([4 * np.pi * 0.82**2, 4 * np.pi], rel=0.02)


def test_missing_pixels_get_no_label(cli, tmp_path):
    warnings.simplefilter("default")
    points = wall(1)
    points[::11] = np.nan
    points[5, 2] = np.inf
    np.savetxt(tmp_path / "a.xyz", points)
    outputs = [word for name in ("a.npz", "a.ply", "a.png") for word in ("-o", tmp_path / name)]
    status, _, notes = cli("partition", tmp_path / "a.xyz", "-k", 2, "--size", 64, *outputs)
    assert status == 0 and "22 points with no position" in notes
    labels = mp.load_result(tmp_path / "a.npz").labels
    assert_array_equal(labels >= 0, np.isfinite(points).all(axis=1))


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_missing_vertex_in_no_face_gets_no_label(cli, tmp_path):
    points, faces = samples.blob()
    (tmp_path / "a.obj").write_bytes(samples.obj(np.vstack([[np.nan] * 3, points]), faces + 1))
    assert cli("inspect", tmp_path / "a.obj")[0] == 0
    result = mp.partition(tmp_path / "a.obj", 2, rng=0, restarts=1)
    assert result.labels[0] == -1 and result.labels[1:].min() == 0
    assert result.energy == mp.partition((points, faces), 2, rng=0, restarts=1).energy
    for ending in ".ply", ".glb", ".obj", ".stl", ".vtp":
        result.save(tmp_path / f"b{ending}")
    assert b"NaN" not in (tmp_path / "b.glb").read_bytes()
    assert load(tmp_path / "b.glb").surface.area == pytest.approx(samples.area(points, faces))


def test_a_cloud_of_missing_points_is_refused():
    with pytest.raises(ValueError, match="NaN"):
        mp.partition((np.full((5, 3), np.nan), None), 2)


def test_points_that_fill_a_volume_get_a_note():
    source = load((np.random.default_rng(0).random((1000, 3)), None))
    assert "Found no surface" in source.notes[-1]
