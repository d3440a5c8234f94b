"""T-junctions, and the gaps that a user asks to close."""

import json
import warnings

import numpy as np
import pytest
import pyvista as pv
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

import manipart as mp
from manipart.domains.surface import cracks
from manipart.domains.surface.repairs import clean, survey
from manipart.io.meshes.readers import as_mesh
from tests.domains.seamed import halves, joined, sheet
from tests.io import samples

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
TURN = Rotation.from_rotvec([0.3, 0.7, -0.4]).as_matrix()


def rim_length(surface):
    ends = surface.points[surface.edges.ends[surface.edges.uses == 1]]
    return np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1).sum()


def test_a_seam_is_stitched_reported_and_solved_across(cli, tmp_path):
    warnings.simplefilter("default")
    path = tmp_path / "a.obj"
    path.write_bytes(samples.obj(*halves(3, 4)))
    status, text, notes = cli("partition", path, "-k", 2, "--json")
    assert status == 0 and "Stitched 5 T-junctions" in notes
    assert json.loads(text)["energy"] == pytest.approx(np.pi**2 / 2, rel=2e-3)
    text = cli("inspect", path)[1]
    assert "Stitched 5 T-junctions" in text
    assert text.split("boundary edges")[1].split()[:2] == ["28", "21"]


@pytest.mark.parametrize(("left", "right"), [(1, 2), (2, 3), (1, 40), (7, 11), (4, 8)])
@pytest.mark.parametrize(
    "saved",
    [
        lambda points: points,
        lambda points: (points @ TURN).round(4),
        lambda points: (points @ TURN + 30).astype(np.float32),
        lambda points: points @ TURN * 1e-6,
    ],
    ids=["exact", "four decimals", "single precision", "tiny"],
)
def test_the_rim_is_the_outline_alone(left, right, saved):
    points, faces = halves(left, right)
    surface = clean(as_mesh((saved(points), faces))).surface
    assert rim_length(surface) / np.sqrt(surface.area / 2) == pytest.approx(6, rel=1e-3)
    assert surface.edges.uses.max() == 2


def test_a_box_of_unlike_sides_closes_and_is_oriented():
    sides = []
    for axis in range(3):
        for level in 0, 1:
            points, faces = sheet([1, 2, 3, 5, 7, 4][2 * axis + level])
            sides.append((np.roll(points + np.array([0, 0, level]), axis, axis=1), faces))
    surface = clean(as_mesh(joined(*sides))).surface
    assert (surface.edges.uses == 2).all() and surface.face_areas.min() > 1e-3
    assert abs(np.linalg.det(surface.corners()).sum()) / 6 == pytest.approx(1)


def test_three_sheets_on_one_seam_are_all_joined():
    points, faces = sheet(5)
    upright = points[:, [2, 1, 0]] + [1, 0, 0], faces
    surface = clean(as_mesh(joined(halves(2, 3), upright))).surface
    assert rim_length(surface) == pytest.approx(9)


def test_a_corner_that_only_touches_an_edge_is_left():
    tip = np.array([[1, 0.5, 0], [2, 0, 0], [2, 1, 0]]), np.array([[0, 1, 2]])
    assert clean(as_mesh(joined(sheet(1), tip))).repairs == ()


def test_a_thin_strip_is_no_seam():
    points, faces = sheet(1)
    assert clean(as_mesh((points * [1, 1e-3, 1], faces))).repairs == ()


def test_outputs_keep_the_listed_vertices_faces_and_arrays(tmp_path):
    points, faces = halves(3, 4)
    source = pv.PolyData.from_regular_faces(points, faces)
    source["x"] = points[:, 0]
    source.cell_data["face"] = np.arange(len(faces))
    mask = points[:, 1] < 0.8
    mp.partition(source, 3, mask=mask, rng=0, restarts=1).save(tmp_path / "a.npz")
    assert np.load(tmp_path / "a.npz")["format_version"] == 3
    result = mp.load_result(tmp_path / "a.npz")
    assert_array_equal(result.labels >= 0, mask)
    result.save(tmp_path / "faces.npy", per="face")
    assert_array_equal(np.load(tmp_path / "faces.npy") >= 0, mask[faces].all(axis=1))
    cut = result.to_pyvista(cut=True).compute_cell_sizes()
    assert_allclose(cut["x"], cut.points[:, 0], atol=1e-9)
    assert_allclose(np.bincount(cut["face"], cut["Area"]), source.compute_cell_sizes()["Area"])


def test_parts_cross_a_seam(tmp_path):
    points, faces = halves(3, 4)
    result = mp.segment((points, faces), rng=0)
    result.save(tmp_path / "faces.npy", per="face")
    assert np.load(tmp_path / "faces.npy").tolist() == [0] * len(faces)


@pytest.mark.parametrize(("left", "right"), [(4, 4), (3, 4)])
@pytest.mark.parametrize("gap", [0.003, -0.003])
def test_a_wider_gap_closes_only_on_request(left, right, gap):
    mesh = halves(left, right, gap)
    assert mp.partition(mesh, 2, restarts=1).energy == 0
    assert mp.partition(mesh, 2, weld=0.002, restarts=1).energy == 0
    assert mp.partition(mesh, 2, weld=0.004).energy == pytest.approx(np.pi**2 / 2, rel=0.02)


def test_the_suggested_tolerance_closes_a_curved_seam(cli, tmp_path):
    lower, upper = (
        pv.Cylinder(center=(x, 0, 0), resolution=sides, capping=False).triangulate()
        for x, sides in ((0, 16), (1, 27))
    )
    tubes = [(tube.points, tube.regular_faces) for tube in (lower, upper)]
    path = tmp_path / "a.obj"
    path.write_bytes(samples.obj(*joined(*tubes)))
    weld = cli("inspect", path)[1].split("--weld ")[1].split()[0].rstrip(".")
    text = cli("inspect", path, "--weld", weld)[1]
    assert text.split("boundary edges")[1].split()[1] == str(16 + 27)


def test_a_tolerance_far_too_wide_spares_the_mesh():
    surface = clean(as_mesh(halves(8, 8, 0.003)), weld=10).surface
    assert survey(surface)["components"] == 1 and surface.area == pytest.approx(2, rel=0.01)


@pytest.mark.parametrize("weld", [-1, np.nan, "wide", True])
def test_a_bad_tolerance(weld):
    with pytest.raises(ValueError, match="weld must be a distance"):
        mp.partition(halves(1, 1), 2, weld=weld)


def test_only_a_mesh_is_welded():
    with pytest.raises(ValueError, match="has no faces"):
        mp.segment(np.eye(4)[:, :3], weld=1)


def test_the_search_misses_no_vertex_that_lies_on_an_edge():
    rng = np.random.default_rng(0)
    points = rng.random((300, 3)) * [1, 1, 0]
    ends = np.arange(300).reshape(-1, 2)
    host = rng.integers(50, size=200)
    along = rng.random((200, 1))
    points[100:] = along * points[2 * host] + (1 - along) * points[2 * host + 1]
    found = zip(*cracks._candidates(points, ends, *np.full((2, 150), 1e-9)), strict=True)
    assert set(zip(host, range(100, 300), strict=True)) <= set(found)
