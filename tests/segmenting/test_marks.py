"""Correcting `segment` with a few marks, as it runs and afterwards."""

from functools import cache

import numpy as np
import pytest
import pyvista as pv

import manipart as mp
from tests.segmenting.shapes import ball_of, components, face_labels, segment, snowman

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

# The far ends of the four balls.
BELLY, CROWN, RIGHT_PAW, LEFT_PAW = [0, 0, -1], [0, 0, 2.1], [1.65, 0, -0.3], [-1.5, 0.3, -0.3]


def marked(k, *marks):
    points, faces = snowman()
    fixed = np.full(len(points), -1)
    for place, label in marks:
        fixed[np.linalg.norm(points - place, axis=1).argmin()] = label
    result = segment((points, faces), k, fixed=fixed)
    assert np.array_equal(result.labels[fixed >= 0], fixed[fixed >= 0])
    assert components(points, faces, face_labels(result)) == result.k
    return result


def agreement(result, label_of_ball):
    return np.mean(result.labels == np.take(label_of_ball, ball_of(snowman()[0])))


@pytest.mark.parametrize("k", [None, 3])
def test_one_label_on_two_parts_joins_them(k):
    assert agreement(marked(k, (BELLY, 0), (CROWN, 0)), [0, 0, 2, 1]) > 0.98


def test_marks_choose_which_part_is_cut_off():
    assert agreement(marked(2, (BELLY, 1), (LEFT_PAW, 0)), [1, 1, 1, 0]) > 0.98


def test_two_labels_on_one_part_split_it():
    result = marked(None, ([0, 1, 0], 0), ([0, -1, 0], 1))
    assert result.k == 5 and min(cell.area for cell in result.cells[:2]) > 3  # of the body's 10


def test_a_mark_keeps_its_number_and_so_do_the_other_parts_if_they_can():
    assert agreement(marked(None, (CROWN, 3)), [0, 3, 2, 1]) > 0.98


def test_a_high_mark_asks_for_that_many_parts():
    result = marked(None, (CROWN, 5))
    assert result.k == 6 and "the label 5 asks for 6 parts" in result.notes[0]


def test_distant_marks_of_one_label_are_tied_together():
    result = marked(3, (RIGHT_PAW, 2), (LEFT_PAW, 2), ([0, 1, 0], 0))
    assert agreement(result, [0, 1, 2, 2]) > 0.9
    assert any("do not touch" in note for note in result.notes)


def test_a_whole_result_can_be_fixed():
    points, faces = snowman()
    result = segment((points, faces), fixed=ball_of(points))
    assert np.array_equal(result.labels, ball_of(points))


@cache
def unmarked():
    return segment(snowman())


def test_marks_beside_a_border_join_both_parts_and_move_no_other():
    points, faces = snowman()
    plain = unmarked()
    across = faces[(np.sort(plain.labels[faces])[:, [0, 2]] == [0, 3]).all(axis=1)][0]
    result = segment((points, faces), fixed=dict.fromkeys(across, 0))
    assert np.array_equal(face_labels(result), np.take([0, 1, 2, 0], face_labels(plain)))


def test_marks_that_agree_leave_the_eigenvalues_of_the_plain_shape():
    eigenvalues = [cell.eigenvalue for cell in marked(None, (CROWN, 1)).cells]
    assert eigenvalues == pytest.approx([cell.eigenvalue for cell in unmarked().cells], rel=0.02)


def test_paint_that_spills_over_a_border_does_not_join_two_parts():
    points, faces = snowman()
    fixed = np.where(points[:, 2] > 0.8, 1, -1)  # the neck is at 0.88
    result = segment((points, faces), fixed=fixed)
    assert result.k == 4 and (result.labels[fixed == 1] == 1).all()
    assert (result.labels[points[:, 2] < 0.6] != 1).all()


def test_a_corner_marks_one_face_of_a_cad_model():
    result = segment(pv.Cube(), creases="all", fixed={0: 0})
    assert [cell.area for cell in result.cells] == pytest.approx([1] * 6)


# ---- An arm: a shape of revolution along z, whose radius has a known waist

WRIST = 4.0


@cache
def arm():
    """A thick arm that tapers smoothly to the wrist, and a hand beyond it."""
    mesh = pv.Sphere(1, theta_resolution=24, phi_resolution=120)
    x, y, z = mesh.points.T.astype(float)
    along = np.arccos(np.clip(-z, -1, 1)) / np.pi * 5.5
    ends = np.sqrt(np.tanh(4 * along) * np.tanh(4 * (5.5 - along)))
    radius = ends * (0.45 - 0.22 * np.exp(-(((along - WRIST) / 0.7) ** 2)))
    angle = np.arctan2(y, x)
    points = np.column_stack([radius * np.cos(angle), radius * np.sin(angle), along])
    return points, np.array(mesh.regular_faces)


def at(height):
    return int(np.abs(arm()[0][:, 2] - height).argmin())


def is_hand(labels, cell):
    """Whether ``cell`` is what lies beyond the wrist, to within its width."""
    along = arm()[0][:, 2]
    clear = np.abs(along - WRIST) > 0.4
    return np.array_equal((labels == cell)[clear], (along > WRIST)[clear])


@cache
def cut_at(height):
    """The arm in two parts that meet there, in a result of `segment`."""
    labels = (arm()[0][:, 2] > height).astype(int)
    return segment(arm(), 2, fixed=labels).rename({0: "arm", 1: "hand"})


@pytest.mark.parametrize("cloud", [False, True])
def test_two_marks_meet_at_the_neck_and_not_halfway(cloud):
    source = pv.PolyData(arm()[0]) if cloud else arm()
    assert is_hand(segment(source, 2, fixed={at(0.3): 0, at(4.8): 1}).labels, 1)


def test_a_lone_mark_takes_what_lies_behind_the_neck():
    assert is_hand(segment(arm(), fixed={at(4.8): 0}).labels, 0)


@pytest.mark.parametrize(
    ("wrong", "marks"),
    [(2.0, {1: "arm", 5: "hand"}), (2.0, {2.6: 0, 5: 1}), (2.0, {2.6: 0}), (5.0, {3: 0, 4.6: 1})],
)
def test_marks_move_a_wrong_cut_to_the_neck(wrong, marks):
    result = cut_at(wrong).mark({at(height): cell for height, cell in marks.items()}, rng=0)
    assert is_hand(result.labels, 1)
    assert [cell.name for cell in result.cells] == ["arm", "hand"]


def test_a_new_label_cuts_a_cell_off_and_leaves_the_others():
    before = cut_at(1.5)
    result = before.mark({at(4.8): 2}, rng=0)
    assert is_hand(result.labels, 2) and result.cells[2].parent == 1
    assert np.array_equal(face_labels(result) == 0, face_labels(before) == 0)
    assert result.cells[0].area == pytest.approx(before.cells[0].area)


def test_two_marks_for_one_cell_join_two_cells_of_a_result():
    before = unmarked()
    result = before.mark({before.cells[1].representative: 0, before.cells[0].representative: 0})
    assert np.array_equal(result.labels, np.take([0, 0, 1, 2], before.labels))


def test_a_new_label_may_leave_no_gap():
    with pytest.raises(ValueError, match="number the new ones from 4"):
        unmarked().mark({0: 5})


def test_a_note_names_the_mark_that_wins_only_a_thread():
    points = arm()[0]
    marks = {at(0.2): 0, at(5.3): 0, int(np.argmin(np.abs(points[:, 2] - 2.7) + points[:, 0])): 1}
    notes = mp.partition(arm(), 2, fixed=marks, rng=0).notes
    assert any("thread" in note and any(f" {each}" in note for each in marks) for note in notes)
    assert not mp.partition(arm(), 2, fixed={at(0.2): 0, at(5.3): 1}, rng=0).notes
