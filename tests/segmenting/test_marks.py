"""Correcting `segment` with a few fixed labels."""

import numpy as np
import pytest

from tests.segmenting.shapes import ball_of, components, face_labels, segment, snowman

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
    assert marked(None, (CROWN, 5)).k == 6


def test_distant_marks_of_one_label_are_tied_together():
    result = marked(3, (RIGHT_PAW, 2), (LEFT_PAW, 2), ([0, 1, 0], 0))
    assert agreement(result, [0, 1, 2, 2]) > 0.9


def test_a_whole_result_can_be_fixed():
    points, faces = snowman()
    result = segment((points, faces), fixed=ball_of(points))
    assert np.array_equal(result.labels, ball_of(points))
