"""What a source carries goes with its parts. Other libraries read the files back."""

import io
import json
import warnings
import zipfile
from xml.etree import ElementTree

import numpy as np
import pytest
import pyvista as pv
import trimesh
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import manipart as mp
from manipart.analysis.colouring import PALETTE
from manipart.io.meshes.readers import read_mesh
from tests.io import painted, samples

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
K = 3
FORMS = [{}, {"per": "face"}, {"cut": True}]


def solve(source, k=K, **options):
    return mp.partition(source, k, rng=0, restarts=1, **options)


def notes_of(action, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        action(*arguments, **options)
    return " ".join(str(each.message) for each in caught)


def shapes(path):
    return list(trimesh.load_scene(path, process=False).geometry.values())


def pixels(image):
    return np.asarray(
        (Image.open(io.BytesIO(image)) if isinstance(image, bytes) else image).convert("RGB")
    )


def assert_mapped(parts):
    for part in parts:
        assert_allclose(part.visual.uv[part.faces], painted.uv(part.triangles), atol=1e-5)
    assert sum(part.area for part in parts) == pytest.approx(2)


@pytest.fixture(scope="module")
def from_glb(tmp_path_factory):
    """Saved and loaded again, with its source gone."""
    folder = tmp_path_factory.mktemp("glb")
    source = painted.glb(folder / "sheet.glb")
    solve(source).save(folder / "result.npz")
    source.unlink()
    assert np.load(folder / "result.npz")["format_version"] == 6
    return mp.load_result(folder / "result.npz")


@pytest.fixture(scope="module")
def from_obj(tmp_path_factory):
    return solve(painted.obj(tmp_path_factory.mktemp("obj")))


@pytest.fixture(scope="module")
def with_arrays():
    mesh = pv.PolyData.from_regular_faces(*painted.sheet())
    mesh["height"] = 1 + mesh.points[:, 1]
    mesh["region"] = np.where(mesh.points[:, 0] > 0.7, 10, 20)
    mesh["flow"] = 2 * mesh.points
    mesh["RGB"] = np.rint(255 * painted.colour(mesh.points)).astype(np.uint8)
    mesh["words"] = ["word"] * mesh.n_points
    mesh.cell_data["face"] = np.arange(mesh.n_cells)
    return solve(mesh)


@pytest.mark.parametrize("form", FORMS)
def test_glb_keeps_all_of_a_glb(from_glb, tmp_path, form):
    assert not notes_of(from_glb.save, tmp_path / "a.glb", **form)
    parts = shapes(tmp_path / "a.glb")
    assert_mapped(parts)
    for part in parts:
        side = int(painted.on_right(part.triangles)[0])
        texture = part.visual.material.baseColorTexture
        assert_array_equal(pixels(texture), pixels(painted.image(side)))
        assert_allclose(part.vertex_normals[part.faces], painted.normal(part.triangles), atol=1e-6)
        colours = part.visual.vertex_attributes["color"][:, :3]
        assert_allclose(colours, painted.colour(part.vertices), atol=1e-5)
        assert_allclose(part.vertex_attributes["_HEIGHT"].ravel(), 1 + part.vertices[:, 1], 1e-5)
    tree, images = painted.glb_tree(tmp_path / "a.glb")
    assert sorted(images) == sorted([painted.image(0), painted.image(1)])
    left = next(each for each in tree["materials"] if each["name"] == "left")
    coat = left["extensions"]["KHR_materials_clearcoat"]["clearcoatTexture"]["index"]
    assert images[tree["textures"][coat]["source"]] == painted.image(1)
    assert tree["extensionsUsed"] == ["KHR_materials_clearcoat"]
    assert tree["samplers"] == [{"magFilter": 9728}]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", ["a.obj", "a.ply", "a.glb"])
def test_an_obj_keeps_its_texture(from_obj, tmp_path, name, form):
    from_obj.save(tmp_path / name, **form)
    parts = shapes(tmp_path / name)
    assert_mapped(parts)
    material = parts[0].visual.material
    texture = material.baseColorTexture if name == "a.glb" else material.image
    assert_array_equal(pixels(texture), pixels(painted.image()))
    again = solve(tmp_path / name).to_trimesh()
    assert_mapped([again])
    assert_array_equal(pixels(again.visual.material.baseColorTexture), pixels(painted.image()))


def test_obj_to_obj_keeps_the_lines_of_its_materials(tmp_path):
    result = solve(painted.obj(tmp_path, two_materials=True))
    result.save(tmp_path / "out" / "{cell}.obj", cut=True)
    text = "".join(path.read_text() for path in (tmp_path / "out").glob("*.mtl"))
    assert "Ks 0.1 0.2 0.3" in text and "Kd 1 0.5 0" in text
    assert len(list((tmp_path / "out").glob("*.png"))) == 1
    parts = [shape for path in (tmp_path / "out").glob("*.obj") for shape in shapes(path)]
    plain = [part for part in parts if part.visual.material.image is None]
    assert all(painted.on_right(part.triangles).all() for part in plain)
    assert sum(part.area for part in plain) == pytest.approx(1)


def test_the_library_of_the_source_is_not_overwritten(tmp_path):
    source = painted.obj(tmp_path).rename(tmp_path / "model.obj")
    before = (tmp_path / "sheet.mtl").read_bytes()
    solve(source).save(tmp_path / "sheet.obj")
    assert (tmp_path / "sheet.mtl").read_bytes() == before
    assert_mapped(shapes(tmp_path / "sheet.obj"))


def test_a_cut_is_open_along_the_seam_and_nowhere_else(from_obj):
    mesh = from_obj.to_trimesh(cut=True)
    edges, uses = np.unique(mesh.edges_sorted, axis=0, return_counts=True)
    lengths = np.linalg.norm(np.subtract(*mesh.vertices[edges[uses == 1].T]), axis=1)
    assert lengths.sum() == pytest.approx(6 + 2)


@pytest.mark.parametrize("cut", [False, True])
def test_conversions_keep_the_texture(from_obj, cut):
    shape = from_obj.to_trimesh(cut=cut)
    assert_mapped([shape])
    assert_allclose(shape.vertex_normals[shape.faces], painted.normal(shape.triangles), atol=1e-6)
    mesh = from_obj.to_pyvista(cut=cut)
    corners = mesh.points[mesh.regular_faces]
    uv = mesh.active_texture_coordinates[mesh.regular_faces]
    assert_allclose(uv, painted.uv(corners), atol=1e-6)
    assert_allclose(mesh.active_normals[mesh.regular_faces], painted.normal(corners), atol=1e-6)
    texture = mesh.field_data["texture_0"].reshape(8, -1, 4)
    assert_array_equal(texture[..., :3], pixels(painted.image()))
    if not cut:
        assert_array_equal(mesh["cell"][: from_obj.n], from_obj.labels)


def test_without_a_texture_to_show_the_vertices_stay_the_sources(from_obj, tmp_path):
    mesh = from_obj.to_pyvista(look="cells")
    assert_array_equal(mesh["cell"], from_obj.labels)
    assert_array_equal(mesh["RGB"], PALETTE[from_obj.labels])
    uv = mesh.cell_data["TCoords"].reshape(-1, 3, 2)
    assert_allclose(uv, painted.uv(mesh.points[mesh.regular_faces]))
    assert "cannot hold the normals" in notes_of(from_obj.save, tmp_path / "a.ply")
    assert mp.energy(painted.sheet(), tmp_path / "a.ply").cells[0].size == from_obj.cells[0].size


def test_several_textures_become_one_for_trimesh(tmp_path):
    rows, columns = np.mgrid[:256, :256]
    ramps = [np.dstack([columns, 255 - rows, 0 * rows + blue]) for blue in (40, 200)]
    for side, ramp in enumerate(ramps):
        Image.fromarray(ramp.astype(np.uint8)).save(tmp_path / f"{side}.png")
    materials = [painted.MATERIALS[0] | {"alphaMode": "MASK"}, painted.MATERIALS[1]]
    source = painted.glb(tmp_path / "a.glb", materials, images=[{"uri": "0.png"}, {"uri": "1.png"}])
    shape = solve(source).to_trimesh()
    atlas = pixels(shape.visual.material.baseColorTexture)[::-1]
    middles = shape.visual.uv[shape.faces].mean(axis=1)
    found = atlas[tuple((middles[:, ::-1] * atlas.shape[:2]).astype(int).T)]
    assert_allclose(found[:, :2], 255 * painted.uv(shape.triangles).mean(axis=1), atol=4)
    assert_array_equal(found[:, 2], np.where(painted.on_right(shape.triangles), 200, 40))


@pytest.mark.parametrize("as_scene", [False, True])
def test_a_trimesh_is_a_source_with_its_texture(tmp_path, as_scene):
    shape = trimesh.load(painted.obj(tmp_path), process=False)
    again = solve(trimesh.Scene(shape) if as_scene else shape).to_trimesh(cut=True)
    assert_mapped([again])
    assert_array_equal(pixels(again.visual.material.baseColorTexture), pixels(painted.image()))


def test_a_trimesh_keeps_its_colours_and_attributes():
    points, faces = painted.sheet()
    colours = np.random.default_rng(0).integers(256, size=(len(faces), 4), dtype=np.uint8)
    shape = trimesh.Trimesh(points, faces, face_colors=colours, process=False)
    shape.vertex_attributes["height"] = points[:, 1]
    again = solve(shape).to_trimesh()
    assert_array_equal(again.visual.face_colors, colours)
    assert_array_equal(again.vertex_attributes["height"], points[:, 1])


def test_a_glb_without_a_material_gains_no_other_than_the_default(with_arrays, tmp_path):
    with_arrays.save(tmp_path / "matt.glb")
    assert painted.glb_tree(tmp_path / "matt.glb")[0]["materials"][0]["doubleSided"]
    points, faces = painted.sheet()
    trimesh.Trimesh(points, faces, vertex_colors=painted.colour(points)).export(tmp_path / "a.glb")
    solve(tmp_path / "a.glb").save(tmp_path / "b.glb")
    assert painted.glb_tree(tmp_path / "b.glb")[0]["materials"] == [{}]


def test_normals_follow_a_mirroring_and_stretching_node(tmp_path):
    result = solve(painted.glb(tmp_path / "a.glb", node={"scale": [-2, 1, 1]}))
    shape = result.to_trimesh(cut=True)
    unplaced = shape.triangles / [-2, 1, 1]
    expected = trimesh.unitize((painted.normal(unplaced) / [-2, 1, 1]).reshape(-1, 3))
    assert_allclose(shape.vertex_normals[shape.faces.ravel()], expected, atol=1e-6)
    assert (shape.face_normals[:, 2] > 0).all()


def test_a_texture_transform_is_applied_for_formats_without_one(tmp_path):
    transform = {"scale": [2, 3], "offset": [0.1, 0.2], "rotation": np.pi / 2}
    use = {"index": 0, "extensions": {"KHR_texture_transform": transform}}
    materials = 2 * [{"pbrMetallicRoughness": {"baseColorTexture": use}}]
    solve(painted.glb(tmp_path / "a.glb", materials)).save(tmp_path / "a.obj")
    for part in shapes(tmp_path / "a.obj"):
        u, v = (painted.uv(part.triangles) * [1, -1] + [0, 1]).T
        expected = np.array([3 * v + 0.1, 1 - (-2 * u + 0.2)]).T
        assert_allclose(part.visual.uv[part.faces], expected, atol=1e-5)


def test_both_sides_of_a_sheet_and_a_turned_face_survive_the_cut(tmp_path):
    source = painted.obj(tmp_path)
    lines = source.read_text().splitlines()
    faces = [line for line in lines if line.startswith("f ")]
    backs = ["f " + " ".join(line.split()[:0:-1]) for line in faces]
    lines[lines.index(faces[5])], backs[5] = backs[5], faces[5]
    source.write_text("\n".join([*lines, "usemtl Material #2", *backs]))
    shape = solve(source).to_trimesh(cut=True)
    up = shape.face_normals[:, 2] > 0
    assert [shape.area_faces[up].sum(), shape.area_faces[~up].sum()] == pytest.approx([2, 2])


@pytest.mark.parametrize("name", ["a.vtp", "a.ply"])
def test_arrays_are_interpolated_and_names_are_not(with_arrays, tmp_path, name):
    assert "the array 'words'" in notes_of(with_arrays.save, tmp_path / name, cut=True)
    if name == "a.vtp":
        mesh = pv.read(tmp_path / name)
        points, faces, vertex, face = mesh.points, mesh.regular_faces, mesh, mesh
        flow, colours = mesh["flow"], mesh["RGB"]
    else:
        shape = trimesh.load(tmp_path / name, process=False)
        points, faces, colours = shape.vertices, shape.faces, shape.visual.vertex_colors[:, :3]
        vertex, face = (shape.metadata["_ply_raw"][each]["data"] for each in ("vertex", "face"))
        flow = np.column_stack([vertex[f"flow_{axis}"] for axis in range(3)])
    assert len(np.unique(points, axis=0)) == len(points) > with_arrays.n
    assert_allclose(vertex["height"], 1 + points[:, 1])
    assert_allclose(flow, 2 * points, atol=1e-9)
    assert_allclose(colours, 255 * painted.colour(points), atol=1.01)
    assert set(vertex["region"]) == {10, 20}
    assert (vertex["region"][points[:, 0] > 0.76] == 10).all()
    source = trimesh.Trimesh(*painted.sheet(), process=False)
    weights = trimesh.triangles.points_to_barycentric(
        source.triangles[face["face"]], points[faces].mean(axis=1)
    )
    assert weights.min() > 0


def test_a_missing_value_spreads_no_further_than_its_faces():
    mesh = pv.PolyData.from_regular_faces(*painted.sheet())
    mesh["value"] = np.where(mesh.points[:, 0] == 0, np.nan, 1.0)
    cut = solve(mesh).to_pyvista(cut=True)
    assert_array_equal(np.isnan(cut["value"]), cut.points[:, 0] < 1 / painted.N - 1e-9)


@pytest.mark.parametrize(
    ("name", "named", "unnamed"),
    [
        ("a.stl", ["the colours", "'height'", "'face'"], []),
        ("a.obj", ["'height'", "'face'"], ["colours"]),
        ("a.3mf", ["'height'", "'face'"], ["colours"]),
        ("a.glb", ["'face'"], ["colours", "'height'", "'flow'"]),
        ("a.vtp", [], ["colours", "'height'", "'face'"]),
    ],
)
def test_a_note_names_what_a_format_cannot_hold(with_arrays, tmp_path, name, named, unnamed):
    notes = notes_of(with_arrays.save, tmp_path / name)
    assert all(word in notes for word in named) and not any(word in notes for word in unnamed)


def test_the_arrays_of_strips_and_of_solids_reach_their_faces(tmp_path):
    grid = pv.ImageData(dimensions=(5, 4, 3)).cast_to_unstructured_grid()
    grid.cell_data["centre"] = grid.cell_centers().points
    grid.save(tmp_path / "a.vtu")
    skin = solve(tmp_path / "a.vtu").to_pyvista()
    assert np.abs(skin.cell_centers().points - skin["centre"]).max() == pytest.approx(0.5)
    points = painted.sheet()[0]
    strips = [[14, *(np.c_[7:14, 0:7].ravel() + 7 * column)] for column in range(12)]
    mesh = pv.PolyData(points, verts=[1, 0], strips=np.ravel(strips))
    mesh.cell_data["column"] = np.arange(-1, 12)
    flat = solve(mesh).to_pyvista()
    assert_array_equal(flat["column"], (painted.N * flat.cell_centers().points[:, 0]).astype(int))


@pytest.mark.parametrize("name", ["a.ply", "a.obj", "a.glb", "a.vtp"])
def test_the_cells_colours_are_chosen_and_do_not_hide_later_cells(with_arrays, tmp_path, name):
    with_arrays.save(tmp_path / name, look="cells", cut=True)
    again = solve(tmp_path / name, 5)
    mesh = again.to_pyvista()
    assert_array_equal(mesh["RGB"], PALETTE[mesh["cell"]])
    with_arrays.save(tmp_path / name, cut=True)
    mesh = solve(tmp_path / name, 5).to_pyvista()
    assert_allclose(mesh["RGB"], 255 * painted.colour(mesh.points), atol=2)


def test_the_command_line_offers_the_look(cli, tmp_path):
    warnings.simplefilter("always")
    command = ["partition", painted.obj(tmp_path), "-k", 2, "-o", tmp_path / "a.glb"]
    assert "--look cells" in cli(*command)[2] and painted.glb_tree(tmp_path / "a.glb")[1]
    assert "--look" not in cli(*command, "--look", "cells")[2]
    assert not painted.glb_tree(tmp_path / "a.glb")[1]
    status, _, error = cli(*command[:-1], tmp_path / "a.txt", "--look", "cells")
    assert status == 2 and "--look paints a written mesh" in error


@pytest.mark.parametrize(
    "text",
    [
        "COFF\n4 2 0\n{}3 0 1 2\n3 0 2 3\n",
        "ply\nformat ascii 1.0\nelement vertex 4\n"
        + "".join(f"property float {axis}\n" for axis in "xyz")
        + "".join(f"property uchar {band}\n" for band in ("Red", "Green", "Blue"))
        + "element face 1\nproperty list uchar int vertex_indices\nend_header\n{}4 0 1 2 3\n",
    ],
)
def test_text_formats_keep_their_colours(put, text):
    rows = "0 0 0 255 0 0\n1 0 0 0 255 0\n1 1 0 0 0 255\n0 1 0 9 9 9\n"
    mesh = solve(put("a.off" if "OFF" in text else "a.ply", text.format(rows)), 2).to_pyvista()
    assert mesh["RGB"].tolist() == [[255, 0, 0], [0, 255, 0], [0, 0, 255], [9, 9, 9]]


def test_polygons_and_odd_corners_keep_their_coordinates(put):
    points, polygons = samples.CONCAVE
    text = "".join(f"v {x} {y} {z}\nvt {x / 4} {y / 4} 0\n" for x, y, z in points)
    text += "f " + " ".join(f"{v + 1}/{v - len(points)}" for v in polygons[0]) + "\nf 6 5 7\n"
    mesh = read_mesh(put("a.obj", text))
    uv = mesh.attributes.arrays["TCoords"].values
    assert_allclose(uv[:-1], points[mesh.triangles[:-1], :2] / 4)
    assert not uv[-1].any()


@pytest.mark.parametrize(
    "name", ["C:\\Users\\me\\skin.png", "SKIN.PNG", "-clamp on -bm 2 skin.png", "maps\\my skin.tga"]
)
def test_textures_are_found_as_exporters_name_them(tmp_path, name):
    (tmp_path / "maps").mkdir()
    (tmp_path / "maps" / "my skin.tga").write_bytes(painted.image(form="TGA"))
    (texture,) = read_mesh(painted.obj(tmp_path, name)).attributes.textures
    assert_array_equal(pixels(texture.image), pixels(painted.image()))


@pytest.mark.parametrize("form", ["obj", "glb", "ply"])
@pytest.mark.parametrize("name", ["gone.png", "../up.png", "ABSOLUTE", "link.png", "notes.txt"])
def test_a_texture_that_is_missing_or_outside_costs_a_note(tmp_path, form, name):
    folder = tmp_path / "model"
    folder.mkdir()
    (tmp_path / "up.png").write_bytes(painted.image())
    (folder / "link.png").symlink_to(tmp_path / "up.png")
    (folder / "notes.txt").write_text("not a picture")
    name = name.replace("ABSOLUTE", str(tmp_path / "up.png"))
    source = folder / f"sheet.{form}"
    if form == "obj":
        painted.obj(folder, name)
    elif form == "glb":
        painted.glb(source, images=2 * [{"uri": name}])
    else:
        comment = f"comment TextureFile {name}\nelement vertex".encode()
        source.write_bytes(samples.ply(*painted.sheet()).replace(b"element vertex", comment, 1))
    result = solve(source)
    assert sum("the texture" in note and "left out" in note for note in result.notes) == 1
    result.save(tmp_path / "a.glb", cut=True)
    assert not painted.glb_tree(tmp_path / "a.glb")[1]


def test_a_faulty_material_or_index_costs_a_note(tmp_path):
    faulty = [{"pbrMetallicRoughness": {"baseColorFactor": "red"}}, {"normalTexture": {"index": 9}}]
    assert "a faulty material was left out" in solve(painted.glb(tmp_path / "a.glb", faulty)).notes
    source = painted.obj(tmp_path)
    source.write_text(source.read_text().replace("/1/1 ", "/99999/1 "))
    assert any("a vt line that is not there" in note for note in solve(source).notes)


def objects_of(path):
    """The model of a 3MF file, and the corners and the triangle elements of each object."""
    model = ElementTree.fromstring(zipfile.ZipFile(path).read("3D/3dmodel.model"))
    objects = {}
    for each in model.iterfind(".//{*}object"):
        points = [[float(v.get(axis)) for axis in "xyz"] for v in each.iterfind(".//{*}vertex")]
        triangles = each.findall(".//{*}triangle")
        faces = [[int(t.get(f"v{corner}")) for corner in "123"] for t in triangles]
        objects[each.get("name")] = np.array(points)[faces], triangles
    assert len(model.findall(".//{*}item")) == len(objects)
    return model, objects


def test_3mf_has_an_object_for_each_cell_and_the_texture(from_obj, tmp_path):
    from_obj.save(tmp_path / "a.3mf", cut=True)
    model, objects = objects_of(tmp_path / "a.3mf")
    places = np.array([[float(c.get(a)) for a in "uv"] for c in model.iterfind(".//{*}tex2coord")])
    for cell, figures in enumerate(from_obj.cells):
        corners, triangles = objects[f"cell_{cell}"]
        assert trimesh.triangles.area(corners).sum() == pytest.approx(figures.area)
        index = [[int(t.get(f"p{corner}")) for corner in "123"] for t in triangles]
        assert_allclose(places[index], painted.uv(corners), atol=1e-6)
    path = model.find(".//{*}texture2d").get("path")
    assert zipfile.ZipFile(tmp_path / "a.3mf").read(path[1:]) == painted.image()


def test_stl_has_a_solid_for_each_cell(from_obj, tmp_path):
    from_obj.save(tmp_path / "a.stl", cut=True)
    solids = trimesh.load_scene(tmp_path / "a.stl").geometry
    areas = [solids[f"cell_{cell}"].area for cell in range(K)]
    assert areas == pytest.approx([cell.area for cell in from_obj.cells])


@pytest.mark.parametrize("ending", ["stl", "3mf", "ply", "obj", "glb", "vtp"])
def test_a_file_for_each_cell(from_glb, tmp_path, ending):
    from_glb.save(tmp_path / "parts" / f"{{cell}}.{ending}", cut=True)
    assert len(list((tmp_path / "parts").glob(f"*.{ending}"))) == K
    for cell, figures in enumerate(from_glb.cells):
        path = tmp_path / "parts" / f"{cell}.{ending}"
        if ending == "3mf":
            area = trimesh.triangles.area(objects_of(path)[1][f"cell_{cell}"][0]).sum()
        else:
            area = pv.read(path).area if ending == "vtp" else sum(s.area for s in shapes(path))
        assert area == pytest.approx(figures.area, rel=1e-5)


def test_files_for_cells_are_checked_and_stale_ones_noted(cli, from_obj, tmp_path, put):
    source = put("part_12.obj", samples.obj(*samples.OCTAHEDRON))
    for name, cause in [("part_{cell}.obj", "overwrite the input"), ("{cell}.txt", "a mesh for")]:
        status, _, error = cli("partition", source, "-k", 2, "-o", tmp_path / name)
        assert status == 2 and cause in error
    put("3.stl", "old")
    assert "3.stl is not of this run" in notes_of(from_obj.save, tmp_path / "{cell}.stl")


def test_a_folders_map_covers_the_doubled_vertices(from_obj, tmp_path):
    from_obj.save(tmp_path)
    for cell in range(K):
        vertices = json.loads((tmp_path / f"cell_{cell}.json").read_text())["vertices"]
        assert_array_equal(
            read_mesh(tmp_path / f"cell_{cell}.ply").points, painted.sheet()[0][vertices]
        )


def test_a_cloud_keeps_its_colours_in_a_file_for_each_cell(tmp_path):
    cloud = pv.PolyData(mp.icosphere(2).points)
    cloud["RGB"] = np.rint(127 * (1 + cloud.points)).astype(np.uint8)
    result = solve(cloud, 2)
    result.save(tmp_path / "{cell}.ply")
    for cell in range(2):
        assert_array_equal(
            pv.read(tmp_path / f"{cell}.ply")["RGB"], cloud["RGB"][result.labels == cell]
        )


def test_segment_keeps_the_texture_too(tmp_path):
    mp.segment(painted.glb(tmp_path / "a.glb"), 3, rng=0).save(tmp_path / "b.glb", cut=True)
    assert_mapped(shapes(tmp_path / "b.glb"))
