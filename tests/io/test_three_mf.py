"""Reading 3MF packages, and the validity of those that we write."""

import io
import platform
import sys
import warnings
import zipfile

import numpy as np
import pytest
import trimesh
from numpy.testing import assert_allclose, assert_array_equal

import manipart as mp
from manipart.io.meshes.readers import read_mesh
from tests.io import painted, samples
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


def model(resources, items, unit="millimeter"):
    return (
        f'<model unit="{unit}" xmlns="{SCHEMAS}/core/2015/02" '
        f'xmlns:b="{SCHEMAS}/beamlattice/2017/02">'
        f"<resources>{resources}</resources><build>{items}</build></model>"
    ).encode()


def package(content, settings=()):
    types = (
        '<Default Extension="rels" '
        'ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
        '<Default Extension="model" '
        'ContentType="application/vnd.ms-package.3dmanufacturing-3dmodel+xml"/>'
    )
    link = f'<Relationship Id="a" Target="/3D/a.model" Type="{SCHEMAS}/2013/01/3dmodel"/>'
    if settings:  # a slicer names a thumbnail, whether it has one or not
        link += (
            f'<Relationship Target="/a.png" Id="b" Type="{OPEN}/relationships/metadata/thumbnail"/>'
        )
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=6) as archive:
        archive.writestr(
            "[Content_Types].xml", f'<Types xmlns="{OPEN}/content-types">{types}</Types>'
        )
        archive.writestr(
            "_rels/.rels", f'<Relationships xmlns="{OPEN}/relationships">{link}</Relationships>'
        )
        archive.writestr("3D/a.model", content)
        for name, text in dict(settings).items():
            archive.writestr(f"Metadata/{name}", text)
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


def boxes(*bounds, more=""):
    """One mesh of boxes, each given by two corners."""
    shape = trimesh.util.concatenate([trimesh.creation.box(bounds=each) for each in bounds])
    vertices = "".join('<vertex x="{}" y="{}" z="{}"/>'.format(*each) for each in shape.vertices)
    triangles = "".join('<triangle v1="{}" v2="{}" v3="{}"/>'.format(*each) for each in shape.faces)
    return f"<mesh><vertices>{vertices}</vertices><triangles>{triangles}</triangles>{more}</mesh>"


BODY = [[0, 0, 0], [4, 4, 2]]
DRILL = [[1, 1, -1], [2, 3, 3]]  # it takes 4 of the body's 32
ASIDE = [[3, 3, 1], [9, 9, 9]]


def test_only_what_a_slicer_would_print_is_read(put, tmp_path):
    """The body is there three times: in PrusaSlicer's way, in Bambu Studio's, and with beams."""
    beams = '<b:beamlattice minlength="0.1" radius="0.3"><b:beams><b:beam v1="0" v2="7"/></b:beams>'
    resources = (
        f'<object id="5">{boxes(BODY, DRILL, ASIDE, ASIDE)}</object>'
        f'<object id="3">{boxes(BODY)}</object>'
        f'<object id="8" type="other">{boxes(DRILL)}</object>'
        '<object id="9"><components><component objectid="3"/><component objectid="8"/>'
        '<component objectid="8" transform="1 0 0 0 1 0 0 0 1 2 0 0"/></components></object>'
        f'<object id="11">{boxes(BODY, more=beams + "</b:beamlattice>")}</object>'
        f'<object id="12" type="support">{boxes(ASIDE)}</object>'
        f'<object id="13" type="solidsupport">{boxes(ASIDE)}</object>'
    )
    items = '<item objectid="5" transform="-1 0 0 0 1 0 0 0 1 0 0 0"/>' + "".join(
        f'<item objectid="{number}" transform="1 0 0 0 1 0 0 0 1 0 {10 * at} 0"/>'
        for at, number in enumerate([9, 11, 12, 13], 1)
    )
    said = [("volume_type", word) for word in ("ModelPart", "NegativeVolume", "SupportBlocker")]
    volumes = "".join(
        f'<volume firstid="{12 * at}" lastid="{12 * at + 11}">'
        f'<metadata type="volume" key="{key}" value="{value}"/></volume>'
        for at, (key, value) in enumerate([*said, ("modifier", "1")])
    )
    parts = [(3, "normal_part"), (8, "negative_part"), (8, "modifier_part")]
    parts = "".join(f'<part id="{number}" subtype="{word}"/>' for number, word in parts)
    settings = {
        "Slic3r_PE_model.config": f'<config><object id="5">{volumes}</object></config>',
        "model_settings.config": f'<config><object id="9">{parts}</object></config>',
    }
    path = put("a.3mf", package(model(resources, items, "inch"), settings))
    with pytest.warns(UserWarning):
        result = mp.partition(path, 3, rng=0, restarts=1)
    bodies = sorted(result.to_trimesh().split(), key=lambda each: each.centroid[1])
    assert [body.volume for body in bodies] == pytest.approx([28, 28, 32])
    for words in "2 negative volumes", "3 volumes that a slicer", "1 beam ", "2 supports":
        assert words in " ".join(result.notes)

    result.save(tmp_path / "b.3mf")
    assert samples.objects_in_3mf(tmp_path / "b.3mf")[0] == "inch"
    result.save(tmp_path / "b.glb")
    assert_allclose(trimesh.load(tmp_path / "b.glb").extents, 0.0254 * np.array([8, 2, 24]), 1e-6)


def test_a_negative_volume_that_cannot_be_subtracted_is_named(put):
    leaking = (
        boxes(BODY, DRILL)
        .replace("<triangle ", "<!-- ", 1)
        .replace('"/><triangle', "--><triangle", 1)
    )
    volumes = (
        '<volume firstid="0" lastid="10"/><volume firstid="11" lastid="22">'
        '<metadata key="volume_type" value="NegativeVolume"/></volume>'
    )
    settings = {"Slic3r_PE_model.config": f'<config><object id="1">{volumes}</object></config>'}
    content = model(f'<object id="1">{leaking}</object>', '<item objectid="1"/>')
    mesh = read_mesh(put("a.3mf", package(content, settings)))
    assert len(mesh.triangles) == 11
    assert "1 negative volume without subtracting" in mesh.attributes.notes[0]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_lib3mf_finds_our_files_valid(tmp_path):
    import lib3mf

    ball = mp.partition(samples.blob(1), 3, rng=0, restarts=1)
    sheet = mp.partition(painted.glb(tmp_path / "sheet.glb"), 2, rng=0, restarts=1)
    whole = mp.partition(samples.blob(1), 1, rng=0, restarts=1)
    inside_out = mp.partition((TETRA[0], TETRA[1][:, ::-1]), 1, rng=0, restarts=1)
    for result, options, kind in [
        (ball, {}, "Surface"),
        (ball, {"cut": True}, "Surface"),
        (ball, {"closed": True}, "Model"),
        (sheet, {"cut": True}, "Surface"),
        (whole, {}, "Model"),
        (inside_out, {}, "Surface"),
    ]:
        with warnings.catch_warnings(record=True, action="always") as notes:
            result.save(tmp_path / "a.3mf", **options)
        assert any("slicers refuse" in str(each.message) for each in notes) == (kind == "Surface")
        read = lib3mf.get_wrapper().CreateModel()
        reader = read.QueryReader("3mf")
        reader.SetStrictModeActive(True)
        reader.ReadFromFile(str(tmp_path / "a.3mf"))
        assert reader.GetWarningCount() == 0
        objects = read.GetMeshObjects()
        assert objects.Count() == result.k
        while objects.MoveNext():
            assert objects.GetCurrentMeshObject().IsValid()
            assert objects.GetCurrentMeshObject().GetType() == lib3mf.ObjectType[kind]
