"""``creases`` as an angle, on prisms whose edges turn by known angles."""

import json

import numpy as np
import pytest
import trimesh

import manipart as mp
from manipart.cli.main import main
from tests.segmenting.shapes import face_labels

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def prism(outline):
    """Over a convex ``outline`` (n, 2), with two triangles on each side."""
    ends = [np.column_stack([outline, np.full(len(outline), z)]) for z in (-1, 1)]
    return trimesh.convex.convex_hull(np.vstack(ends))


def regular(sides):
    turns = 2 * np.pi * np.arange(sides) / sides
    return prism(np.column_stack([np.cos(turns), np.sin(turns)]))


def chamfered(degrees):
    """A cube with a seventh face, which meets one side at that angle."""
    drop = 0.5 * np.tan(np.radians(degrees))
    return prism([(-1, -1), (1, -1), (1, 1 - drop), (0.5, 1), (-1, 1)])


def are_planar(mesh, result):
    """Whether the parts are exactly the planes of the convex ``mesh``."""
    plane = np.unique(mesh.face_normals.round(4) + 0.0, axis=0, return_inverse=True)[1]
    return len(set(zip(plane, face_labels(result), strict=True))) == plane.max() + 1 == result.k


@pytest.mark.parametrize(
    ("mesh", "angle"), [(regular(16), 15), (chamfered(5), 3), (regular(8), 45), (regular(4), 90)]
)
def test_edges_that_reach_the_angle_divide_parts(mesh, angle):
    assert are_planar(mesh, mp.segment(mesh, creases=angle, restarts=1, rng=0))


@pytest.mark.parametrize(
    ("mesh", "angle", "k"),
    [(regular(16), 25, 3), (chamfered(45), 60, 5), (regular(4), 100, 1), (regular(3), 100, 1)],
)
def test_gentler_edges_do_not(mesh, angle, k):
    assert mp.segment(mesh, creases=angle, restarts=1, rng=0).k == k


def test_all_is_33_degrees():
    named, measured = (mp.segment(regular(16), creases=c, restarts=1, rng=0) for c in ("all", 33))
    assert named.k == 3
    assert named.energy == measured.energy
    assert np.array_equal(face_labels(named), face_labels(measured))


def test_a_saved_result_is_reported_and_split_with_its_angle(tmp_path, capsys):
    mesh = regular(16)
    caps = np.round(mesh.face_normals[:, 2]).astype(int) % 3
    mp.from_labels(mesh, caps, per="face", creases=15).save(path := str(tmp_path / "three.npz"))
    assert main(["edit", path, "--split", "0", "-o", path]) == 0
    assert "all from 15 degrees" in capsys.readouterr().out
    assert are_planar(mesh, mp.load_result(path))


def test_the_command_takes_an_angle(tmp_path, capsys):
    regular(16).export(path := str(tmp_path / "prism.stl"))
    assert main(["segment", path, "--creases", "22.5", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["k"] == 18


def test_borders_on_gentle_edges_are_carried_onto_those_of_another_mesh():
    mesh = regular(16)
    finer = mesh.subdivide().subdivide()
    finer.vertices += np.random.default_rng(0).normal(0, 1e-3, finer.vertices.shape)
    result = mp.segment(mesh, creases=15, rng=0).transfer(finer)
    exact = mp.from_labels(finer, face_labels(result), per="face")
    areas = [[cell.area for cell in each.cells] for each in (result, exact)]
    assert np.allclose(*areas, rtol=1e-9)
    assert are_planar(mesh.subdivide().subdivide(), result)


def test_a_cloud_says_that_it_cannot_heed_the_angle():
    with pytest.warns(UserWarning, match="no edges to measure"):
        mp.segment((mp.icosphere(2).points, None), 1, creases=60)


@pytest.mark.parametrize("angle", [0, -15, 180, np.nan, np.inf, True, "15°", [15]])
def test_a_bad_angle_is_refused(angle):
    with pytest.raises(ValueError, match="angle in degrees above 0 and below 180"):
        mp.segment("icosphere:1", creases=angle)
    with pytest.raises(ValueError, match="angle in degrees above 0 and below 180"):
        mp.from_labels("icosphere:1", mp.icosphere(1).points[:, 0] > 0, creases=angle)


def test_a_graph_has_no_angles():
    with pytest.raises(ValueError, match="creases are those of a mesh"):
        mp.segment(np.ones((5, 5)), creases=15)
