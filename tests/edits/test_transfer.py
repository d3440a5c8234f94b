"""Cells carried to another mesh, on shapes whose answers are known from how they are built."""

import re
from functools import cache
from pathlib import Path

import nibabel
import numpy as np
import pytest
import pyvista as pv
import trimesh
from scipy.spatial import KDTree

import manipart as mp
from manipart.domains.meshing.grids import grid_faces, grid_points
from tests.segmenting.shapes import arrays, face_labels, segment, snowman

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

RELEASED = Path(__file__).parents[1] / "released"
SHEAR = np.array([[2, 0.5, 0], [0, -1, 0.3], [0.2, 0, 3]])  # it also mirrors
FLATTEN = np.array([1, 1, 0.02])  # a ball, into a thin plate


def ball(size):
    sphere = mp.sphere(size)
    return sphere.points, sphere.faces


def sheet(side):
    """The unit square, with that many vertices along each side."""
    faces = grid_faces(np.arange(side * side).reshape(side, side))
    return grid_points(side, side) / (side - 1), faces


def decimated(points, faces, kept):
    mesh = pv.PolyData.from_regular_faces(points, faces).decimate(1 - kept)
    return np.array(mesh.points), np.array(mesh.regular_faces)


def partition(source, k, **options):
    return mp.partition(source, k, rng=0, restarts=1, **options)


@cache
def parts():
    return segment(snowman(40), 4).rename({1: "head"})


@cache
def cells():
    """So many that the mesh is refined."""
    return partition(ball(500), 30)


@cache
def atlas():
    return partition(ball(4000), 40)


@cache
def plate():
    """Its underside is cell 0, and its top cell 1."""
    points, faces = ball(2000)
    return mp.from_labels((points * FLATTEN, faces), points[:, 2] > 0)


def shape_of(result):
    return arrays(result.to_trimesh())


def areas(result):
    return np.array([cell.area for cell in result.cells])


def border_points(result):
    mesh = result.to_trimesh(cut=True)
    mesh.merge_vertices()
    first, second = mesh.face_attributes["cell"][mesh.face_adjacency].T
    return mesh.vertices[np.unique(mesh.face_adjacency_edges[first != second])]


def furthest(points, others):
    return KDTree(others).query(points)[0].max()


# ---- By index


@pytest.mark.parametrize("make", [parts, cells])
def test_another_pose_has_the_same_labels_and_its_borders_move_with_it(make):
    result = make()
    points, faces = shape_of(result)
    order = np.random.default_rng(0).permutation(len(faces))
    posed = result.transfer((points @ SHEAR + 7, faces[order, ::-1]))
    assert np.array_equal(posed.labels, result.labels)
    assert np.array_equal(face_labels(posed), face_labels(result)[order])
    assert [cell.name for cell in posed.cells] == [cell.name for cell in result.cells]
    assert posed.to_trimesh(cut=True).volume == pytest.approx(posed.to_trimesh().volume)
    # Junctions are straightened after the move, which slides points by a part of an edge.
    gaps = KDTree(border_points(posed)).query(border_points(result) @ SHEAR + 7)[0]
    assert gaps.max() < (1e-6 if make is parts else 0.05)


def test_a_copy_twice_the_size_is_measured_afresh():
    points, faces = shape_of(cells())
    larger = cells().transfer((2 * points, faces))
    assert areas(larger) == pytest.approx(4 * areas(cells()))
    assert larger.eigenvalues == pytest.approx(cells().eigenvalues / 4, rel=0.01)


@pytest.mark.parametrize("gaps", [(0, 0.2), (0.2, 0)], ids=["opens", "closes"])
def test_a_seam_that_is_welded_in_only_one_pose(gaps):
    points, faces = sheet(9)
    faces = np.vstack([faces, faces + len(points)])
    before, after = (np.vstack([points, points + np.array([1 + gap, 0, 0])]) for gap in gaps)
    result = partition((before, faces), 5)
    posed = result.transfer((after, faces))
    assert np.array_equal(posed.labels, result.labels)
    assert np.array_equal(face_labels(posed), face_labels(result))
    assert areas(posed) == pytest.approx(areas(result))


def test_a_face_that_a_pose_squashes_keeps_its_cell():
    points, faces = shape_of(cells())
    a, b, _ = faces[np.ptp(cells().labels[faces], axis=1).argmax()]
    points = 2 * points
    points[a] = points[b]
    posed = cells().transfer((points, faces))
    assert np.array_equal(posed.labels, cells().labels)
    assert np.array_equal(face_labels(posed), face_labels(cells()))


def test_a_pose_whose_file_splits_the_vertices_keeps_its_own_look(tmp_path):
    points, faces = shape_of(cells())
    corners = faces.ravel()
    apart = np.arange(faces.size).reshape(-1, 3)
    colours = np.random.default_rng(0).integers(0, 256, (faces.size, 3), np.uint8)
    soup = trimesh.Trimesh(points[corners] @ SHEAR, apart, vertex_colors=colours, process=False)
    soup.export(tmp_path / "pose.ply")
    posed = cells().transfer(tmp_path / "pose.ply")
    assert np.array_equal(posed.labels, cells().labels[corners])
    assert np.array_equal(face_labels(posed), face_labels(cells()))
    assert np.array_equal(posed.to_trimesh().visual.vertex_colors[:, :3], colours)
    assert posed.settings["path"] == str(tmp_path / "pose.ply")


def test_quadrilaterals_that_a_pose_makes_concave():
    points, _ = sheet(15)
    index = np.arange(len(points)).reshape(15, 15)
    quads = np.dstack([index[:-1, :-1], index[:-1, 1:], index[1:, 1:], index[1:, :-1]])
    quads = quads.reshape(-1, 4).tolist()
    result = partition((points, quads), 4)
    dented = points + 5
    dented[index[1:-1:2, 1:-1:2]] += np.array([0.6, -0.6, 0]) / 14
    posed = result.transfer((dented, quads))
    assert not np.array_equal(shape_of(posed)[1], shape_of(result)[1])
    assert np.array_equal(posed.labels, result.labels)
    assert np.array_equal(face_labels(posed), face_labels(result))
    assert furthest(border_points(posed), border_points(result) + 5) < 1 / 14


def test_a_pose_that_lacks_some_faces_as_a_flat_map_does():
    result = parts()
    points, faces = shape_of(result)
    kept = points[faces, 1].max(axis=1) < 0.85 * points[:, 1].max()
    posed = result.transfer((points @ SHEAR, faces[kept]))
    used = np.unique(faces[kept])
    assert posed.k == result.k
    assert np.array_equal(posed.labels[used], result.labels[used])
    assert np.array_equal(face_labels(posed), face_labels(result)[kept])


def test_a_moved_cloud_goes_by_index_and_a_shuffled_one_by_position():
    points, _ = ball(800)
    result = partition((points, None), 5)
    order = np.random.default_rng(0).permutation(len(points))
    assert np.array_equal(result.transfer((3 * points[:, ::-1] + 9, None)).labels, result.labels)
    assert np.array_equal(result.transfer((points[order], None)).labels, result.labels[order])
    with pytest.raises(ValueError, match="does not lie on"):
        result.transfer((points[order] + 9, None))


# ---- By position


@pytest.mark.parametrize("make", [parts, atlas])
def test_a_fifth_of_the_faces_agree_with_the_nearest_vertex(make):
    result = make()
    points, faces = shape_of(result)
    coarse = decimated(points, faces, 0.2)
    carried = result.transfer(coarse)
    assert np.mean(carried.labels == result.labels[KDTree(points).query(coarse[0])[1]]) > 0.97
    assert all(cell.components == 1 for cell in carried.cells)
    assert areas(carried) == pytest.approx(areas(result), rel=0.06)


def test_borders_on_another_mesh_are_as_smooth_as_they_were():
    result = partition("sphere:2000", 2)
    points, faces = ball(1500)
    turned = points @ trimesh.transformations.rotation_matrix(1, [1, 2, 3])[:3, :3]
    carried = result.transfer((turned, faces))
    axis = np.linalg.svd(border_points(result))[2][2]
    before, after = (np.abs(border_points(each) @ axis).max() for each in (result, carried))
    assert after < before + 0.012  # a tenth of the longest edge
    assert carried.eigenvalues == pytest.approx(2, rel=0.02)  # that of a hemisphere


def test_borders_on_sharp_edges_stay_on_them():
    box = trimesh.creation.box([4, 2, 0.1])
    sides = np.unique(box.face_normals.round(), axis=0, return_inverse=True)[1]
    result = mp.from_labels(arrays(box), sides, creases="all")
    finer = box.subdivide().subdivide()
    carried = result.transfer(arrays(finer))
    same_side = (finer.face_normals @ box.face_normals.T).argmax(axis=1)
    assert np.array_equal(face_labels(carried), sides[same_side])
    assert areas(carried) == pytest.approx(np.bincount(sides, box.area_faces))


@pytest.mark.parametrize("inside_out", [False, True])
def test_the_two_sides_of_a_thin_plate_stay_apart(inside_out):
    """The copy is so high that all of its underside is nearer to the top."""
    points, faces = ball(1300)
    raised = points * FLATTEN + [0, 0, 0.025]
    carried = plate().transfer((raised, faces[:, ::-1] if inside_out else faces))
    clear = np.abs(points[:, 2]) > 0.35
    assert np.array_equal(carried.labels[clear], points[clear, 2] > 0)
    assert [cell.components for cell in carried.cells] == [1, 1]


def test_an_open_sheet_takes_the_side_that_it_is_on_however_it_curves():
    """It lines a dish, so its own convex side faces into the dish's wall."""

    def dished(points):
        return points + 0.3 * np.square(points[:, :2]).sum(axis=1)[:, None] * [0, 0, 1]

    points, faces = shape_of(plate())
    dish = plate().transfer((dished(points), faces)).rename({1: "top"})
    points, faces = sheet(15)
    lining = dished(points + np.array([-0.5, -0.5, 0.027]))
    assert [cell.name for cell in dish.transfer((lining, faces)).cells] == ["top"]


def fingers(size, thickness):
    """Side by side along z, with the second inside out. At a thickness of 1 the gap is 0.1."""
    points, faces = ball(size)
    points = points * [thickness, thickness, 5]
    both = np.vstack([points - [1.05, 0, 0], points + np.array([1.05, 0, 0])])
    return both, np.vstack([faces, faces[:, ::-1] + size])


def test_swollen_fingers_keep_their_own_cells():
    points, faces = fingers(1500, 1)
    result = mp.from_labels((points, faces), np.arange(3000) // 1500)
    swollen = fingers(1000, 1.09)
    own = np.arange(2000) // 1000
    assert not np.array_equal(result.labels[KDTree(points).query(swollen[0])[1]], own)
    assert np.array_equal(result.transfer(swollen).labels, own)


def test_a_bump_towards_a_sheet_that_faces_the_same_way_follows_its_neighbours():
    points, faces = sheet(20)
    stack = np.vstack([points, points + np.array([0, 0, 0.02])]), np.vstack([faces, faces + 400])
    result = mp.from_labels(stack, np.arange(800) // 400)
    points, faces = sheet(31)
    points[:, 2] = 0.018 * np.exp(-30 * np.square(points[:, :2] - 0.5).sum(axis=1))
    assert result.transfer((points, faces)).k == 1


def test_a_thin_plate_goes_to_a_sparse_cloud_and_back():
    """Its points are further apart than its sides."""
    sample, _ = ball(1200)
    cloud = plate().transfer((sample * FLATTEN, None))
    clear = np.abs(sample[:, 2]) > 0.35
    assert np.array_equal(cloud.labels[clear], sample[clear, 2] > 0)
    points, faces = shape_of(plate())
    clear = np.abs(points[:, 2]) > 0.01
    assert np.array_equal(cloud.transfer((points, faces)).labels[clear], plate().labels[clear])


def test_cells_cross_the_seams_of_a_flat_torus():
    result = partition("torus:24", 5)
    carried = result.transfer("torus:37")
    assert areas(carried) == pytest.approx(areas(result), rel=0.01)
    assert [cell.neighbours for cell in carried.cells] == [cell.neighbours for cell in result.cells]
    with pytest.raises(ValueError, match="same periods"):
        result.transfer(mp.torus(40, 20))


@pytest.mark.parametrize("is_cloud", [False, True])
def test_a_mask_and_a_density_go_along(is_cloud):
    points, faces = ball(2000)
    source = points, None if is_cloud else faces
    result = partition(source, 3, mask=points[:, 2] > 0, density=2 + points[:, 0])
    assert np.array_equal(result.transfer((points + 4, source[1])).labels, result.labels)
    points, faces = ball(3100)
    carried = result.transfer((points, faces))
    clear = np.abs(points[:, 2]) > 0.06
    assert np.array_equal(carried.labels[clear] < 0, points[clear, 2] < 0)
    for number, cell in enumerate(carried.cells):
        mean = 2 + points[carried.labels == number, 0].mean()
        assert cell.mass / cell.area == pytest.approx(mean, rel=0.02)


def test_cells_smaller_than_the_faces_keep_their_numbers_and_their_shapes():
    result = partition("square:30", 9)
    carried = result.transfer(sheet(4))
    assert areas(carried) == pytest.approx(areas(result), rel=0.03)
    assert set(carried.labels) == set(range(9))
    assert result.transfer(sheet(2)).k == 9


def test_a_part_of_the_source_says_which_cells_it_lacks():
    points, faces = sheet(31)
    thirds = mp.from_labels((points, faces), np.digitize(points[:, 0], [0.35, 0.65]))
    points, faces = sheet(12)
    with pytest.warns(UserWarning, match=r"left out: 0 \(west\); cells 0 to 1 are the former 1, 2"):
        carried = thirds.rename({0: "west", 2: "east"}).transfer((points / 2 + [0.5, 0, 0], faces))
    assert [cell.name for cell in carried.cells] == [None, "east"]
    assert areas(carried) == pytest.approx([0.075, 0.175], abs=0.002)  # a tenth of an edge


@pytest.mark.parametrize("make", [parts, cells])
def test_the_mesh_of_one_cell_has_no_slivers_of_its_neighbours(make):
    mesh = make().to_trimesh(cut=True)
    one = mesh.submesh([np.flatnonzero(mesh.face_attributes["cell"] == 1)])[0]
    assert make().transfer(arrays(one)).k == 1


def test_files_that_state_their_units_and_axes_are_compared_by_those(tmp_path):
    for name, size in [("fine", 500), ("coarse", 300)]:
        nibabel.freesurfer.write_geometry(tmp_path / f"{name}.pial", *ball(size))
    result = cells().transfer(tmp_path / "fine.pial")
    in_millimetres = result.transfer(tmp_path / "coarse.pial")
    in_millimetres.save(tmp_path / "coarse.glb")
    in_metres = result.transfer(tmp_path / "coarse.glb")
    assert areas(in_metres) == pytest.approx(1e-6 * areas(in_millimetres), rel=0.01)


@pytest.mark.parametrize("name", ["1-mesh", "2-parts", "2-textured", "3-stitched", "6-groups"])
def test_a_released_result_goes_both_ways_and_is_saved(name, tmp_path):
    result = mp.load_result(RELEASED / f"result-{name}.npz")
    mesh = result._support.origin.mesh
    assert np.array_equal(result.transfer((-mesh.points, mesh.triangles)).labels, result.labels)
    result.transfer(trimesh.remesh.subdivide(mesh.points, mesh.triangles)).save(tmp_path / "a.npz")
    assert np.array_equal(mp.load_result(tmp_path / "a.npz").labels[: result.n], result.labels)


# ---- Refusals


@pytest.mark.parametrize(
    ("change", "cure"),
    [
        (lambda points: points + np.array([0.5, 0, 0]), r"move it by \(-0.(5|49)\d*, 0, 0\)"),
        (lambda points: points * 25.4, "scale it by 0.039"),
        (lambda points: points / 1000 + [0, 1, 0], "scale it by (99|100)"),
        (lambda points: points[:, [1, 2, 0]], "turned"),
    ],
)
def test_a_target_that_is_elsewhere_is_refused_with_the_cure(change, cure):
    points, faces = decimated(*snowman(40), 0.2)
    with pytest.raises(ValueError, match=f"does not lie on .*{cure}"):
        parts().transfer((change(points), faces))


def test_a_refusal_says_how_far_off_the_target_is():
    points, faces = ball(700)
    with pytest.raises(ValueError) as refusal:
        atlas().transfer((1.25 * points, faces))
    distance, percent = re.search(r"over (\S+) away, which is (\S+)%", str(refusal.value)).groups()
    assert float(distance) == pytest.approx(0.25, rel=0.02)
    assert float(percent) == pytest.approx(25 / np.sqrt(12), rel=0.02)


def test_a_rough_decimation_and_a_noisy_scan_pass():
    assert parts().transfer(decimated(*snowman(40), 0.02)).k == 4
    points, faces = ball(2500)
    noisy = points + np.random.default_rng(0).normal(0, 0.03, points.shape)
    with pytest.warns(UserWarning, match="a little off"):
        carried = atlas().transfer((noisy, faces))
    nearest = KDTree(ball(4000)[0]).query(noisy / np.linalg.norm(noisy, axis=1)[:, None])[1]
    assert np.mean(carried.labels == atlas().labels[nearest]) > 0.95


def test_solids_and_graphs_are_refused():
    with pytest.raises(ValueError, match="is a solid"):
        plate().transfer("cube:6")
    with pytest.raises(ValueError, match=r"is a graph or a table.*\(vertices, None\)"):
        plate().transfer(np.random.default_rng(0).random((50, 5)))
    for name, kind in [("5-volume", "a solid"), ("1-table", "a graph")]:
        with pytest.raises(ValueError, match=f"those of {kind}"):
            mp.load_result(RELEASED / f"result-{name}.npz").transfer("sphere:100")
