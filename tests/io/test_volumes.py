"""Grids of solid cells, whose boundary is the surface."""

import numpy as np
import pytest
import pyvista as pv
from numpy.testing import assert_array_equal
from vtkmodules.vtkFiltersSources import vtkCellTypeSource

import manipart as mp
from manipart.domains.solid.enclosure import enclosed_volume
from manipart.domains.surface.repairs import clean, survey
from manipart.io.meshes.readers import as_mesh, read_mesh


def block(cells, origin=(0, 0, 0), size=(1, 1, 1)):
    counts = np.broadcast_to(cells, 3)
    image = pv.ImageData(dimensions=counts + 1, origin=origin, spacing=np.divide(size, counts))
    return image.cast_to_unstructured_grid()


def cube_of(kind):
    source = vtkCellTypeSource()
    source.SetCellType(pv.CellType[kind])
    source.SetBlocksDimensions(2, 2, 2)
    source.Update()
    return pv.wrap(source.GetOutput()).scale(0.5)


def moved(grid, scale=1, shift=0):
    grid = grid.copy()
    grid.points = grid.points.astype(float) * scale + shift
    return grid


def beside(*grids):
    return pv.merge(grids, merge_points=False)


def halves(left, right):
    return block(left, size=(0.5, 1, 1)), block(right, (0.5, 0, 0), (0.5, 1, 1))


def nudged(grid):
    grid.points = grid.points + np.random.default_rng(0).normal(0, 1e-8, grid.points.shape)
    return grid


def assert_is_the_unit_cube(cleaned):
    counts = survey(cleaned.surface)
    assert counts["area"] == pytest.approx(6)
    assert [counts[key] for key in ("components", "boundary_edges", "nonmanifold_edges")] == [
        1,
        0,
        0,
    ]
    outside = np.abs(cleaned.mesh.points - 0.5).max(axis=1) > 0.5 - 1e-6
    assert_array_equal(cleaned.vertex_map >= 0, outside)


def test_a_file_whose_pieces_repeat_their_points(tmp_path):
    beside(*halves(3, 3)).save(tmp_path / "a.vtu")
    assert_is_the_unit_cube(clean(read_mesh(tmp_path / "a.vtu")))


CUBES = {
    "hexahedra with their own points": lambda: block(3).separate_cells(),
    "tetrahedra with their own points": lambda: block(3).triangulate().separate_cells(),
    "blocks": lambda: pv.MultiBlock(halves(2, 2)),
    "every cell twice": lambda: beside(block(2), block(2)),
    "tetrahedra beside hexahedra": lambda: beside(halves(2, 2)[0].triangulate(), halves(2, 2)[1]),
    "hanging nodes": lambda: pv.merge(halves(2, 4), merge_points=True),
    "walls that share no inner node": lambda: beside(*halves(2, 3)),
}


@pytest.mark.parametrize("name", CUBES)
def test_inner_walls_are_no_surface(name):
    assert_is_the_unit_cube(clean(as_mesh(CUBES[name]())))


def test_repeated_points_may_differ_by_rounding():
    assert_is_the_unit_cube(clean(as_mesh(nudged(block(3).separate_cells()))))


@pytest.mark.parametrize(
    ("other", "area"),
    [
        (block(2, (1.001, 0, 0)), 12),  # across a real gap
        (block(2, (0.3, 0.3, 0.3)), 12),  # overlapping
        (block(2, (1, 0.1, 0.1), (0.2, 0.2, 0.2)), 6.24),  # on part of one face
    ],
)
def test_solids_with_no_common_wall_keep_their_boundaries(other, area):
    counts = survey(clean(as_mesh(beside(block(2), other))).surface)
    assert (counts["area"], counts["boundary_edges"]) == (pytest.approx(area), 0)


def test_a_sheet_beside_a_solid_is_kept_and_its_tagged_faces_are_not():
    tags = block(2).slice_orthogonal().combine()
    sheet = pv.Plane(center=(2.5, 0.5, 0), i_size=3, j_size=1, i_resolution=2, j_resolution=2)
    counts = survey(clean(as_mesh(beside(block(2), tags, sheet))).surface)
    assert (counts["area"], counts["components"]) == (pytest.approx(9), 1)


@pytest.mark.parametrize(
    "kind",
    [
        "QUADRATIC_TETRA",
        "QUADRATIC_HEXAHEDRON",
        "TRIQUADRATIC_HEXAHEDRON",
        "QUADRATIC_WEDGE",
        "QUADRATIC_PYRAMID",
        "LAGRANGE_TETRAHEDRON",
        "LAGRANGE_HEXAHEDRON",
        "LAGRANGE_WEDGE",
        "QUADRATIC_TRIANGLE",
        "QUADRATIC_QUAD",
        "BIQUADRATIC_QUAD",
        "LAGRANGE_TRIANGLE",
    ],
)
def test_every_node_on_the_boundary_of_curved_cells_is_solved_for(kind):
    cleaned = clean(as_mesh(cube_of(kind)))
    if pv.CellType[kind].dimension == 3:
        assert_is_the_unit_cube(cleaned)
    else:
        assert cleaned.surface.area == pytest.approx(1) and cleaned.vertex_map.min() == 0


def split(source):
    return mp.partition(source, 1, solid=True, spacing=0.25, restarts=1)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "kind",
    [
        "TETRA",
        "HEXAHEDRON",
        "WEDGE",
        "PYRAMID",
        "PENTAGONAL_PRISM",
        "HEXAGONAL_PRISM",
        "POLYHEDRON",
        "QUADRATIC_TETRA",
        "QUADRATIC_WEDGE",
        "QUADRATIC_PYRAMID",
        "TRIQUADRATIC_HEXAHEDRON",
        "LAGRANGE_WEDGE",
        "BEZIER_HEXAHEDRON",
    ],
)
def test_elements_and_their_mirror_images_face_outwards(kind):
    cube = cube_of(kind)
    both = beside(cube, moved(cube, [-1, 1, 1]))
    cleaned = clean(as_mesh(both))
    assert enclosed_volume(cleaned.surface) == pytest.approx(2)
    assert not any("Turned" in note for note in cleaned.repairs)
    sizes = [grid.compute_cell_sizes()["Volume"] for grid in (both, split(both).to_pyvista())]
    assert sizes[1] == pytest.approx(np.abs(sizes[0]))


@pytest.mark.parametrize("mirror", [1, -1])
def test_what_is_embedded_in_a_block_takes_nothing_from_it(mirror):
    host = block(2, size=(2, 2, 2))
    wedges = moved(cube_of("WEDGE"), [0.5 * mirror, 0.5, 0.5], 0.9)
    bubble = pv.Icosphere(0.2, (0.4, 0.4, 0.4), 1).flip_faces()
    assert split(beside(host, wedges, bubble)).cells[0].volume == pytest.approx(8)


@pytest.mark.parametrize("mirror", [1, -1])
def test_a_cavity_among_elements_stays_empty(mirror):
    hollow = block(3, size=(3, 3, 3)).remove_cells([13]).triangulate()
    assert split(moved(hollow, [mirror, 1, 1])).cells[0].volume == pytest.approx(26)


@pytest.mark.parametrize("order", ["1 2 3 4 5 6", "1 3 2 4 6 5"])
def test_gmsh_s_prism_is_written_with_its_volume(put, tmp_path, order):
    nodes = "1 0 0 0\n2 1 0 0\n3 0 1 0\n4 0 0 1\n5 1 0 1\n6 0 1 1"
    text = f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n6\n{nodes}\n$EndNodes\n"
    path = put("a.msh", f"{text}$Elements\n1\n1 6 0 {order}\n$EndElements\n")
    assert enclosed_volume(clean(read_mesh(path)).surface) == pytest.approx(0.5)
    split(path).save(tmp_path / "a.vtu")
    assert pv.read(tmp_path / "a.vtu").compute_cell_sizes()["Volume"] == pytest.approx([0.5])
