"""Gmsh's files, as Gmsh itself writes them."""

import platform
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import ConvexHull

import manipart as mp
from manipart.domains.surface.repairs import clean
from manipart.io.meshes.readers import read_mesh
from tests.io.damage import mutations, outcomes

by_gmsh = pytest.mark.skipif(
    sys.platform == "linux" and platform.machine() != "x86_64", reason="Gmsh has no build for it"
)
FORMATS = ["2.2 0", "2.2 1", "4.0 0", "4.1 0", "4.1 1"]  # the version, and whether it is binary
AREAS = {
    "triangle": 1 / 2,
    "quadrangle": 1,
    "tetrahedron": (3 + 3**0.5) / 2,
    "hexahedron": 6,
    "prism": 3 + 2**0.5,
    "pyramid": 2 + 2**0.5,
}
SCRAMBLED = """$MeshFormat\n2.2 0 8\n$EndMeshFormat
$Nodes\n5\n7 0 0 0\n3 1 0 0\n9 5 5 5\n5 1 1 0\n1 0 1 0\n$EndNodes
$Elements\n2\n1 2 2 4 2 7 3 5\n2 2 0 7 5 1\n$EndElements\n"""


@pytest.fixture(scope="session")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("gmsh")
    script = Path(__file__).with_name("gmsh_writer.py")
    run = subprocess.run([sys.executable, script, folder], capture_output=True, text=True)
    if "cannot open shared object" in run.stderr:
        pytest.skip(f"Gmsh lacks a system library: {run.stderr.splitlines()[-1]}")
    assert run.returncode == 0, run.stderr
    return lambda name: folder / f"{name}.msh"


@by_gmsh
@pytest.mark.parametrize("shape", AREAS)
def test_every_node_on_an_element_s_boundary_is_in_its_surface(written, shape):
    for order in range(1, 7):
        for incomplete in 0, 1:
            cleaned = clean(read_mesh(written(f"{shape} {order} {incomplete}")))
            points = cleaned.mesh.points
            on_boundary = np.ones(len(points), bool)
            if points[:, 2].any():
                planes = ConvexHull(points).equations
                on_boundary = (points @ planes[:, :3].T + planes[:, 3]).max(axis=1) > -1e-9
                assert (cleaned.surface.edges.uses == 2).all()
                assert np.linalg.det(cleaned.surface.corners()).sum() > 0  # it faces outwards
            assert_array_equal(cleaned.vertex_map >= 0, on_boundary)
            assert cleaned.surface.area == pytest.approx(AREAS[shape])
            assert len(cleaned.surface.faces) == len(cleaned.mesh.triangles)


@by_gmsh
@pytest.mark.parametrize(
    ("name", "area", "is_closed"),
    [
        ("parametric", 6, True),
        ("saveall", 6, True),
        ("partitioned", 6, True),
        ("overlap", 10, True),
        ("fin", 9, False),
    ],
)
def test_the_surface_is_the_same_in_every_format(written, name, area, is_closed):
    for form in FORMATS:
        surface = clean(read_mesh(written(f"{name} {form}"))).surface
        assert surface.area == pytest.approx(area), form
        assert (surface.edges.uses == 2).all() == is_closed, form


@by_gmsh
def test_physical_groups_survive_partitioning(written):
    for form in FORMATS:
        groups = read_mesh(written(f"partitioned {form}")).attributes.arrays["gmsh:physical"]
        assert set(groups.values) == {5}, form


@by_gmsh
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_curved_elements_follow_the_shape_and_keep_one_label_each(written, tmp_path):
    meshes = [read_mesh(written(f"ball {order}")) for order in (1, 2, 3)]
    errors = np.array([4 * np.pi - clean(mesh).surface.area for mesh in meshes])
    assert_allclose(errors[0] / errors, [1, 4, 9], rtol=0.1)
    result = mp.partition(written("ball 2"), 2, rng=0, restarts=1)
    assert_array_equal(result.labels >= 0, np.linalg.norm(meshes[1].points, axis=1) > 1 - 1e-9)
    result.save(tmp_path / "faces.npy", per="face")
    assert len(np.load(tmp_path / "faces.npy")) == len(meshes[0].triangles)


@by_gmsh
@pytest.mark.parametrize("binary", [0, 1])
def test_data_on_only_some_elements(written, binary):
    mesh = read_mesh(written(f"data {binary}"))
    arrays = mesh.attributes.arrays
    assert_allclose(arrays["heat"].values, mesh.points[:, 0], atol=1e-12)
    assert_array_equal(arrays["some"].values, [4, 5] + [np.nan] * (len(mesh.triangles) - 2))


@by_gmsh
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", [*(f"partitioned {form}" for form in FORMATS), "prism 3 0"])
def test_mutated_files_give_a_surface_or_a_message(written, tmp_path, name):
    data = written(name).read_bytes()
    copies = [data, *mutations(data, 12)]
    found = list(outcomes(lambda path: clean(read_mesh(path)), tmp_path / "a.msh", copies))
    assert 0 < len(found) < len(copies)
    assert all(np.isfinite(each.surface.area) for each in found)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_nodes_keep_the_order_of_the_file(put, encoding):
    mesh = read_mesh(put("a.msh", SCRAMBLED.replace("\n", "\r\n").encode(encoding)))
    assert mesh.points[:, 0].tolist() == [0, 1, 5, 1, 0]
    assert mesh.triangles.tolist() == [[0, 1, 3], [0, 3, 4]]
    assert mesh.attributes.arrays["gmsh:physical"].values.tolist() == [4, 0]


@pytest.mark.parametrize(
    ("content", "feature"),
    [
        (SCRAMBLED.replace("2.2", "5.0"), "format '5.0 0 8'"),
        (SCRAMBLED.replace("2 2 0 7", "2 34 0 7"), "type 34"),
        (SCRAMBLED.replace("7 5 1", "7 5 2"), "several files"),
        ("$NOD\n1\n1 0 0 0\n$ENDNOD\n", "format 1"),
        ('(0 "A mesh of Fluent")\n(2 3)\n', "only Gmsh's"),
    ],
    ids=range(5),
)
def test_what_is_not_read_is_named_and_not_called_damaged(put, content, feature):
    with pytest.raises(ValueError, match=feature) as refusal:
        read_mesh(put("a.msh", content))
    assert "damaged" not in str(refusal.value).rpartition("a.msh")[2]
