import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.spatial.transform import Rotation

import manipart as mp
from manipart.domains.groups import first_equal_row
from manipart.domains.surface.mesh import Mesh, triangulate
from manipart.domains.surface.repairs import clean, repeated_faces, survey
from manipart.domains.surface.surface import Surface
from tests.io.samples import TETRA, blob


def cleaned(points, faces):
    faces = np.array(faces, np.int64).reshape(-1, 3)
    return clean(Mesh(np.array(points, float), faces, np.arange(len(faces))))


def reports(result, *phrases):
    return len(result.repairs) == len(phrases) and all(
        phrase in repair for phrase, repair in zip(phrases, result.repairs, strict=True)
    )


def test_a_sound_mesh_is_untouched():
    points, faces = blob()
    result = cleaned(points, faces)
    assert result.repairs == ()
    assert_array_equal(result.surface.points, points)
    assert_array_equal(result.surface.faces, faces)


@pytest.mark.parametrize(("scale", "shift"), [(1e-6, 0), (1, 1e6), (1e6, 0)])
def test_a_shaken_soup_closes_at_any_scale(scale, shift):
    points, faces = blob()
    soup = points[faces.ravel()] + np.random.default_rng(0).normal(0, 1e-7, (faces.size, 3))
    result = cleaned(soup * scale + shift, np.arange(faces.size))
    assert_array_equal(result.vertex_map, faces.ravel())
    assert_array_equal(result.surface.faces, faces)
    assert reports(result, f"Welded {faces.size - len(points)} vertices")


def test_a_real_gap_stays_open():
    points = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, -1e-4, 0], [1, -1e-4, 0], [0, -1, 0]]
    assert cleaned(points, [[0, 1, 2], [4, 3, 5]]).repairs == ()


def test_fine_detail_survives_a_distant_piece():
    square = mp.square(4)
    points = np.vstack([square.points, 1e9 * (1 + np.eye(3))])
    assert cleaned(points, [*square.faces, square.n + np.arange(3)]).repairs == ()


def test_closed_pieces_that_touch_stay_apart():
    points, faces = TETRA
    result = cleaned([*points, *(points * [1, 1, -1])], [*faces, *(faces[:, ::-1] + 4)])
    assert survey(result.surface)["components"] == 2


def test_a_double_sided_seam_is_welded():
    points = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 0], [1, 0, 0], [0, -1, 0]]
    result = cleaned(points, [[0, 1, 2], [2, 1, 0], [4, 3, 5], [5, 3, 4]])
    assert result.surface.faces.tolist() == [[0, 1, 2], [1, 0, 3]]
    assert reports(result, "Welded 2", "2 repeated")


def test_flat_collapsed_and_repeated_faces():
    points = [[0, 0, 0], [1, 0, 0], [2, 0, 0], [1, 1, 0]]
    result = cleaned(points, [[0, 1, 3], [0, 2, 1], [0, 0, 1], [1, 2, 3], [3, 1, 0]])
    assert result.triangle_map.tolist() == [0, -1, -1, 1, -1]
    assert reports(result, "Dropped 2 flat", "Dropped 1 repeated")


def test_a_flat_face_that_closes_a_crack_is_kept():
    points = [[0, 0, 0], [1, 0, 0], [2, 0, 0], [1, 1, 0], [1, -1, 0]]
    result = cleaned(points, [[0, 1, 3], [1, 2, 3], [0, 2, 1], [2, 0, 4]])
    assert survey(result.surface)["boundary_edges"] == 4
    assert reports(result, "Kept 1 flat")


def test_a_vertex_of_dropped_faces_follows_its_nearest():
    line = [[0, 0, 4], [0, 0, 5], [0, 0, 6]]
    result = cleaned([[9, 9, 9], *TETRA[0], *line], [*TETRA[1] + 1, [5, 6, 7]])
    assert result.vertex_map.tolist() == [-1, 0, 1, 2, 3, 3, 3, 3]
    assert reports(result, "Dropped 1 flat", "1 unreferenced vertex")


def test_only_flat_faces_are_refused():
    with pytest.raises(ValueError, match="zero area"):
        cleaned([[0, 0, 0], [1, 0, 0], [2, 0, 0]], [[0, 1, 2], [0, 0, 1]])


def test_the_minority_is_turned_over():
    points, faces = blob()
    turn = np.random.default_rng(1).random(len(faces)) < 0.3
    turn[0] = True
    result = cleaned(points, np.where(turn[:, None], faces[:, ::-1], faces))
    assert_array_equal(result.surface.faces, faces)
    assert reports(result, f"Turned over {turn.sum()} faces")


def test_a_moebius_band_and_a_fin_are_reported():
    points = np.random.default_rng(0).random((5, 3))
    assert reports(cleaned(points, (np.arange(5)[:, None] + [0, 1, 2]) % 5), "1 one-sided")
    assert reports(cleaned(points, [[0, 1, 2], [1, 0, 3], [0, 1, 4]]), "1 non-manifold edge")


def test_a_cloud_loses_its_repeated_points():
    result = cleaned([[1, 0, 0], [0, 0, 0], [1, -0.0, 0], [2, 0, 0]], [])
    assert result.vertex_map.tolist() == [0, 1, 0, 2]
    assert reports(result, "point cloud", "1 repeated point")


def test_uneven_sampling_is_not_taken_for_strays():
    x, y = np.random.default_rng(0).random((2, 3000))
    sheet = np.c_[x**3, y, 0 * x]  # its density falls a hundredfold from one side to the other
    assert cleaned(sheet, []).surface.n == 3000
    assert cleaned([*sheet, [0.5, 0.5, 0.5]], []).surface.n == 3000


def test_a_haze_of_strays_is_set_aside():
    sphere, haze = mp.icosphere(4).points, np.random.default_rng(0).uniform(-3, 3, (150, 3))
    haze = haze[np.linalg.norm(haze, axis=1) > 1.6]
    assert_array_equal(cleaned([*sphere, *haze], []).surface.points, sphere)


def test_repeated_faces_among_fins_match_a_set():
    rng = np.random.default_rng(0)
    for count in 6, 12, 60:
        faces = np.array([rng.choice(6, 3, replace=False) for _ in range(count)])
        corners = list(map(frozenset, faces.tolist()))
        expected = [each in corners[:at] for at, each in enumerate(corners)]
        assert repeated_faces(Surface(rng.random((6, 3)), faces)).tolist() == expected


def test_equal_rows_match_a_dictionary():
    rows = np.random.default_rng(0).integers(-3, 4, (2000, 3)) / 2
    seen = {}
    assert first_equal_row(rows).tolist() == [
        seen.setdefault(tuple(row), at) for at, row in enumerate(rows)
    ]


def outlines():
    rng = np.random.default_rng(0)
    for corners in 4, 4, 5, 9, 40, 200:
        angles = (np.arange(corners) + 0.9 * rng.random(corners)) * 2 * np.pi / corners
        yield rng.uniform(0.1, 1, (corners, 1)) * np.c_[np.cos(angles), np.sin(angles)]
    yield [[0, 0], [2, 1], [0, 2], [1, 1]]  # a dart
    yield [[0, 0], [1, 0], [2, 0], [2, 1], [2, 2], [1, 2], [0, 2], [0, 1]]  # corners in line
    yield [[0, 0], [3, 0], [3, 3], [0, 3], [0, 0], [1, 1], [1, 2], [2, 2], [2, 1], [1, 1]]  # a hole


@pytest.mark.parametrize("outline", list(outlines()))
def test_polygons_are_tiled_from_any_corner_in_any_plane(outline):
    x, y = np.array(outline, float).T
    shoelace = (x * np.roll(y, -1) - y * np.roll(x, -1)).sum() / 2
    for start in range(min(len(x), 10)):
        turn = Rotation.random(rng=start)
        points = turn.apply(np.c_[x, y, 0 * x])
        triangles, _ = triangulate(points, np.roll(np.arange(len(x)), start), np.array([len(x)]))
        a, b, c = points[triangles.T]
        areas = np.cross(b - a, c - a) @ turn.apply([0, 0, 1]) / 2
        assert areas.min() > 1e-9
        assert areas.sum() == pytest.approx(shoelace)
