"""Models that list a back for their faces, and bodies that only touch."""

import numpy as np
import pytest
import trimesh
from numpy.testing import assert_allclose, assert_array_equal

import manipart as mp
from manipart.pipeline.inputs import load

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
BALL = mp.icosphere(3)


def with_backs(points, faces, backed=slice(None), noise=0.0):
    """The backs are on a copy of the vertices, and start at another corner."""
    copy = points + np.random.default_rng(0).normal(0, noise, points.shape)
    return np.vstack([points, copy]), np.vstack([faces, faces[backed, ::-1] + len(points)])


def assert_backs_follow_fronts(result, folder):
    result.save(folder / "faces.npy", per="face")
    assert_array_equal(*np.load(folder / "faces.npy").reshape(2, -1))


def test_a_two_sided_sphere_is_one_sphere(tmp_path):
    result = mp.partition(with_backs(BALL.points, BALL.faces), 2, rng=0)
    assert result.energy == pytest.approx(4, rel=1e-3)
    assert_array_equal(*result.labels.reshape(2, -1))
    assert_backs_follow_fronts(result, tmp_path)
    assert any("Welded 642 vertices of faces that lie on others" in note for note in result.notes)


@pytest.mark.parametrize("noise", [0, 1e-7])
@pytest.mark.parametrize("front", [BALL, mp.square(8)], ids=["closed", "open"])
@pytest.mark.parametrize("backed", [slice(None), slice(50), slice(0, None, 7), slice(40, 41)])
def test_backs_add_nothing_to_the_surface(front, backed, noise):
    source = load(with_backs(front.points, front.faces, backed, noise))
    assert_array_equal(source.surface.points, front.points)
    assert_array_equal(source.surface.faces, front.faces)
    corners = np.unique(front.faces[backed])
    assert_array_equal(source.vertex_map[front.n + corners], corners)


def test_twins_share_their_part(tmp_path):
    box = trimesh.creation.box()
    result = mp.segment(with_backs(box.vertices, box.faces), creases="all", rng=0)
    assert_allclose([cell.area for cell in result.cells], np.ones(6))
    assert_backs_follow_fronts(result, tmp_path)


@pytest.mark.parametrize("own_vertices", [False, True])
def test_a_back_that_is_cut_along_the_other_diagonal(tmp_path, own_vertices):
    places = [(x, y) for x in range(5) for y in range(4)]
    quads = np.array([[0, 4, 5, 1]]) + [[1 + 4 * x + y] for x in range(4) for y in range(3)]
    lines = [f"v {x} {y} 0" for x, y in 2 * places]
    lines += [f"vt {x / 4} {y / 4}" for x, y in places]
    lines += [f"vt {y / 4} {x / 4}" for x, y in places]
    lines += ["f " + " ".join(f"{v}/{v}" for v in quad) for quad in quads]
    for quad in quads[:, ::-1]:
        lines.append("f " + " ".join(f"{v + 20 * own_vertices}/{v + 20}" for v in quad))
    (tmp_path / "a.obj").write_text("\n".join(lines))
    source = load(tmp_path / "a.obj")
    assert source.surface.area == pytest.approx(12)
    mesh = source.mesh
    corners = mesh.points[mesh.triangles[24:]]
    assert_allclose(
        mesh.attributes.main("uv").at_corners(mesh.triangles)[24:], corners[..., [1, 0]] / 4
    )
    assert (trimesh.triangles.normals(corners)[0][:, 2] == -1).all()
    assert_backs_follow_fronts(mp.partition(tmp_path / "a.obj", 3, restarts=1, rng=0), tmp_path)


def test_a_body_with_a_neighbour_on_every_side_stays_apart():
    box = trimesh.creation.box().subdivide()
    points = [box.vertices]
    for step in np.vstack([np.eye(3), -np.eye(3)]):  # mirrored, so that the walls' triangles match
        points.append(box.vertices * (1 - 2 * np.abs(step)) + step)
    faces = [box.faces] + [box.faces[:, ::-1] + len(box.vertices) * i for i in range(1, 7)]
    assert load((np.vstack(points), np.vstack(faces))).surface.area == pytest.approx(42)


def test_a_cavity_that_another_body_fills_is_solid():
    core = mp.icosphere(1)
    points = np.vstack([2 * core.points, core.points, core.points])
    faces = np.vstack([core.faces, core.faces[:, ::-1] + core.n, core.faces + 2 * core.n])
    volume = trimesh.Trimesh(2 * core.points, core.faces).volume
    inside = load((points, faces)).inside(np.full(3, 0.4), 1)
    assert inside.domain.measure == pytest.approx(volume, rel=0.01)
