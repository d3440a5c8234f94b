"""What was released still imports and opens whole. Add to released/, and never rewrite it."""

import importlib
import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import pyvista as pv
from scipy.sparse import diags_array

import manipart as mp
from manipart.explore import sweep
from tests.io import painted, samples

FOLDER = Path(__file__).parent / "released"


@pytest.mark.parametrize("name", sorted(path.name for path in FOLDER.glob("result-*.npz")))
def test_a_result_keeps_every_figure(name):
    result = mp.load_result(FOLDER / name)
    with np.load(FOLDER / name) as file:
        header = json.loads(file["header"].tobytes())
        assert (result.labels == file["labels"]).all()
        assert (result.confidence == file["confidence"]).all()
    of_support = {"names", "repairs", "period", "shift", "domain", "parameters", "borders"}
    of_support.add("gluing")
    for key in header.keys() - of_support:
        assert getattr(result, key) == header[key]
    assert (result.stop, result.boundary) == ("tolerance", header["settings"]["boundary"])


def test_a_mesh_result_is_cut_into_its_cells():
    result = mp.load_result(FOLDER / "result-1-mesh.npz")
    mesh = result.to_trimesh(cut=True)
    areas = np.bincount(mesh.face_attributes["cell"], mesh.area_faces)
    assert areas == pytest.approx([cell.area for cell in result.cells])
    assert mesh.area == pytest.approx(mp.icosphere(0).area) and result.labels[-1] == -1


def test_a_result_with_labels_of_faces_keeps_them():
    mesh = mp.load_result(FOLDER / "result-2-parts.npz").to_trimesh(cut=True)
    areas = np.bincount(mesh.face_attributes["cell"], mesh.area_faces)
    assert areas == pytest.approx([6, 6, 3, 3, 2, 2])  # the faces of a box of 1 by 2 by 3


def test_an_edited_result_keeps_its_names_and_faces(tmp_path):
    """It is a coarse snowman in three parts, whose head was split in two."""
    result = mp.load_result(FOLDER / "result-7-edited.npz")
    assert [cell.name for cell in result.cells] == ["body", "head", None, "head_2"]
    assert [cell.parent for cell in result.cells] == [None, 1, None, 1]
    result.save(tmp_path / "faces.npy", per="face")
    assert np.bincount(np.load(tmp_path / "faces.npy")).tolist() == [329, 145, 186, 104]
    assert result.merge(1, 3).eigenvalues[0] == result.eigenvalues[0]  # its patches were read


def test_a_polished_result_keeps_its_curves_and_its_arrows(tmp_path):
    """It is three strips in the rectangle of aspect 1.5, which are a saddle of the maximum."""
    result = mp.load_result(FOLDER / "result-8-polished.npz")
    assert result.energy == pytest.approx(5 * np.pi**2, 1e-11) and result.unstable == 1
    for border, x in zip(result.borders, (0.5, 1.0), strict=True):
        assert border.points[:, 0] == pytest.approx(x) and border.length == pytest.approx(1)
    result.plot(tmp_path / "a.png", lowering=True, size=100)
    assert result.polish().energy == pytest.approx(result.energy, 1e-11)


def test_a_glued_result_keeps_its_twist_and_its_curves(tmp_path):
    """It is three polished cells across the Möbius band of aspect 3."""
    result = mp.load_result(FOLDER / "result-9-glued.npz")
    assert result.energy == pytest.approx(6 * np.pi**2, 1e-11)
    assert result.polish().energy == pytest.approx(result.energy, 1e-11)
    result.plot(tmp_path / "a.png", ring=True, size=100)


def test_a_result_keeps_its_lengths_and_what_is_held():
    """It is two cells of the unit square, drawn as one of side 2, whose left side is held."""
    result = mp.load_result(FOLDER / "result-9-lengths.npz")
    assert result.boundary == "mixed" and np.ptp(result.to_pyvista().points) == 2
    assert result.merge(0, 1).energy == pytest.approx(np.pi**2 / 4, rel=0.005)


def test_a_textured_result_keeps_its_texture_and_its_mask(tmp_path):
    """Its source is `painted.obj`, the 2 by 1 sheet, with the mask x ≤ 1.5 and the density 2."""
    path = FOLDER / "result-2-textured.npz"
    result = mp.load_result(path)
    result.save(tmp_path / "a.glb", cut=True)
    assert painted.glb_tree(tmp_path / "a.glb")[1] == [np.load(path)["texture_0"].tobytes()]
    mesh = result.to_trimesh(cut=True)
    assert mesh.visual.uv[mesh.faces] == pytest.approx(painted.uv(mesh.triangles), abs=1e-6)
    assert mesh.area_faces[mesh.face_attributes["cell"] < 0].sum() == pytest.approx(0.5)
    assert sum(cell.mass for cell in result.cells) == pytest.approx(3)


def test_a_stitched_result_is_cut_within_its_listed_faces():
    """Its source is `halves(3, 4)`, whose array "face" numbers the faces."""
    cut = mp.load_result(FOLDER / "result-3-stitched.npz").to_pyvista(cut=True).compute_cell_sizes()
    assert np.bincount(cut["face"], cut["Area"]) == pytest.approx([1 / 18] * 18 + [1 / 32] * 32)


def test_a_result_keeps_its_polygons_groups_and_unit(tmp_path):
    """The one is a cube of two groups, as OBJ. The other is the tetrahedron, as glTF."""
    mp.load_result(FOLDER / "result-6-groups.npz").save(tmp_path / "a.vtp")
    mesh = pv.read(tmp_path / "a.vtp")
    assert mesh.regular_faces.shape == (6, 4)
    assert mesh.field_data["group_names"][mesh["group"]].tolist() == ["ends"] * 2 + ["walls"] * 4
    mp.load_result(FOLDER / "result-6-metres.npz").save(tmp_path / "a.3mf")
    unit, [(_, points, _)] = samples.objects_in_3mf(tmp_path / "a.3mf")
    assert unit == "meter"
    assert points == pytest.approx(samples.TETRA[0][:, [0, 2, 1]] * [1, -1, 1])


def test_a_table_result_predicts_and_animates(tmp_path):
    result = mp.load_result(FOLDER / "result-1-table.npz")
    first, second = result.predict([[0, 0], [6, 6]])
    assert first in result.labels[::2] and second in result.labels[1::2] and first != second
    result.plot(tmp_path / "run.gif", size=64)
    assert (tmp_path / "run.gif").read_bytes().startswith(b"GIF")


@pytest.mark.filterwarnings("ignore:some runs were made by")
def test_a_store_resumes(tmp_path):
    store = shutil.copy(FOLDER / "store-1.db", tmp_path)
    found = sweep("square:12", 2, restarts=2, store=store, laplacian="graph")
    assert found.computed == 0 and found.best(2).energy == found.rows[0].energy
    assert sweep("square:12", 2, restarts=3, store=store, laplacian="graph").computed == 1


@pytest.mark.filterwarnings("ignore:some runs were made by", "ignore:k=")
def test_a_store_of_format_1_is_migrated_only_when_it_grows(tmp_path):
    store = Path(shutil.copy(FOLDER / "store-1.db", tmp_path))
    options = {"store": store, "laplacian": "graph"}
    before = sweep("square:12", 2, restarts=2, **options)
    assert store.read_bytes() == (FOLDER / "store-1.db").read_bytes()
    assert sweep("square:12", 3, restarts=1, **options).computed == 1
    with closing(sqlite3.connect(store)) as connection:
        assert connection.execute("PRAGMA user_version").fetchone() == (2,)
    after = sweep("square:12", 2, restarts=2, **options)
    assert (after.computed, after.rows, after._results) == (0, before.rows, before._results)


@pytest.mark.filterwarnings("ignore:some runs were made by", "ignore:k=")
def test_an_old_bound_is_not_passed_off_as_the_round_sphere_s(tmp_path):
    store = shutil.copy(FOLDER / "store-1-sphere.db", tmp_path)
    found = sweep("icosphere:3", 2, restarts=1, store=store)
    assert found.computed == 0 and found.best(2).bound_domain == "the round sphere"
    assert found.rows[0].upper_bound > 4.04  # the triangulated sphere's is 4.0231


@pytest.mark.filterwarnings("ignore:some runs were made by")
def test_a_store_with_followed_runs_resumes(tmp_path):
    store = shutil.copy(FOLDER / "store-2.db", tmp_path)
    found = sweep(
        "rectangle:12", 2, vary="aspect=1.5,2", restarts=1, store=store, laplacian="graph"
    )
    assert found.computed == 0 and sum(row.followed for row in found.rows) == 4


@pytest.mark.filterwarnings("ignore:some runs were made by")
def test_a_store_with_further_options_resumes(tmp_path):
    """Its graph is a path, of which the mask keeps 7 vertices. They have no two equal halves."""
    store = shutil.copy(FOLDER / "store-3.db", tmp_path)
    path = diags_array([np.ones(8)] * 2, offsets=[-1, 1])
    options = {"mask": np.arange(9) < 7, "init": [0] * 3 + [1] * 6, "equal_area": True}
    with pytest.warns(UserWarning, match="k=2: the "):
        found = sweep(path, 2, restarts=2, store=store, **options)
    assert found.computed == 0 and sorted(cell.size for cell in found.best(2).cells) == [3, 4]
    assert any(each.from_init and not each.equal_area for each in found.rows[0].minima)
    with pytest.raises(ValueError, match="equal_area was True, not the default"):
        sweep(path, 2, store=store, **options | {"equal_area": False})


def test_a_sheared_result_keeps_its_torus():
    mesh = mp.load_result(FOLDER / "result-4-sheared.npz").to_trimesh(cut=True)
    areas = np.bincount(mesh.face_attributes["cell"], mesh.area_faces)
    assert areas == pytest.approx([1 / 3] * 3, rel=0.01)


@pytest.mark.filterwarnings("ignore:a Trimesh cannot hold")
def test_a_volume_mesh_keeps_its_elements_and_closes_its_cells():
    result = mp.load_result(FOLDER / "result-5-volume.npz")  # the halves of a box of 4 by 2 by 1
    grid = result.to_pyvista()
    assert np.bincount(grid.cell_data["cell"]).tolist() == [4, 4]
    assert grid.cell_data["material"].tolist() == list(range(8))
    halves = result.to_trimesh().split()
    assert [half.volume for half in halves] == pytest.approx([4, 4], rel=0.01)


def test_a_mask_keeps_its_frame(tmp_path):
    nibabel = pytest.importorskip("nibabel")
    mp.load_result(FOLDER / "result-5-image.npz").save(tmp_path / "labels.nii")
    image = nibabel.load(tmp_path / "labels.nii")
    assert image.affine.tolist() == [[-1, 0, 0, 5], [0, 1, 0, 6], [0, 0, 2, 7], [0, 0, 0, 1]]
    assert np.bincount(np.ravel(image.dataobj)).tolist() == [10 * 5 * 4 - 48, 24, 24]


@pytest.mark.parametrize(
    ("module", "names"),
    [
        ("", "Partition Surface confusion energy load_result partition purity"),
        ("", "disk icosphere sphere square torus triangle"),
        ("", "domain implicit outline"),
        (".accessor", "Accessor"),
        (".analysis.purity", "confusion purity"),
        (".analysis.json_object", "JsonObject"),
        (".api", "energy partition segment"),
        (".domains.implicit", "implicit"),
        (".domains.named", "domain"),
        (".domains.outline", "outline"),
        (".domains.surface.surface", "Surface"),
        *((f".domains.shapes.{name}", name) for name in ("disk", "icosphere", "sphere")),
        *((f".domains.shapes.{name}", name) for name in ("square", "torus", "triangle")),
        (".cli.main", "main"),
        (".cluster", "DirichletClustering"),
        (".explore", "Study Sweep conjecture sweep"),
        (".explore.conjectures", "Study conjecture"),
        (".explore.findings", "Sweep"),
        (".explore.sweeping", "Sweep sweep"),
        (".gallery.shapes", "cortex creature genus2 knot lettering"),
        (".geometry.generators", "disk icosphere sphere square torus triangle"),
        (".geometry.surface", "Surface"),
        (".io.archive", "load_result"),
        (".result", "Partition Record"),
    ],
)
def test_public_names_import_from_where_they_were_offered_or_defined(module, names):
    for name in names.split():
        found = getattr(importlib.import_module(f"manipart{module}"), name)
        assert callable(found) and found is getattr(mp, name, found)
