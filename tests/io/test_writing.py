import json
import sys
from pathlib import Path

import numpy as np
import pytest
import pyvista as pv
import trimesh
from numpy.testing import assert_allclose, assert_array_equal

import manipart as mp
from manipart.io.fields import read_labels
from manipart.io.outputs import check_outputs
from manipart.supports.support import Geometry
from tests.io import samples
from tests.io.samples import OCTAHEDRON, TETRA, area

pytestmark = pytest.mark.filterwarnings("ignore:.*was solved with")
K = 4


@pytest.fixture(scope="module")
def source():
    """With an unreferenced vertex first, and a repeated and a collapsed face last."""
    points, faces = samples.blob()
    return np.vstack([[0, 0, 0], points]), np.vstack([faces, faces[7, ::-1], [3, 3, 4]]) + 1


@pytest.fixture(scope="module")
def result(source):
    with pytest.warns(UserWarning):
        return mp.partition(source, K, rng=0, restarts=1)


def saved(result, path, **options):
    result.save(path, **options)
    return path


def ply_property(path, element):
    return trimesh.load(path, process=False).metadata["_ply_raw"][element]["data"]["cell"]


@pytest.mark.parametrize("name", ["a.txt", "a.CSV", "a.NPY", "a.npz", "a.label.gii", "a.ply"])
def test_labels_read_back(result, tmp_path, name):
    assert result.labels[0] == -1
    assert_array_equal(read_labels(saved(result, tmp_path / "new" / name)), result.labels)
    assert [path.name for path in (tmp_path / "new").iterdir()] == [name]


def test_gifti_names_and_colours_each_cell(result, tmp_path):
    import nibabel

    image = nibabel.load(saved(result, tmp_path / "a.label.gii"))
    assert_array_equal(image.agg_data(), result.labels + 1)
    assert image.labeltable.get_labels_as_dict()[3] == "cell_2"
    assert len({label.rgba for label in image.labeltable.labels}) == K + 1


def test_meshes_read_back_with_vertex_labels(result, source, tmp_path):
    vtp = pv.read(saved(result, tmp_path / "a.vtp"))
    ply = trimesh.load(saved(result, tmp_path / "a.ply"), process=False)
    glb = trimesh.load(saved(result, tmp_path / "a.glb"), process=False).geometry["cells"]
    for points, faces, labels, colours in [
        (vtp.points, vtp.regular_faces, vtp["cell"], vtp["RGB"]),
        (
            ply.vertices,
            ply.faces,
            ply_property(tmp_path / "a.ply", "vertex"),
            ply.visual.vertex_colors,
        ),
        (
            glb.vertices,
            glb.faces,
            glb.vertex_attributes["_cell"],
            glb.visual.vertex_attributes["color"],
        ),
    ]:
        assert_array_equal(points, source[0])
        assert_array_equal(faces, source[1])
        assert_array_equal(labels.ravel(), result.labels)
        assert len(np.unique(colours, axis=0)) == K + 1
        assert len(np.unique(np.c_[colours, labels], axis=0)) == K + 1


@pytest.mark.parametrize("options", [{"per": "face"}, {"cut": True}])
def test_meshes_read_back_with_face_labels(result, source, tmp_path, options):
    vtp = pv.read(saved(result, tmp_path / "a.vtp", **options))
    labels = vtp.cell_data["cell"]
    assert_array_equal(ply_property(saved(result, tmp_path / "a.ply", **options), "face"), labels)
    areas = [area(vtp.points, vtp.regular_faces[labels == cell]) for cell in range(K)]
    if "cut" in options:
        assert sum(areas) == pytest.approx(area(source[0], source[1][:-2]))
        assert vtp.n_open_edges == 0
    else:
        assert_array_equal(labels, read_labels(saved(result, tmp_path / "a.txt", per="face")))

    glb = trimesh.load(saved(result, tmp_path / "a.glb", **options), process=False)
    assert_allclose([glb.geometry[f"cell_{cell}"].area for cell in range(K)], areas, rtol=1e-5)
    obj = pv.read(saved(result, tmp_path / "a.obj", **options))
    groups = [obj.regular_faces[obj["GroupIds"] == cell] for cell in range(K)]
    assert_allclose([area(obj.points, faces) for faces in groups], areas, rtol=1e-5)


def test_obj_keeps_the_vertices_and_groups_the_faces(result, source, tmp_path):
    labels = read_labels(saved(result, tmp_path / "a.npy", per="face"))
    obj = pv.read(saved(result, tmp_path / "a.obj"))
    assert_allclose(obj.points, source[0])
    assert_array_equal(obj.regular_faces, source[1][np.argsort(labels, kind="stable")])
    assert_array_equal(obj["GroupIds"], np.sort(labels))


def test_each_face_has_the_label_of_one_of_its_corners(result, source, tmp_path):
    labels = read_labels(saved(result, tmp_path / "a.csv", per="face"))
    assert (result.labels[source[1]] == labels[:, None]).any(axis=1).all()
    assert labels[-2] == labels[7]


def test_a_polygon_goes_to_the_cell_with_most_of_its_area(tmp_path):
    x, y = np.mgrid[:8, :3].reshape(2, -1)
    corner = np.arange(24).reshape(8, 3)[:-1, :-1].reshape(-1, 1)
    x = np.where(x >= 4, x + 0.9, x)  # the middle of the strip, 3.95, is in quads from 3 to 4.9
    x = np.where(x == 3, 3.7, x)  # and now from 3.7 to 4.9: mostly on the right
    with pytest.warns(UserWarning, match="14 polygons"):
        strip = mp.partition((np.c_[x, y], corner + np.array([0, 3, 4, 1])), 2, rng=0)
    labels = read_labels(saved(strip, tmp_path / "a.txt", per="face"))
    assert labels.tolist() == [strip.labels[0]] * 6 + [strip.labels[-1]] * 8


def test_glb_keeps_its_precision_far_from_the_origin(tmp_path):
    points, faces = samples.blob(1)
    far = mp.partition((points + 1e6, faces), 2, rng=0, restarts=1)
    scene = trimesh.load(saved(far, tmp_path / "a.glb"), process=False)
    assert_allclose(scene.dump()[0].vertices - 1e6, points, atol=1e-6)


def test_a_folder_has_each_face_once_and_its_map(tmp_path):
    points, faces = OCTAHEDRON
    folder = saved(mp.partition(OCTAHEDRON, 2, rng=0), tmp_path / "parts")
    listed = []
    for cell in range(2):
        part = trimesh.load(folder / f"cell_{cell}.ply", process=False)
        indices = json.loads((folder / f"cell_{cell}.json").read_text())
        assert_array_equal(np.unique(part.faces), range(len(part.vertices)))
        assert_array_equal(part.vertices, points[indices["vertices"]])
        assert_array_equal(np.array(indices["vertices"])[part.faces], faces[indices["faces"]])
        assert part.area == pytest.approx(len(part.faces) * 3**0.5 / 2)
        listed += indices["faces"]
    assert sorted(listed) == list(range(8))


def test_a_folder_loses_only_its_own_stale_parts(result, tmp_path):
    result.save(tmp_path, cut=True)
    (tmp_path / "cell_9.ply").write_bytes(samples.ply(*TETRA))
    mp.partition(OCTAHEDRON, 2, rng=0).save(tmp_path)
    names = ["cell_0.json", "cell_0.ply", "cell_1.json", "cell_1.ply", "cell_9.ply"]
    assert sorted(path.name for path in tmp_path.iterdir()) == names


@pytest.mark.parametrize("cut", [False, True])
def test_a_flat_torus_is_written_as_its_square(cut):
    torus = mp.partition(mp.torus(12), 3, rng=0, restarts=1)
    mesh = torus.to_trimesh(cut=cut)
    assert mesh.area == pytest.approx(1)
    assert mesh.edges_unique_length.max() < 1.5 / 12
    assert_allclose(mesh.bounds, [[0, 0, 0], [1, 1, 0]], atol=1e-12)
    if not cut:
        assert_array_equal(mesh.vertex_attributes["cell"][:144], torus.labels)


def test_conversions_are_copies(result):
    mesh, shape = result.to_pyvista(), result.to_trimesh()
    assert_array_equal(mesh["cell"], result.labels)
    assert_array_equal(shape.vertex_attributes["cell"], result.labels)
    mesh.points += 1
    assert_array_equal(result.to_pyvista().points, shape.vertices)
    cut = result.to_trimesh(cut=True)
    assert_array_equal(cut.face_attributes["cell"], result.to_pyvista(cut=True).cell_data["cell"])


def test_the_pyvista_accessor():
    mesh = pv.PolyData.from_regular_faces(*samples.blob())
    labels = mesh.manipart.partition(3, rng=0, restarts=1).labels
    assert_array_equal(labels, mp.partition(samples.blob(), 3, rng=0, restarts=1).labels)
    assert not mesh.array_names


def test_a_point_cloud_is_written_as_points(tmp_path):
    points = mp.icosphere(2).points
    with pytest.warns(UserWarning, match="point cloud"):
        cloud = mp.partition((points, None), 2, rng=0, restarts=1)
    assert_array_equal(pv.read(saved(cloud, tmp_path / "a.vtp"))["cell"], cloud.labels)
    assert_array_equal(ply_property(saved(cloud, tmp_path / "a.ply"), "vertex"), cloud.labels)
    with pytest.raises(ValueError, match="no faces"):
        cloud.save(tmp_path / "a.obj")


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("a.xlsx", {}, "ending .xlsx is unknown"),
        ("cell_0.ply", {}, "overwrite the input"),
        ("link.ply", {}, "overwrite the input"),
        ("", {}, "overwrite the input cell_0.ply"),
        ("cell_0.ply/a.txt", {}, "is a file"),
        ("folder.txt", {}, "is a folder"),
        ("a" * 300 + ".txt", {}, "too long"),
        ("a.glb", {"has_faces": False}, "no faces"),
        ("a.vtp", {"has_faces": False, "has_points": False}, "a graph"),
        ("a.txt", {"has_faces": False, "per": "face"}, "needs a surface"),
        ("a.txt", {"cut": True}, "--cut shapes a written mesh"),
        ("a.npz", {"per": "face"}, "--per face shapes"),
        ("a.gii", {"per": "face"}, "labels of vertices"),
        ("a.txt", {"per": "edge"}, "'vertex', 'face' or 'border'"),
        ("a.gii", {}, r"manipart\[formats\]"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_outputs_are_checked(tmp_path, put, monkeypatch, name, options, cause):
    monkeypatch.setitem(sys.modules, "nibabel", None)
    source = put("cell_0.ply", "content")
    (tmp_path / "link.ply").symlink_to(source)
    (tmp_path / "folder.txt").mkdir()
    options = dict(options)
    geometry = Geometry(options.pop("has_points", True), options.pop("has_faces", True))
    with pytest.raises(ValueError, match=cause):
        check_outputs([tmp_path / name], geometry, [source, None], **options)


def test_checking_leaves_no_trace(tmp_path):
    check_outputs([tmp_path / "new" / "a.ply", f"{tmp_path}/v1.2/"], Geometry(True, True))
    assert not list(tmp_path.iterdir())


def test_a_result_does_not_overwrite_its_source(put):
    path = put("a.obj", samples.obj(*OCTAHEDRON))
    with pytest.raises(ValueError, match="overwrite"):
        mp.partition(path, 2, rng=0).save(path)
    assert path.read_bytes() == samples.obj(*OCTAHEDRON)


def test_a_full_disk_leaves_the_old_parts_whole(result, tmp_path, monkeypatch):
    mp.partition(OCTAHEDRON, 2, rng=0).save(tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}

    write_bytes = Path.write_bytes

    def write_until_full(path, data):
        write_bytes(path, data[: len(data) // 2])
        if f'"cell": {K - 1}'.encode() in data:
            raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", write_until_full)
    with pytest.raises(ValueError, match="No space left"):
        result.save(tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
