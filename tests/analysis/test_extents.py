"""The sides of the box around each cell, against shapes whose boxes are known."""

from pathlib import Path

import numpy as np
import pytest
import trimesh
from scipy.spatial.transform import Rotation

import manipart as mp
from manipart.analysis.extents import extents

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
ROOT = Path(__file__).parents[2]


def sides(result):
    return np.array([cell.extent for cell in result.cells])


def turned_box(lengths, seed=0):
    box = trimesh.creation.box(lengths)
    return Rotation.random(rng=seed).apply(box.vertices) + 7, box.faces


@pytest.mark.parametrize("lengths", [(3, 2, 1), (1, 1, 1), (1, 1, 0), (1e5, 1e3, 1), (1, 0, 0)])
def test_a_box_is_found_however_it_is_turned_and_filled(lengths):
    rng = np.random.default_rng(0)
    corners = trimesh.creation.box().vertices
    lopsided = np.vstack([corners, rng.random((200, 3)) ** 3 - 0.5]) * lengths
    points = np.vstack([Rotation.random(rng=rng).apply(lopsided) for _ in range(40)])
    found = extents(points, np.arange(40).repeat(len(lopsided)), 40)
    assert found == pytest.approx(np.tile(lengths, (40, 1)), rel=1e-6, abs=0)


def test_rounding_does_not_choose_between_equal_boxes():
    tetrahedron = mp.load_result(ROOT / "tests/released/result-6-metres.npz").to_trimesh(cut=True)
    corner = np.asarray(tetrahedron.vertices)
    points = np.vstack([Rotation.random(rng=seed).apply(corner) for seed in range(60)])
    found = extents(points, np.arange(60).repeat(len(corner)), 60)
    assert found == pytest.approx(np.tile(found[0], (60, 1)))


def test_a_surface_a_cloud_and_a_solid_have_the_box_of_their_shape():
    points, faces = turned_box((1, 2, 3))
    dense = trimesh.Trimesh(points, faces).subdivide().subdivide().subdivide().vertices
    for source, options in (
        ((points, faces), {}),
        (trimesh.PointCloud(dense), {}),
        ((points, faces), {"solid": True, "spacing": 0.2}),
    ):
        assert sides(mp.partition(source, 1, **options))[0] == pytest.approx([3, 2, 1])


def test_a_box_ends_at_the_border_between_the_vertices():
    halves = mp.partition(turned_box((1, 2, 7)), 2, solid=True, spacing=0.25, rng=0)
    assert sides(halves) == pytest.approx(np.array([[3.5, 2, 1]] * 2), abs=0.06)
    x = mp.partition("square:9", 1).to_pyvista().points[:, 0]
    scores = mp.energy("square:9", (x > 0.5).astype(int))
    assert sides(scores) == pytest.approx(np.array([[1, 0.5, 0]] * 2))


def test_a_cell_across_a_seam_is_unbroken():
    x, y, _ = mp.partition("torus:20", 1).to_pyvista().points[:400].T
    band = (x < 0.12) | (x > 0.88)  # five columns of vertices
    assert sides(mp.energy("torus:20", band.astype(int))) == pytest.approx(
        np.array([[1, 0.75, 0], [1, 0.25, 0]])
    )
    patch = band & ((y < 0.22) | (y > 0.78))
    assert mp.energy("torus:20", patch.astype(int)).cells[1].extent == pytest.approx(
        [0.45, 0.25, 0]
    )
    slab = np.broadcast_to(np.arange(8)[:, None, None] % 7 == 0, (8, 8, 8))
    assert sides(mp.energy("torus3:8", slab.ravel().astype(int))) == pytest.approx(
        np.array([[1, 1, 0.75], [1, 1, 0.25]])
    )


def test_the_boxes_of_curved_cells_are_as_tight_as_trimesh_finds():
    result = mp.partition(ROOT / "meshes/creature.obj", 12, rng=0, restarts=1)
    mesh = result.to_trimesh(cut=True)
    for cell, found in enumerate(sides(result)):
        points = mesh.vertices[mesh.faces[mesh.face_attributes["cell"] == cell]].reshape(-1, 3)
        hull = trimesh.convex.convex_hull(points)
        assert hull.volume < found.prod() < 1.05 * trimesh.bounds.oriented_bounds(hull)[1].prod()


def test_a_released_result_gains_extents_with_its_first_edit_unless_it_is_a_graph():
    solid = mp.load_result(ROOT / "tests/released/result-6-metres.npz")
    assert solid.cells[0].name is None
    assert sides(solid.rename({})) == pytest.approx(np.array([[3, 2, 1]]))
    table = mp.load_result(ROOT / "tests/released/result-1-table.npz")
    assert "extent" not in table.rename({}).cells[0]
