"""Names: what may be one, and that each output keeps them as text and in its own folder."""

import csv
import json
import zipfile
from pathlib import Path, PureWindowsPath
from urllib.parse import unquote
from xml.etree import ElementTree

import nibabel
import numpy as np
import pytest
import pyvista as pv
import trimesh
from matplotlib.figure import Figure
from matplotlib.text import Text

import manipart as mp
from manipart.edits.names import names_of_labels
from manipart.io.fields import read_labels

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
NAMES = ["=1+1", "<b>&", "007", r"$x^$", 'left "arm", upper', "körper 温", "#1", "solid vertex"]
PATHS = ["..", "CON", "a:b", "a?b", "end.", "{cell}", "温" * 300, "温" * 301]


@pytest.fixture(scope="module")
def plain():
    return mp.partition("icosphere:3", len(NAMES) + 1, rng=0, restarts=1)


@pytest.fixture
def named(plain, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return plain.rename(dict(enumerate(NAMES)))


def names(result):
    return [cell.name for cell in result.cells]


def test_names_are_given_swapped_cleared_and_saved(plain, named):
    changed = named.rename({"007": "#1", "#1": "007", 0: None, 1: "", "cell_8": "last"})
    assert names(changed) == [None, None, "#1", *NAMES[3:6], "007", NAMES[7], "last"]
    assert names(named) == [*NAMES, None] and not any(names(plain))
    changed.save("a.npz")
    assert mp.load_result("a.npz").cells == changed.cells


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({9: "a"}, "no cell 9; the cells are 0 to 8"),
        ({-1: "a"}, "no cell -1"),
        ({"0": "a"}, "no cell '0'.*'007'"),
        ({1.0: "a"}, "whole number or its name"),
        ({0: "007"}, "used twice"),
        ({0: "Arm", 1: "arm"}, "used twice"),
        ({0: "\u00e9", 1: "e\u0301"}, "used twice"),
        ({0: "Cell_08"}, "used twice"),
        ({2: "a", "007": "b"}, "one name"),
        ({0: "../a"}, "a slash"),
        ({0: "a\\b"}, "a backslash"),
        ({0: "a\nb"}, "control character"),
        ({0: 7}, "must be text"),
        (["a"], "a dict"),
    ],
)
def test_a_wrong_cell_or_name_gets_one_line(named, given, message):
    with pytest.raises(ValueError, match=message) as error:
        named.rename(given)
    assert "\n" not in str(error.value)


def test_meshes_keep_the_names(named):
    expected = [*NAMES, "cell_8"]
    for ending in ("glb", "3mf", "obj", "stl", "ply", "vtp"):
        named.save(f"a.{ending}", cut=True)
    assert list(trimesh.load("a.glb").geometry) == expected
    model = ElementTree.fromstring(zipfile.ZipFile("a.3mf").read("3D/3dmodel.model"))
    for tag in ("object", "base"):
        assert [each.get("name") for each in model.iterfind(f".//{{*}}{tag}")][:9] == expected
    assert list(pv.read("a.vtp").field_data["cell_names"]) == expected
    assert named.to_trimesh().metadata["cell_names"] == expected
    header = Path("a.ply").read_bytes().split(b"end_header")[0].decode().splitlines()
    assert [unquote(line.split("'")[1]) for line in header if "comment cell" in line] == NAMES
    lines = Path("a.obj").read_text("utf-8").splitlines()
    groups = [line.split()[1:] for line in lines if line.startswith("g ")]
    assert groups[4:7] == [['left_"arm",_upper'], ["körper_温"], ["_1"]]
    solids = trimesh.load("a.stl").geometry
    assert list(solids)[:7] == NAMES[:7]
    faces = len(named.to_trimesh(cut=True).faces)
    assert sum(len(each.faces) for each in solids.values()) == faces == pv.read("a.stl").n_cells


def test_tables_and_parcels_keep_the_names(named):
    for path in ("a.csv", "a.annot", "a.label.gii"):
        named.save(path)
        assert np.array_equal(read_labels(path), named.labels)
    with open("a.csv", encoding="utf-8-sig", newline="") as file:
        rows = {int(row["cell"]): row["cell_name"] for row in csv.DictReader(file)}
    assert rows == dict(enumerate(["'=1+1", *NAMES[1:], ""]))
    assert [each.decode() for each in nibabel.freesurfer.read_annot("a.annot")[2][1:9]] == NAMES
    assert nibabel.load("a.label.gii").labeltable.get_labels_as_dict()[2] == "<b>&"
    assert names_of_labels("a.annot") == names_of_labels("a.label.gii") == dict(enumerate(NAMES))
    assert "<td>&lt;b&gt;&amp;</td>" in named._repr_html_()


def test_the_names_of_a_foreign_atlas_are_made_valid(tmp_path):
    colours = np.array([[25, 5, 25, 0], [1, 2, 3, 0], [4, 5, 6, 0], [7, 8, 9, 0]])
    entries = ["unknown", "V1/V2", "insula", "Insula"]
    nibabel.freesurfer.write_annot(tmp_path / "a.annot", np.arange(4), colours, entries)
    assert names_of_labels(tmp_path / "a.annot") == {0: "V1_V2", 1: "insula", 2: "Insula_2"}


@pytest.mark.parametrize("pattern", ["{name}.stl", "{name}/part.obj", ""])
def test_each_name_is_one_file_in_the_folder_on_any_system(plain, tmp_path, pattern):
    folder = tmp_path / "around" / "parts"
    plain.rename(dict(enumerate(PATHS))).save(f"{folder}/{pattern}")
    files = [path for path in tmp_path.rglob("*") if path.is_file() and path.suffix != ".json"]
    assert len(files) == plain.k and all(folder in path.parents for path in files)
    words = {word for path in files for word in path.relative_to(folder).parts}
    assert {"{cell}", "cell_8"} < {word.split(".")[0] for word in words}
    for word in words:
        assert not PureWindowsPath(word).is_reserved() and len(word.encode()) < 255
        assert set(word).isdisjoint('<>:"|?*') and word == word.strip(". ")


def test_a_folder_loses_its_old_parts_and_no_other_file(plain, tmp_path):
    plain.save(tmp_path)
    plain.save(tmp_path / "whole.ply")
    (tmp_path / "notes.json").write_text("{}")
    plain.rename({0: "arm", 1: "leg"}).save(tmp_path)
    plain.rename({0: "body", 1: "leg"}).save(tmp_path)
    stems = {"body", "leg", "whole", "notes", *(f"cell_{cell}" for cell in range(2, 9))}
    assert {path.stem for path in tmp_path.iterdir()} == stems
    index = json.loads((tmp_path / "leg.json").read_text())
    assert (index["cell"], index["name"]) == (1, "leg")
    for name in ("notes", "whole"):
        with pytest.raises(ValueError, match="is no part"):
            plain.rename({0: name}).save(tmp_path)


@pytest.mark.parametrize("representatives", [False, True])
def test_a_picture_shows_the_names_as_they_are(representatives, tmp_path):
    given = ["$x^$", "_голова", "\U0010fff0\u4e00\U00030000"]  # no font has all of the last
    result = mp.partition("square:24", 3, rng=0, restarts=1).rename(dict(enumerate(given)))
    axes = Figure().subplots()
    with pytest.warns(UserWarning, match="knows no font"):
        result.plot(ax=axes, representatives=representatives)
    assert {*given[:2], "cell_2"} < {text.get_text() for text in axes.findobj(Text)}
    axes.figure.savefig(tmp_path / "own.png", dpi=30)  # as mathematics, the first would fail
    result.plot(tmp_path / "a.svg", representatives=representatives)
    assert "<!-- $x^$ -->" in (tmp_path / "a.svg").read_text("utf-8")
