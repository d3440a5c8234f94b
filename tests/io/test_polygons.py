"""Polygons and named groups go out as they came in, except where a border cuts a face."""

import json

import numpy as np
import pytest
import pyvista as pv
import trimesh
from numpy.testing import assert_allclose, assert_array_equal

import manipart as mp
from manipart.io.meshes.readers import read_mesh
from tests.io import samples

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
AROUND, ALONG = 8, 6
GROUPS = ["Left Arm", "R&D"]


def vase():
    """Twisted quadrilaterals, an octagon below and a fan of triangles on top."""
    level, step = np.divmod(np.arange(AROUND * (ALONG + 1)), AROUND)
    angle = 2 * np.pi * step / AROUND + 0.1 * level
    radius = 1 + 0.2 * np.sin(level)
    points = np.c_[radius * np.cos(angle), radius * np.sin(angle), level]
    ring = np.arange(len(points)).reshape(-1, AROUND)
    turned = np.roll(ring, -1, axis=1)
    quads = np.stack([ring[:-1], turned[:-1], turned[1:], ring[1:]], axis=-1).reshape(-1, 4)
    fan = np.c_[ring[-1], turned[-1], np.full(AROUND, len(points))]
    faces = [*quads.tolist(), ring[0, ::-1].tolist(), *fan.tolist()]
    return np.vstack([points, [0, 0, ALONG + 1]]), faces


POINTS, FACES = vase()
GROUP_OF = [GROUPS[number // 5 % 2] for number in range(len(FACES))]
OBJECT_OF = ["lid" if len(face) == 3 else "body" for face in FACES]


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    folder = tmp_path_factory.mktemp("vase")
    lines = ["v {} {} {}\nvt {} {}".format(*point, *point[:2]) for point in POINTS]
    for face, group, owner in zip(FACES, GROUP_OF, OBJECT_OF, strict=True):
        corners = " ".join(f"{vertex + 1}/{vertex + 1}" for vertex in face)
        lines.append(f"o {owner}\ng {group}  # a remark\nf {corners}")
    (folder / "vase.obj").write_text("\n".join(lines))
    mp.partition(folder / "vase.obj", 2, rng=0, restarts=1).save(folder / "vase.npz")
    return mp.load_result(folder / "vase.npz")


def obj_faces(path):
    """Each face's corners in space, its object, its cell and its other groups."""
    points = []
    faces = []
    for keyword, *words in map(str.split, path.read_text().splitlines()):
        if keyword == "v":
            points.append(list(map(float, words[:3])))
        elif keyword == "o":
            owner = words[0]
        elif keyword == "g":
            cell, group = words[0], " ".join(words[1:])
        elif keyword == "f":
            corners = [points[int(word.split("/")[0]) - 1] for word in words]
            faces.append((corners, owner, cell, group))
    return faces


def named_faces():
    return list(zip([POINTS[face].tolist() for face in FACES], OBJECT_OF, GROUP_OF, strict=True))


@pytest.mark.parametrize("per", ["vertex", "face"])
def test_whole_faces_keep_their_corners_and_groups(result, tmp_path, per):
    for name in "a.obj", "a.ply", "a.vtp", "a.npy":
        result.save(tmp_path / name, per="face" if name == "a.npy" else per)
    cells = [f"cell_{label}" for label in np.load(tmp_path / "a.npy")]
    named = zip(named_faces(), cells, strict=True)
    expected = [(corners, owner, cell, group) for (corners, owner, group), cell in named]
    assert sorted(obj_faces(tmp_path / "a.obj")) == sorted(expected)
    for name in "a.ply", "a.vtp":
        assert [face.tolist() for face in pv.read(tmp_path / name).irregular_faces] == FACES
    assert trimesh.load_mesh(tmp_path / "a.ply").is_watertight
    vtp = pv.read(tmp_path / "a.vtp")
    assert vtp.field_data["group_names"][vtp.cell_data["group"]].tolist() == GROUP_OF
    in_ply = read_mesh(tmp_path / "a.ply").attributes.arrays
    assert_array_equal(in_ply["group"].values, vtp.cell_data["group"])


def test_a_cut_divides_only_the_faces_that_a_border_crosses(result, tmp_path):
    for name in "a.obj", "a.vtp", "a.stl":
        result.save(tmp_path / name, cut=True)
    written = [(face[0], face[1], face[3]) for face in obj_faces(tmp_path / "a.obj")]
    touching = [face for face in FACES if np.ptp(result.labels[face])]
    near = {vertex for face in touching for vertex in face}
    far = [each for each, face in zip(named_faces(), FACES, strict=True) if near.isdisjoint(face)]
    assert len(far) > AROUND * 3
    assert all(face in written for face in far)
    assert pv.read(tmp_path / "a.vtp").n_open_edges == 0
    cut = trimesh.load_mesh(tmp_path / "a.stl")
    cut.merge_vertices(merge_norm=True)
    whole = read_mesh(result.settings["path"])
    assert cut.is_watertight
    assert cut.area == pytest.approx(samples.area(whole.points, whole.triangles), rel=1e-12)
    vtp = pv.read(tmp_path / "a.vtp")
    assert_allclose(vtp.active_texture_coordinates, vtp.points[:, :2], atol=1e-9)


def test_a_folder_maps_each_polygon(result, tmp_path):
    result.save(tmp_path / "parts")
    seen = []
    for cell in range(2):
        listed = json.loads((tmp_path / f"parts/cell_{cell}.json").read_text())
        faces = pv.read(tmp_path / f"parts/cell_{cell}.ply").irregular_faces
        vertices = np.array(listed["vertices"])
        assert [vertices[face].tolist() for face in faces] == [FACES[at] for at in listed["faces"]]
        seen += listed["faces"]
    assert sorted(seen) == list(range(len(FACES)))


def test_splitting_our_own_file_drops_only_the_old_cells(result, tmp_path):
    result.save(tmp_path / "a.obj")
    mp.partition(tmp_path / "a.obj", 3, rng=0, restarts=1).save(tmp_path / "b.obj")
    again = obj_faces(tmp_path / "b.obj")
    assert sorted((face[0], face[1], face[3]) for face in again) == sorted(named_faces())


def test_formats_without_groups_say_so(result, tmp_path):
    with pytest.warns(UserWarning, match="cannot hold the groups$"):
        result.save(tmp_path / "a.glb")


def test_seams_on_polygons_of_several_sizes(put, tmp_path):
    """A corner lies in the texture at the number of its face, and at its own number."""
    lines = ["v {} {} {}".format(*point) for point in POINTS]
    for number, face in enumerate(FACES):
        lines += [f"vt {number} {corner}" for corner in range(len(face))]
        lines.append("f " + " ".join(f"{v + 1}/{at - len(face)}" for at, v in enumerate(face)))
    source = put("a.obj", "\n".join(lines))
    result = mp.partition(source, 2, rng=0, restarts=1)
    with pytest.warns(UserWarning, match="cannot hold polygons of several sizes together"):
        result.save(tmp_path / "a.ply")
    assert len(trimesh.load_mesh(tmp_path / "a.ply").faces) == sum(len(f) - 2 for f in FACES)
    before, after = (read_mesh(path) for path in (source, tmp_path / "a.ply"))
    assert_array_equal(*(each.attributes.arrays["TCoords"].values for each in (before, after)))
    rows = result.to_pyvista().cell_data["TCoords"].reshape(len(FACES), AROUND, 2)
    assert_array_equal(rows[5, :, 1], [0, 1, 2, 3, 3, 3, 3, 3])
    assert_array_equal(rows[:, 0, 0], np.arange(len(FACES)))


def test_a_polygon_with_a_bridged_hole_stays_in_triangles():
    outer = [[0, 0], [3, 0], [3, 3], [0, 3]]
    inner = [[1, 1], [1, 2], [2, 2], [2, 1]]
    faces = [[0, 1, 2, 3, 0, 4, 5, 6, 7, 4], [1, 8, 9, 2]]
    mesh = mp.partition(
        ([*outer, *inner, [5, 0], [5, 3]], faces), 2, rng=0, restarts=1
    ).to_pyvista()
    assert sorted(map(len, mesh.irregular_faces)) == [3] * 8 + [4]
    assert mesh.area == pytest.approx(14)


def test_quadrilaterals_with_seams_in_ply(put, tmp_path):
    quads = [face for face in FACES if len(face) == 4]
    lines = ["v {} {} {}".format(*point) for point in POINTS] + ["vt 0 0\nvt 1 0\nvt 1 1\nvt 0 1"]
    lines += ["f {}/1 {}/2 {}/3 {}/4".format(*np.add(quad, 1)) for quad in quads]
    mp.partition(put("a.obj", "\n".join(lines)), 2, rng=0, restarts=1).save(tmp_path / "a.ply")
    faces = trimesh.load(tmp_path / "a.ply").metadata["_ply_raw"]["face"]["data"]
    assert faces["vertex_indices"]["f1"].tolist() == quads
    assert (faces["texcoord"]["f1"] == [0, 0, 1, 0, 1, 1, 0, 1]).all()
