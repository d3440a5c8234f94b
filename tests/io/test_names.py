"""Whatever its arrays are called, a mesh comes back from each format that is written."""

from xml.etree import ElementTree

import numpy as np
import pytest
import pyvista as pv
import trimesh
from numpy.testing import assert_allclose, assert_array_equal

import manipart as mp
from manipart.io.meshes.formats.vtk import from_dataset
from manipart.io.meshes.listing import to_mesh
from manipart.io.meshes.readers import read_mesh
from tests.io import samples

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
# What means something to XML, JSON, a header, a pattern, or a reader of properties.
PIECES = [*"&<>\"'\\#%{}@ \t\n\r;,.éß温🙂aA0", "&amp;", "]]>", "\\1", "@0", "%20", "R&D"]
WORDS = ["x", "X", "Red", "nx", "s", "CELL", "end_header", "vertex_index", "a b", "a_b", "A_B"]


def random_names(rng, count):
    made = ["".join(rng.choice(PIECES, rng.integers(1, 6))) for _ in range(count)]
    return list(dict.fromkeys([*made, *rng.choice(WORDS, count).tolist()]))


def random_mesh(seed):
    rng = np.random.default_rng(seed)
    points, faces = samples.blob(1)
    points = (points * rng.uniform(0.5, 2, 3) + rng.normal(size=3)).astype(np.float32)
    mesh = pv.PolyData.from_regular_faces(points, rng.permutation(faces))
    for name in random_names(rng, 8):
        on_points = rng.random() < 0.6
        held, count = (mesh.point_data, len(points)) if on_points else (mesh.cell_data, len(faces))
        held.set_array(rng.integers(100, size=count).astype(rng.choice(["f4", "f8", "i4"])), name)
    return mesh


def triangle_set(points, triangles):
    return sorted(map(sorted, points[triangles].astype(np.float32).tolist()))


def read_back(path):
    """VTK's files are read in this process, which is quicker."""
    return to_mesh(from_dataset(pv.read(path))) if path.suffix == ".vtp" else read_mesh(path)


@pytest.mark.parametrize("seed", range(6))
def test_any_mesh_with_any_names_comes_back(tmp_path, seed):
    source = random_mesh(seed)
    result = mp.partition(source, 2, rng=0, restarts=1)
    result.save(tmp_path / "a.npz")
    result = mp.load_result(tmp_path / "a.npz")
    shape = triangle_set(source.points, source.regular_faces)
    for ending in "vtp", "ply", "glb", "obj", "stl":
        result.save(path := tmp_path / f"a.{ending}")
        back = read_back(path)
        assert triangle_set(back.points, back.triangles) == shape
        held = dict(source.point_data) if ending in ("vtp", "ply", "glb") else {}
        held |= dict(source.cell_data) if ending in ("vtp", "ply") else {}
        for name, values in held.items():
            assert_array_equal(back.attributes.arrays[name].values, values, f"{name!r} in {ending}")
    result.save(tmp_path / "a.3mf")
    parts = samples.objects_in_3mf(tmp_path / "a.3mf")[1]
    assert sorted(each for part in parts for each in triangle_set(*part[1:])) == shape
    ElementTree.parse(tmp_path / "a.vtp")
    for ending in "ply", "glb":
        other = trimesh.load_mesh(tmp_path / f"a.{ending}", process=False)
        assert triangle_set(other.vertices, other.faces) == shape


def test_names_in_a_volume(tmp_path):
    grid = pv.ImageData(dimensions=(3, 3, 3)).cast_to_unstructured_grid()
    names = random_names(np.random.default_rng(0), 12)
    for number, name in enumerate(names):
        grid.point_data.set_array(np.arange(27.0) + number, name)
        grid.cell_data.set_array(np.arange(8) - number, name)
    mp.partition(grid, 2, solid=True, spacing=0.25, rng=0, restarts=1).save(tmp_path / "a.vtu")
    back = pv.read(tmp_path / "a.vtu")
    for name in names:
        assert_allclose(back.point_data[name], grid.point_data[name])
        assert_array_equal(back.cell_data[name], grid.cell_data[name])


def test_names_that_xml_cannot_hold_stay_distinct(tmp_path):
    shape = trimesh.Trimesh(*samples.blob(1))
    for number, name in enumerate(["a\x01", "a_", "a\x02", "", "b\uffff"]):
        shape.vertex_attributes[name] = np.full(len(shape.vertices), number)
    result = mp.partition(shape, 2, rng=0, restarts=1)
    for ending in "vtp", "ply", "glb":
        result.save(path := tmp_path / f"a.{ending}")
        arrays = read_back(path).attributes.arrays
        ours = "cell", "RGB", "eigenfunction"
        own = [it.values[0] for name, it in arrays.items() if name not in ours]
        assert sorted(own) == list(range(5))
        assert arrays["a_"].values[0] == 1
