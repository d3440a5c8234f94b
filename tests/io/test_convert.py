import numpy as np
import pytest
import pyvista as pv
import trimesh
from numpy.testing import assert_array_equal
from scipy.sparse import eye_array

from manipart.io.meshes.readers import as_mesh
from tests.io.samples import CONCAVE, TETRA, TETRA_AREA, area


@pytest.mark.parametrize(
    "make",
    [
        lambda points, faces: (points, faces),
        lambda points, faces: [points.tolist(), faces.tolist()],
        lambda points, faces: (points.astype(np.float32), faces.astype(float)),
        lambda points, faces: trimesh.Trimesh(points, faces, process=False),
        pv.PolyData.from_regular_faces,
        lambda points, faces: pv.UnstructuredGrid({pv.CellType.TRIANGLE: faces}, points),
    ],
)
def test_objects_keep_their_order_and_are_copied(make):
    points, faces = np.vstack([TETRA[0], [5, 5, 5]]), TETRA[1][::-1].copy()
    mesh = as_mesh(make(points, faces))
    assert_array_equal(mesh.points, points)
    assert_array_equal(mesh.triangles, faces)
    assert not np.shares_memory(mesh.points, points)
    assert not np.shares_memory(mesh.triangles, faces)


def test_polygons_in_the_plane_and_in_pyvista():
    points, faces = CONCAVE
    for source in (points[:, :2], faces), pv.PolyData.from_irregular_faces(points, faces):
        mesh = as_mesh(source)
        assert area(mesh.points, mesh.triangles) == pytest.approx(4)


def test_a_scene_is_placed_and_welded():
    scene = trimesh.Scene()
    shape = trimesh.Trimesh(*TETRA)
    shape.unmerge_vertices()
    scene.add_geometry(shape)
    scene.add_geometry(shape, transform=trimesh.transformations.scale_and_translate(2, [9, 0, 0]))
    mesh = as_mesh(scene)
    assert len(mesh.points) == 8
    assert area(mesh.points, mesh.triangles) == pytest.approx(5 * TETRA_AREA)


@pytest.mark.parametrize("cell", ["Hexahedron", "Wedge", "Pyramid", "QuadraticTetrahedron"])
def test_solids_give_their_boundary_and_are_not_modified(cell):
    from pyvista.examples import cells

    grid = getattr(cells, cell)()
    before = grid.copy()
    mesh = as_mesh(grid)
    skin = grid.extract_surface(algorithm="dataset_surface")
    assert area(mesh.points, mesh.triangles) == pytest.approx(skin.area)
    assert grid == before


def test_point_clouds():
    for cloud in pv.PolyData(TETRA[0]), trimesh.PointCloud(TETRA[0]), (TETRA[0], None):
        mesh = as_mesh(cloud)
        assert (mesh.points.shape, mesh.triangles.shape) == ((4, 3), (0, 3))


@pytest.mark.parametrize(
    "other", [np.eye(3), eye_array(3), [[0, 1], [1, 0]], "a.obj", None, (1, 2)]
)
def test_other_things_are_not_meshes(other):
    assert as_mesh(other) is None


@pytest.mark.parametrize(
    ("points", "faces", "cause"),
    [
        (TETRA[0].T, TETRA[1], r"vertices has the shape \(3, 4\)"),
        (TETRA[0], TETRA[1].ravel(), r"faces has the shape \(12,\)"),
        (TETRA[0], [[0, 1], [1, 2]], r"faces has the shape \(2, 2\)"),
        (TETRA[0], TETRA[1] - 1, "index -1"),
        (TETRA[0] * 1j, TETRA[1], "real numbers"),
        (TETRA[0] + np.inf, TETRA[1], "finite"),
    ],
)
def test_bad_arrays(points, faces, cause):
    with pytest.raises(ValueError, match=cause):
        as_mesh((points, faces))
