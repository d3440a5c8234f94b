"""`segment` on shapes whose parts are known, however they are posed, meshed or damaged."""

import numpy as np
import pytest
import pyvista as pv
import trimesh
from scipy.spatial.transform import Rotation

import manipart as mp
from tests.segmenting.shapes import (
    arrays,
    ball_of,
    components,
    disagreement,
    distances,
    error_on_faces,
    face_labels,
    segment,
    snowman,
)


@pytest.fixture(scope="module")
def chosen():
    return segment(snowman())


def test_overlapping_balls_are_the_parts_the_largest_first(chosen):
    points, faces = snowman()
    assert chosen.k == 4 and chosen.converged
    nearest, next_nearest = np.sort(distances(points))[:, :2].T
    clear = next_nearest - nearest > 0.08  # the grid's step, within which a crease is blurred
    assert np.array_equal(chosen.labels[clear], ball_of(points)[clear])
    assert components(points, faces, face_labels(chosen)) == 4
    assert [cell.neighbours for cell in chosen.cells] == [[1, 2, 3], [0], [0], [0]]
    assert [cell.sides for cell in chosen.cells] == [3, 1, 1, 1]


def test_the_choice_is_explained(chosen):
    best, second, third = chosen.choices[:3]
    assert best.k == 4 and best.score > second.score >= third.score
    assert f"chose k=4; next best: {second.k} and {third.k}" in chosen.notes


def test_giving_the_chosen_k_gives_the_same_parts(chosen):
    given = segment(snowman(), 4)
    assert given.choices is None and "choices" not in given.to_dict()
    assert disagreement(given.labels, chosen.labels) < 0.002


def test_borders_lie_where_the_balls_meet(chosen):
    cut = chosen._support.cut
    ends = cut.surface.points[cut.borders]
    for ball in (1, 2, 3):
        border = ends[cut.border_cells[:, 1] == ball]
        assert np.abs(distances(border[:, 0])[:, [0, ball]]).max() < 0.08  # the grid's step
        # The crease of this mesh is no circle, so VTK traces the true border on it.
        gaps = distances(snowman()[0])
        lead = gaps[:, ball] - np.delete(gaps, ball, axis=1).min(axis=1)
        true = pv.PolyData.from_regular_faces(*snowman()).contour([0], lead).compute_cell_sizes()
        length = np.linalg.norm(border[:, 0] - border[:, 1], axis=1).sum()
        assert length == pytest.approx(true["Length"].sum(), rel=0.08)


def test_a_border_around_a_smooth_neck_is_its_shortest_loop():
    points, faces = arrays(trimesh.creation.icosphere(5))
    points[:, :2] *= 0.3 + 1.5 * points[:, 2:] ** 2
    points[:, 2] *= 1.5
    points = points @ Rotation.from_euler("z", 0.3).as_matrix()
    cut = segment((points, faces))._support.cut
    ends = cut.surface.points[cut.borders]
    assert np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1).sum() == pytest.approx(0.6 * np.pi, 0.02)


def test_the_cut_keeps_the_surface_closed_and_whole(chosen):
    whole = trimesh.Trimesh(*snowman())
    cut = chosen._support.cut.surface
    assert (cut.edges.uses == 2).all()
    assert trimesh.Trimesh(cut.points, cut.faces, process=False).volume == pytest.approx(
        whole.volume, rel=1e-6
    )
    assert sum(cell.area for cell in chosen.cells) == pytest.approx(whole.area, rel=1e-6)


def _turned(points, faces):
    return 250 * points @ Rotation.random(rng=1).as_matrix() + 1000, faces


def _half_flipped(points, faces):
    flip = np.random.default_rng(0).random(len(faces)) < 0.5
    return points, np.where(flip[:, None], faces[:, ::-1], faces)


@pytest.mark.parametrize(
    "change",
    [
        _turned,
        _half_flipped,
        lambda points, faces: (points, faces[:, ::-1]),
        lambda points, faces: (points * [-1e-3, 1e-3, 1e-3], faces),
        lambda points, faces: (points[faces].reshape(-1, 3), np.arange(faces.size).reshape(-1, 3)),
        trimesh.remesh.subdivide,
    ],
    ids=["turned", "half flipped", "inside out", "mirrored", "unwelded", "subdivided"],
)
def test_pose_scale_winding_and_subdivision_do_not_matter(chosen, change):
    labels = face_labels(segment(change(*snowman())))
    before = face_labels(chosen)
    assert disagreement(labels, before.repeat(len(labels) // len(before))) < 0.01


def test_a_seed_gives_the_same_parts_for_any_number_of_jobs(chosen):
    assert np.array_equal(segment(snowman(), jobs=1).labels, chosen.labels)


@pytest.mark.parametrize("inside_out", [False, True])
def test_an_open_scan_with_holes(inside_out):
    points, faces = snowman()
    kept = points[faces].mean(axis=1)[:, 1] > -0.15
    kept &= np.random.default_rng(0).random(len(faces)) > 0.01
    faces = faces[kept, ::-1] if inside_out else faces[kept]
    result = segment((points, faces))
    assert result.k == 4 and error_on_faces(result, points, faces) < 0.03


def test_a_noisy_scan():
    points, faces = snowman()
    noise = 0.012 * np.random.default_rng(0).standard_normal(points.shape)  # a sixth of an edge
    result = segment((points + noise, faces))
    assert result.k == 4 and error_on_faces(result, points, faces) < 0.03


def test_a_fin_on_a_non_manifold_edge_is_a_part():
    box = trimesh.creation.box()
    points = np.vstack([box.vertices, [[1.2, 1.2, -0.5], [1.2, 1.2, 0.5]]])
    low, high = np.flatnonzero((box.vertices[:, :2] > 0).all(axis=1))
    faces = np.vstack([box.faces, [[low, 8, 9], [low, 9, high]]])
    assert face_labels(segment((points, faces))).tolist() == [0] * 12 + [1] * 2


def _with_a_ball_and_a_crumb():
    points, faces = snowman()
    ball = trimesh.creation.icosphere(3, 0.8).apply_translation([4, 0, 0])
    crumb = trimesh.creation.icosphere(1, 0.02).apply_translation([0, 0, 2.2])
    return arrays(trimesh.Trimesh(points, faces, process=False) + ball + crumb), len(points)


@pytest.mark.parametrize("k", [None, 5])
def test_a_loose_piece_is_a_part_and_a_crumb_joins_the_nearest(k):
    mesh, n = _with_a_ball_and_a_crumb()
    result = segment(mesh, k)
    head = result.labels[mesh[0][:n, 2].argmax()]
    assert result.k == 5 and disagreement(result.labels[:n], ball_of(mesh[0][:n])) < 0.02
    assert len(set(result.labels[n:-42]) - set(result.labels[:n])) == 1
    assert (result.labels[-42:] == head).all()
    assert "small loose pieces that join a part beside them: 1" in result.notes


def test_fewer_parts_than_pieces():
    mesh, _ = _with_a_ball_and_a_crumb()
    assert (segment(mesh, 1).labels == 0).all()


def test_a_point_cloud_gets_normals():
    points, _ = trimesh.sample.sample_surface_even(trimesh.Trimesh(*snowman()), 9000, seed=0)
    result = segment(pv.PolyData(np.array(points)))
    assert result.k == 4 and disagreement(result.labels, ball_of(points)) < 0.04
    assert any("normals were estimated" in note for note in result.notes)


def _noisy_sphere():
    points, faces = arrays(trimesh.creation.icosphere(5))
    return points * np.random.default_rng(0).normal(1, 0.005, (len(points), 1)), faces


@pytest.mark.parametrize(
    "make",
    [
        lambda: "icosphere:4",
        lambda: "square:30",
        _noisy_sphere,
        lambda: trimesh.creation.box([1, 8, 12]),
        lambda: trimesh.creation.cylinder(1, 80),
        lambda: trimesh.creation.cone(1, 3),
        lambda: trimesh.creation.torus(1, 0.35),
        lambda: (np.eye(3), [[0, 1, 2]]),
    ],
    ids=["sphere", "square", "noisy sphere", "slab", "rod", "cone", "ring", "triangle"],
)
def test_a_shape_with_no_parts_is_one_and_points_to_partition(make):
    with pytest.warns(UserWarning) as notes:
        result = mp.segment(make(), rng=0)
    assert result.k == 1 and not result.labels.any()
    assert "use partition" in str(notes[-1].message)


@pytest.mark.parametrize("k", [2, 7, 70])
def test_any_k_gives_that_many_connected_parts(k):
    points, faces = snowman()
    result = segment((points, faces), k, restarts=2)
    labels = face_labels(result)
    assert len(set(labels)) == components(points, faces, labels) == k
    assert set(result.labels) == set(range(k))
    assert all(cell.components == 1 for cell in result.cells)


def test_a_part_too_many_is_noted():
    assert any("fewer natural parts" in note for note in segment(snowman(), 5).notes)
    assert not any("fewer natural parts" in note for note in segment(snowman(), 4).notes)


def test_the_accessor(chosen):
    mesh = pv.PolyData.from_regular_faces(*snowman())
    with pytest.warns(UserWarning):
        assert np.array_equal(mesh.manipart.segment(rng=0).labels, chosen.labels)


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ("torus:20", {}, "torus:20 has no shape"),
        (np.random.default_rng(0).random((30, 5)), {"creases": "all"}, "those of a mesh"),
        ("icosphere:2", {"neighbours": 5}, "joins the rows of a table"),
        ("icosphere:2", {"k": 0}, "k must be a whole number from 1"),
        ("icosphere:2", {"k": 2.5}, "k must be a whole number from 1"),
        ("icosphere:2", {"creases": "convex"}, "creases must be concave or all"),
        ("icosphere:2", {"k": 2, "fixed": np.full(162, 2)}, "labels run from 0 to 1"),
        ("icosphere:2", {"k": 2, "fixed": np.zeros(162)}, "no room"),
    ],
)
def test_bad_input(source, options, message):
    with pytest.raises(ValueError, match=message):
        mp.segment(source, **options)
