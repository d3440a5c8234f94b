import gzip
import struct
import tracemalloc

import numpy as np
import pytest

from manipart.domains.surface.repairs import clean
from manipart.io.fields import read_labels
from manipart.io.meshes.readers import read_mesh
from tests.io import samples
from tests.io.damage import mutations, outcomes
from tests.io.samples import CONCAVE, FORMATS, POLYGON_FORMATS, TETRA

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
BILLIONS = b"2000000000"


def refusal(cli, path):
    status, output, error = cli("inspect", path)
    assert (status, output, error.count("\n")) == (2, "", 1)
    assert path.name in error
    return error


@pytest.mark.parametrize("name", FORMATS)
def test_nan_coordinates(cli, put, name):
    points = TETRA[0].copy()
    points[2, 1] = np.nan
    assert "NaN" in refusal(cli, put(name, FORMATS[name](points, TETRA[1])))


@pytest.mark.parametrize("name", [name for name in FORMATS if "stl" not in name])
def test_index_out_of_range(cli, put, name):
    assert "out of range" in refusal(cli, put(name, FORMATS[name](TETRA[0], TETRA[1] + 1)))


@pytest.mark.parametrize("name", FORMATS)
def test_cut_off(cli, put, name):
    data = FORMATS[name](*TETRA)
    assert "cut off" in refusal(
        cli, put(name, data[: -30 if name == "text.stl" else -3 - 2 * (name == "text.ply")])
    )


def test_cut_off_vtk_is_not_read_in_part(cli, put):
    assert "cut off" in refusal(cli, put("a.vtk", samples.vtk(*TETRA)[:-10]))


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.obj", "", "empty"),
        ("a.obj", "just words\n", "no vertices"),
        ("a.obj", "v 0 0 0\nv 1 x 0\n", "'1 x 0'"),
        ("a.obj", "v 0 0 0\nv 1 0 0\nv 2 0 0\nf 1 2 3\n", "zero area"),
        ("a.obj", "v 0 0 0\nv 1 0 0\nv 0 1 0\nf 0 1 2\n", "from 1 to 3"),
        ("a.obj", "v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 2.5\n", "2.5"),
        ("a.obj", "<!DOCTYPE html>\n<html>", "web page"),
        ("a.ply", "version https://git-lfs.github.com/spec/v1\noid sha256:0\n", "git lfs pull"),
        ("a.ply.gz", gzip.compress(samples.ply(*TETRA))[:-9], "gzip"),
        ("a.xyz", "x,y,z\nn/a,0,0\n1,2,3\n", "'n/a 0 0'"),
        ("a.xyz", "x,y,z\n#N/A,0,0\n1,2,3\n", "'#N/A 0 0'"),
        ("a.xyz", "1,2,3,255\n4,,6,255\n", "three coordinates"),
        ("a.blend", "BLENDER", "ending"),
    ],
)
def test_the_cause_is_named(cli, put, name, content, cause):
    assert cause in refusal(cli, put(name, content))


def test_a_folder_and_a_missing_file(cli, tmp_path):
    (tmp_path / "a.obj").mkdir()
    assert "folder" in refusal(cli, tmp_path / "a.obj")
    assert "no such file" in refusal(cli, tmp_path / "b.obj")
    with pytest.raises(ValueError, match=r"b\.obj does not exist"):
        read_mesh(tmp_path / "b.obj")


def test_a_gzip_of_filler_is_not_unpacked_to_the_end(put):
    with pytest.raises(ValueError, match="unpacks to more than"):
        read_mesh(put("a.obj.gz", gzip.compress(bytes(2**20)) * 200))


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.off", samples.off(*TETRA).replace(b"4 4", BILLIONS + b" 4")),
        ("a.ply", samples.ply(*TETRA).replace(b"vertex 4", b"vertex " + BILLIONS)),
        ("a.stl", bytes(80) + struct.pack("<I", int(BILLIONS)) + bytes(50)),
        ("a.gltf", samples.gltf(*TETRA).replace(b'"count": 4', b'"count": ' + BILLIONS)),
        ("a.vtk", samples.vtk(*TETRA).replace(b"POINTS 4", b"POINTS " + BILLIONS)),
        ("a.vtp", b'<VTKFile type="PolyData"><PolyData><Piece NumberOfPoints="2000000000">'),
        ("a.msh", b"$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$Nodes\n1 2000000000 1 9\n$EndNodes\n"),
        ("a.gii", b'<GIFTI><DataArray Dimensionality="2" Dim0="2000000000" Dim1="3"/></GIFTI>'),
        ("lh.pial", b"\xff\xff\xfe\n\n" + struct.pack(">II", int(BILLIONS), 4)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_huge_claim_is_refused_without_allocating(put, name, content):
    import nibabel  # noqa: F401  (its import is not the reader's memory)

    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=r"2,000,000,000 \w+, above the limit"):
            read_mesh(put(name, content))
        assert tracemalloc.get_traced_memory()[1] < 10e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name", [*FORMATS, "a.xyz"])
def test_mutated_meshes_give_a_surface_or_a_message(tmp_path, name):
    if name == "a.xyz":
        data = b"x,y,z\n0,0,0\n1.5,0,2\n3,1,1\n"
    else:
        data = FORMATS[name](*(CONCAVE if name in POLYGON_FORMATS else TETRA))
    copies = [data, *mutations(data, 60)]
    cleaned = list(outcomes(lambda path: clean(read_mesh(path)), tmp_path / name, copies))
    assert 0 < len(cleaned) < len(copies)
    for each in cleaned:
        assert np.isfinite(each.surface.area)
        assert set(each.vertex_map) - {-1} == set(range(each.surface.n))


def test_mutated_vtk_files_give_a_surface_or_a_message(tmp_path):
    import pyvista as pv

    path = tmp_path / "a.vtp"
    pv.PolyData.from_regular_faces(*TETRA).save(path, binary=False)
    copies = list(mutations(path.read_bytes(), 1))[:3]  # few, since each starts a process
    meshes = list(outcomes(read_mesh, path, copies))
    assert len(meshes) < len(copies)
    assert all(np.isfinite(mesh.points).all() for mesh in meshes)


@pytest.mark.parametrize("name", ["a.txt", "a.csv", "a.npy"])
def test_mutated_labels_give_labels_or_a_message(tmp_path, name):
    np.save(tmp_path / "a.npy", np.arange(5))
    (tmp_path / "a.txt").write_text("label\n0\n1\n-1\n2.0\n")
    (tmp_path / "a.csv").write_text('vertex,name,cell\n0,"a,b",1\n1,c,0\n2,d,-1\n')
    data = (tmp_path / name).read_bytes()
    found = list(outcomes(read_labels, tmp_path / name, [data, *mutations(data, 100)]))
    assert 0 < len(found) < 401
    assert all(labels.dtype == np.int64 and labels.ndim == 1 for labels in found)
