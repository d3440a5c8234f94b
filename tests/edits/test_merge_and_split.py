"""`merge` and `split`, against closed forms and against what an edit must leave alone."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest
import trimesh
from scipy.linalg import eigvalsh
from scipy.sparse import block_diag, diags_array, eye_array, kron
from scipy.sparse.linalg import eigsh

import manipart as mp
from tests.segmenting.shapes import ball_of, disagreement, face_labels, snowman

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
RELEASED = Path(__file__).parents[1] / "released"
SPHERE = mp.icosphere(3)


def cliques(*sizes):
    """A ring of cliques, each joined to the next by one edge."""
    weights = block_diag([np.ones((size, size)) - np.eye(size) for size in sizes], "lil")
    for end in np.cumsum(sizes):
        weights[end - 1, end % sum(sizes)] = weights[end % sum(sizes), end - 1] = 1
    return weights.tocsr()


def blobs():
    rng = np.random.default_rng(0)
    return rng.normal(size=(200, 2)) + 5 * rng.integers(0, 2, (200, 2))


def on_faces(surface):
    return (surface.points[surface.faces].mean(axis=1) > 0.1) @ [1, 2, 0]


MAKERS = {
    "square": lambda: mp.partition("square:24", 5, rng=0),
    "torus": lambda: mp.partition("torus:24", 5, rng=0),
    "coarse": lambda: mp.partition(trimesh.creation.icosphere(1), 6, rng=0),
    "masked": lambda: mp.partition(SPHERE, 5, rng=0, mask=SPHERE.points[:, 0] > -0.4),
    "relaxed": lambda: mp.partition(SPHERE, 5, rng=0, method="rearrange"),
    "faces": lambda: mp.from_labels(SPHERE, on_faces(SPHERE)),
    "parts": lambda: mp.segment(snowman(32), 4, rng=0),
    "cloud": lambda: mp.partition((SPHERE.points, SPHERE.faces[:0]), 5, rng=0),
    "cloud's parts": lambda: mp.segment((snowman(24)[0], SPHERE.faces[:0]), 4, rng=0),
    "ball": lambda: mp.partition("ball:14", 4, rng=0),
    "voxels": lambda: mp.partition(np.pad(np.ones((14, 8, 6)), 1), 4, rng=0),
    "graph": lambda: mp.partition(cliques(14, 13, 12, 15), 4, rng=0),
    "network": lambda: mp.segment(cliques(14, 13, 12, 15), 4, rng=0),
    "table": lambda: mp.segment(blobs(), 4, rng=0),
}


@cache
def made(kind):
    return MAKERS[kind]()


def all_labels(result):
    """Those of the vertices, and then those of any faces."""
    faces = face_labels(result) if result._support.geometry.has_faces else []
    return np.append(result.labels, faces).astype(int)


def sizes(result):
    return np.array([cell.get("volume", cell.area) for cell in result.cells])


def check_whole(result):
    assert [cell.size for cell in result.cells] == [
        np.count_nonzero(result.labels == cell) for cell in range(result.k)
    ]
    assert result.energy == pytest.approx(result.eigenvalues.sum())
    assert 0 <= result.dirichlet_energy < np.inf
    assert result.confidence.min() >= 0 and result.confidence.max() == pytest.approx(1)
    for number, cell in enumerate(result.cells):
        assert result.labels.flat[cell.representative] == number
        assert all(number in result.cells[other].neighbours for other in cell.neighbours)


@pytest.mark.parametrize("kind", MAKERS)
def test_no_label_changes_outside_the_cells_that_are_named(kind, tmp_path):
    """A seeded chain of edits, each made on the file that the one before has saved."""
    rng = np.random.default_rng(list(kind.encode()))
    result = made(kind)
    for step in range(4):
        before = all_labels(result)
        roomy = np.flatnonzero([cell.size >= 5 for cell in result.cells])
        chosen = np.sort(rng.choice(roomy, 2, replace=False))
        if step % 2:
            edited = result.split(chosen, 2, rng=rng)
            parent = np.append(np.arange(result.k), [*chosen, -1])
            assert (parent[all_labels(edited)] == before).all()
            assert [edited.cells[c].parent for c in [*chosen, -2, -1]] == [*chosen, *chosen]
            old, new = sizes(result), np.bincount(parent[:-1], sizes(edited))
        else:
            edited = result.merge(*chosen)
            number = np.append(np.arange(result.k) - (np.arange(result.k) > chosen[1]), -1)
            number[chosen[1]] = chosen[0]
            assert (all_labels(edited) == number[before]).all()
            old, new = np.bincount(number[:-1], sizes(result)), sizes(edited)
        assert new == pytest.approx(old, rel=0.03)  # a junction's own triangle is cut anew
        assert new.sum() == pytest.approx(old.sum())
        assert (all_labels(result) == before).all()
        check_whole(edited)
        edited.save(tmp_path / "a.npz")
        result = mp.load_result(tmp_path / "a.npz")
        assert result.to_dict() == edited.to_dict()


@pytest.mark.parametrize("kind", MAKERS)
def test_a_larger_cell_has_a_lower_eigenvalue_and_the_others_keep_theirs(kind):
    result = made(kind)
    other = min(result.cells[0].neighbours)
    merged = result.merge(0, other)
    assert merged.eigenvalues[0] < result.eigenvalues[[0, other]].min()
    assert merged.eigenvalues[1:] == pytest.approx(np.delete(result.eigenvalues, [0, other]), 1e-3)


@pytest.mark.parametrize("name", sorted(path.name for path in RELEASED.glob("result-*.npz")))
def test_a_released_file_is_edited(name):
    result = mp.load_result(RELEASED / name)
    split = result.split(0, 2, rng=0)
    back = split.merge(0, result.k)
    assert split.k == result.k + 1 and (all_labels(back) == all_labels(result)).all()
    assert sizes(back) == pytest.approx(sizes(result), rel=0.01)
    assert back.eigenvalues == pytest.approx(result.eigenvalues, rel=0.03, abs=1e-9)


def test_the_eigenvalues_of_edited_lunes():
    """A lune of angle π / n has the eigenvalue n (n + 1)."""
    three = mp.partition("icosphere:4", 3, rng=0)
    assert three.merge(0, 1).eigenvalues == pytest.approx([0.75 * 1.75, 3.75], rel=3e-3)
    assert three.merge(0, 1, 2).eigenvalues == [0]
    quarters = mp.partition("icosphere:4", 2, rng=0).split(1, rng=0)
    assert quarters.eigenvalues == pytest.approx([2, 6, 6], rel=3e-3)
    assert [angle for each in quarters.junctions for angle in sorted(each.angles)] == pytest.approx(
        [90, 90, 180] * 2, abs=5
    )


def test_a_split_holds_the_old_border_and_leaves_a_free_rim_free():
    """Half of a square, held along one long side, is best cut across: π² + π² for each piece."""
    square = mp.square(32)
    halves = (square.points[square.faces].mean(axis=1)[:, 0] > 0.5).astype(int)
    result = mp.from_labels(square, halves, boundary="neumann").split(0, rng=0)
    assert result.eigenvalues / np.pi**2 == pytest.approx([2, 1, 2], rel=0.01)


def test_a_merged_cell_of_a_graph_has_the_dense_eigenvalue():
    weights = cliques(8, 7, 6, 9).toarray()
    merged = mp.from_labels(cliques(8, 7, 6, 9), np.arange(4).repeat([8, 7, 6, 9])).merge(1, 2)
    stiffness = np.diag(weights.sum(axis=1)) - weights
    assert merged.eigenvalues[1] == pytest.approx(eigvalsh(stiffness[8:21, 8:21])[0])


def test_two_lobes_of_a_solid_that_barely_touch_have_the_dense_eigenvalue():
    """Their two lowest eigenvalues are so close that the passes give up."""
    labels = np.zeros((34, 13, 13), int)
    labels[1:16, 1:-1, 1:-1] = labels[17:32, 1:-1, 1:-1] = 1
    labels[32, 5:8, 5:8] = labels[16, 6, 6] = 1
    result = mp.from_labels(np.ones(labels.shape), labels)

    def line(n):
        return diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n))

    grid = kron(line(34), eye_array(169)) + kron(
        eye_array(34), kron(line(13), eye_array(13)) + kron(eye_array(13), line(13))
    )
    inside = np.flatnonzero(labels)
    lowest = eigsh(grid.tocsc()[inside][:, inside], 1, sigma=0, v0=np.ones(len(inside)))[0][0]
    scores = mp.energy(np.ones(labels.shape), labels)
    assert scores.cells[1].eigenvalue == pytest.approx(lowest, rel=1e-7)
    assert result.dirichlet_energy == pytest.approx(scores.dirichlet_energy)


@pytest.mark.parametrize("kind", ["square", "masked", "ball", "graph", "network", "table"])
def test_a_split_finds_again_the_border_that_a_merge_took_away(kind):
    result = made(kind)
    again = result.merge(0, result.cells[0].neighbours[0]).split(0, 2, rng=0)
    assert disagreement(again.labels.ravel(), result.labels.ravel()) < 0.02
    assert again.energy == pytest.approx(result.energy, rel=5e-3)


def test_a_natural_part_is_split_at_its_creases_into_as_many_as_it_has():
    points = snowman(32)[0]
    whole = made("parts")
    again = whole.merge(0, 2, 3).split(0, rng=0)
    assert again.k == 4 and disagreement(again.labels, ball_of(points)) < 0.03
    assert again.cells[0].area > again.cells[2].area > again.cells[3].area
    assert again.cells[1].area == pytest.approx(whole.cells[1].area, rel=1e-12)


def test_a_smooth_part_is_not_split_into_a_sliver_along_its_border():
    head = made("parts").split(1, 2, rng=0)
    assert head.cells[-1].area > 0.3 * head.cells[1].area


@pytest.mark.parametrize("kind", ["parts", "faces"])
def test_the_pieces_of_all_cells_leave_no_crack_and_move_no_border(kind):
    result = made(kind)
    split = result.split("all", 3, rng=0)
    cut = split._support.cut.surface
    assert split.k == 3 * result.k and (cut.edges.uses == 2).all()
    assert trimesh.Trimesh(cut.points, cut.faces, process=False).is_winding_consistent
    parents = [cell.parent for cell in split.cells]
    assert np.bincount(parents, sizes(split)) == pytest.approx(sizes(result), rel=1e-12)


def test_a_split_keeps_the_density_the_equal_areas_and_the_objective(tmp_path):
    density = 1 + 3 * (SPHERE.points[:, 2] + 1)
    mp.partition(SPHERE, 2, rng=0, density=density, equal_area=True).save(tmp_path / "a.npz")
    split = mp.load_result(tmp_path / "a.npz").split(0, 3, rng=0)
    masses = np.array([cell.mass for cell in split.cells])
    assert masses / masses.sum() == pytest.approx([1 / 6, 1 / 2, 1 / 6, 1 / 6], rel=0.02)
    assert masses.sum() == pytest.approx(4 * SPHERE.area, rel=1e-3)
    level = mp.partition("disk:16", 2, rng=0, objective="max").split(0, 3, rng=0)
    assert level.eigenvalues[[0, 2, 3]] == pytest.approx([level.energy] * 3, rel=1e-3)


def test_names_follow_their_cells():
    result = made("square").rename({1: "b", 3: "d", 4: "b_2"})
    assert [cell.name for cell in result.merge(0, "d").cells] == ["d", "b", None, "b_2"]
    split = result.split(["b", 0], rng=0)
    assert [cell.name for cell in split.cells] == [None, "b", None, "d", "b_2", None, "b_3"]
    assert [cell.parent for cell in split.cells] == [0, 1, None, None, None, 0, 1]


def test_lists_make_a_union_each_unless_they_share_a_cell():
    result = made("square")
    assert (result.merge([0, 4], [1, 2]).labels == np.array([0, 1, 1, 2, 0])[result.labels]).all()
    assert (result.merge([0, 4], [4, 2]).labels == result.merge(0, 2, 4).labels).all()


def test_figures_of_the_old_cells_are_dropped():
    result = mp.partition("square:16", 3, rng=0, extrapolate=True, bound=True, record=True)
    merged = result.merge(0, 1)
    assert (merged.extrapolated, merged.upper_bound, merged.history) == (None, None, [])
    assert merged._support.frame_count == 0


def test_a_seed_gives_the_same_pieces_for_any_jobs():
    first, second = (made("parts").split([0, 1], 3, rng=5, jobs=jobs) for jobs in (1, 2))
    assert (all_labels(first) == all_labels(second)).all()


def test_a_cell_that_is_too_small_is_refused_or_among_all_is_noted():
    path = diags_array([[1.0] * 4] * 2, offsets=[-1, 1])
    result = mp.from_labels(path, [0, 0, 0, 0, 1])
    with pytest.raises(ValueError, match="cell 1 has no room for 2 pieces"):
        result.split(1)
    with pytest.warns(UserWarning, match="cell 1: too small"):
        assert result.split("all", rng=0).k == 3


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda result: result.merge(0), "two different cells"),
        (lambda result: result.merge(1, 1), "two different cells"),
        (lambda result: result.merge(0, 5), "no cell 5; the cells are 0 to 4"),
        (lambda result: result.merge(0, -1), "no cell -1"),
        (lambda result: result.split("arm"), "no cell 'arm'"),
        (lambda result: result.split([]), "no cell was given"),
        (lambda result: result.split(0, 1), "two pieces or more"),
        (lambda result: result.split(0, 2.5), "whole number"),
    ],
)
def test_a_bad_edit_gets_one_line(edit, message):
    with pytest.raises(ValueError, match=message) as error:
        edit(made("square"))
    assert "\n" not in str(error.value)
