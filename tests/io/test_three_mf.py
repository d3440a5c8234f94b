"""Reading 3MF packages."""

import io
import platform
import sys
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import manipart as mp
from manipart.io.meshes.readers import read_mesh
from tests.io import painted
from tests.io.damage import mutations, outcomes
from tests.io.samples import TETRA

pytestmark = pytest.mark.skipif(
    sys.platform == "linux" and platform.machine() != "x86_64", reason="lib3mf has no build for it"
)
OPEN = "http://schemas.openxmlformats.org/package/2006"
SCHEMAS = "http://schemas.microsoft.com/3dmanufacturing"
VERTICES = "".join('<vertex x="{}" y="{}" z="{}"/>'.format(*each) for each in TETRA[0])
TRIANGLES = "".join('<triangle v1="{}" v2="{}" v3="{}"/>'.format(*each) for each in TETRA[1])
MESH = f"<mesh><vertices>{VERTICES}</vertices><triangles>{TRIANGLES}</triangles></mesh>"


def model(resources, items):
    return (
        f'<model unit="millimeter" xmlns="{SCHEMAS}/core/2015/02">'
        f"<resources>{resources}</resources><build>{items}</build></model>"
    ).encode()


def package(content):
    types = (
        '<Default Extension="rels" '
        'ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
        '<Default Extension="model" '
        'ContentType="application/vnd.ms-package.3dmanufacturing-3dmodel+xml"/>'
    )
    link = f'<Relationship Id="a" Target="/3D/a.model" Type="{SCHEMAS}/2013/01/3dmodel"/>'
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=6) as archive:
        archive.writestr(
            "[Content_Types].xml", f'<Types xmlns="{OPEN}/content-types">{types}</Types>'
        )
        archive.writestr(
            "_rels/.rels", f'<Relationships xmlns="{OPEN}/relationships">{link}</Relationships>'
        )
        archive.writestr("3D/a.model", content)
    return file.getvalue()


def test_components_and_items_are_placed_in_order(put):
    resources = (
        '<basematerials id="9"><base name="red" displaycolor="#FF0000"/></basematerials>'
        f'<object id="1" pid="9" pindex="0">{MESH}</object><object id="3">{MESH}</object>'
        '<object id="2"><components><component objectid="1"/>'
        '<component objectid="1" transform="0 2 0 -2 0 0 0 0 2 10 0 0"/></components></object>'
    )
    items = '<item objectid="2" transform="1 0 0 0 1 0 0 0 1 0 0 5"/>'
    mesh = read_mesh(put("a.3mf", package(model(resources, items))))
    turned = TETRA[0][:, [1, 0, 2]] * [-2, 2, 2] + [10, 0, 0]
    assert_allclose(mesh.points, np.vstack([TETRA[0], turned]) + np.array([0, 0, 5]), atol=1e-6)
    assert_array_equal(mesh.triangles, np.vstack([TETRA[1], TETRA[1] + 4]))
    assert (mesh.attributes.arrays["RGB"].values == [255, 0, 0, 255]).all()


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_our_own_textured_file_is_read_back(tmp_path):
    mp.partition(painted.obj(tmp_path), 2, rng=0, restarts=1).save(tmp_path / "a.3mf")
    mesh = read_mesh(tmp_path / "a.3mf")
    uv = mesh.attributes.arrays["TCoords"].at_corners(mesh.triangles)
    assert_allclose(uv, painted.uv(mesh.points[mesh.triangles]), atol=1e-6)
    assert [each.image for each in mesh.attributes.textures] == [painted.image()]


def test_copies_of_copies_count_towards_the_limit(put):
    resources = f'<object id="1">{MESH}</object>'
    for number in range(1, 3):
        components = f'<component objectid="{number}"/>' * 400
        resources += f'<object id="{number + 1}"><components>{components}</components></object>'
    with pytest.raises(ValueError, match="64,000,000 vertices, above the limit"):
        read_mesh(put("a.3mf", package(model(resources, '<item objectid="3"/>' * 100))))


def test_a_package_of_filler_is_not_unpacked(put):
    data = package(b" " * 70_000_000)
    with pytest.raises(ValueError, match="unpacks to more than"):
        read_mesh(put("a.3mf", data))
    with pytest.raises(ValueError, match="unpacks to more than"):
        mp.partition(put("a.npz", data), 2)
    understated = data.replace((70_000_000).to_bytes(4, "little"), (70).to_bytes(4, "little"))
    with pytest.raises(ValueError, match="damaged zip"):
        read_mesh(put("a.3mf", understated))


def test_mutated_packages_give_a_mesh_or_a_message(tmp_path):
    content = model(f'<object id="1">{MESH}</object>', '<item objectid="1"/>')
    data = package(content)
    copies = [data, data[:-1], *map(package, mutations(content, 1))]
    copies += [each for each in mutations(data, 3) if each != data]
    meshes = list(outcomes(read_mesh, tmp_path / "a.3mf", copies))
    assert 0 < len(meshes) < len(copies)
    assert all(np.isfinite(mesh.points).all() for mesh in meshes)
