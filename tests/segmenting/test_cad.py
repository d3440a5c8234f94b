"""`segment` on CAD models: sharp edges, and long triangles."""

import numpy as np
import pytest
import trimesh
from scipy.spatial.transform import Rotation

from tests.segmenting.shapes import arrays, disagreement, face_labels, segment


def by_normal(mesh):
    return np.unique(mesh.face_normals.round(3) + 0.0, axis=0, return_inverse=True)[1]


@pytest.mark.parametrize("extents", [[1, 1, 1], [1, 2, 3], [1, 40, 60], [1, 1, 100]])
def test_a_box_has_six_faces(extents):
    box = trimesh.creation.box(extents)
    points = (box.vertices @ Rotation.random(rng=0).as_matrix()).astype(np.float32)
    result = segment((points, box.faces), creases="all")
    assert result.k == 6 and disagreement(face_labels(result), by_normal(box)) == 0
    assert [cell.sides for cell in result.cells] == [4] * 6 and len(result.junctions) == 8
    assert len(result.to_trimesh(cut=True).faces) == 12  # nothing needed cutting


@pytest.mark.parametrize(("sections", "height"), [(12, 2), (16, 0.1), (32, 30), (200, 2)])
def test_a_capped_cylinder_has_three(sections, height):
    cylinder = trimesh.creation.cylinder(1, height, sections)
    result = segment(cylinder, creases="all")
    assert disagreement(face_labels(result), cylinder.face_normals[:, 2].round()) == 0


@pytest.mark.parametrize("sections", [16, 48])
def test_the_bore_of_a_pipe_is_one_face(sections):
    assert segment(trimesh.creation.annulus(0.3, 1, 3, sections), creases="all").k == 4


def test_more_faces_than_vertices():
    result = segment(trimesh.creation.icosahedron(), creases="all")
    assert sorted(face_labels(result)) == list(range(20))
    assert sum(cell.representative is None for cell in result.cells) == 8
    assert any("--per face" in note for note in result.notes)
    assert "<table>" in result._repr_html_()


def test_with_a_lower_k_whole_faces_join():
    box = trimesh.creation.box([1, 2, 3])
    labels = face_labels(segment(box, 3, creases="all"))
    assert len(set(labels)) == 3 and len(set(zip(labels, by_normal(box), strict=True))) == 6


def test_a_face_with_no_area_opens_no_gap_in_an_edge():
    points, faces = arrays(trimesh.creation.box())
    a, b, c = faces[0]
    middle = len(points)
    points = np.vstack([points, (points[a] + points[b]) / 2])
    faces = np.vstack([faces[1:], [[a, middle, c], [middle, b, c], [a, b, middle]]])
    assert segment((points, faces), creases="all").k == 6


def test_a_rounded_box_has_six_faces_too():
    points, faces = arrays(trimesh.creation.icosphere(5))
    points /= np.linalg.norm(points, 16, axis=1, keepdims=True)
    centres = points[faces].mean(axis=1)
    side = np.hstack([centres, -centres]).argmax(axis=1)
    assert disagreement(face_labels(segment((points, faces), creases="all")), side) < 0.02


def test_a_border_stays_exactly_in_a_sharp_concave_corner():
    profile = [[0, 0], [2, 0], [2, 0.5], [0.4, 0.5], [0.4, 4], [0, 4]]
    bolt = trimesh.creation.revolve(profile, sections=24)
    result = segment(bolt)
    shaft = bolt.triangles_center[:, 2] > 0.51
    assert np.array_equal(face_labels(result), shaft)
    assert result.cells[1].area == pytest.approx(bolt.area_faces[shaft].sum(), rel=1e-9)
