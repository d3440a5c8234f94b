"""Figures as an artist would cut them: mirrored, at the roots of limbs, and with no crumbs."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest
import trimesh
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from manipart.domains.surface.surface import Surface
from manipart.laplacian.symmetry import images_of
from manipart.pipeline.layers import layers_of
from tests.segmenting.shapes import arrays, blended, level_set, segment

MIRROR = np.diag([-1.0, 1, 1])
FIFTH = Rotation.from_euler("z", 72, degrees=True).as_matrix()


def moved(rods, matrix):
    return [(matrix @ start, matrix @ end, radius) for start, end, radius in rods]


@cache
def doll(horn=False):
    """A trunk, a head that leans forwards, two bent arms and two legs."""
    middle = [((0, 0, 0), (0, 0, 1), 0.5), ((0, 0.25, 1.85), (0, 0.25, 1.85), 0.38)]
    right = [
        ((0.4, 0, 1), (1.3, 0, 1.1), 0.16),
        ((1.3, 0, 1.1), (1.6, 0.5, 1.1), 0.16),
        ((0.25, 0, -0.2), (0.6, 0.2, -1.6), 0.2),
    ]
    extra = [((0.3, -0.3, 0.3), (0.9, -1.1, 0.3), 0.14)] if horn else []
    return blended(middle + right + moved(right, MIRROR) + extra)


@cache
def pinwheel():
    """Five hooked arms on a hub with a stalk. It has a turn, and no mirror."""
    arm = [((0.4, 0, 0), (1.3, 0, 0), 0.16), ((1.3, 0, 0), (1.3, 0.6, 0.5), 0.16)]
    arms = [rod for n in range(5) for rod in moved(arm, np.linalg.matrix_power(FIFTH, n))]
    return blended([((0, 0, 0), (0, 0, -0.4), 0.6), *arms])


def twig():
    rods = [
        ((0, 0, 0), (2, 0, 0), 0.3),
        ((0.3, 0, 0), (0, 1.6, 0.3), 0.22),
        ((1.3, 0, 0), (1.6, -0.4, 1.3), 0.26),
        ((2, 0, 0), (2.3, -1, -0.6), 0.18),
    ]
    return blended(rods)


def posed(mesh, seed):
    turn = Rotation.random(rng=seed).as_matrix()
    return (40 * mesh[0] @ turn.T + 7, mesh[1]), turn


def symmetries(mesh):
    """The linear map that best fits each symmetry's images, and the share of the area that fits."""
    free = np.full(len(mesh[0]), -1)
    patches = layers_of(Surface(*mesh), None, free, sharp_angle=None).tiles[-1]
    found = []
    for image in images_of(patches):
        fits = image >= 0
        sources = np.column_stack([patches.centre[fits], np.ones(fits.sum())])
        fitted = np.linalg.lstsq(sources, patches.centre[image[fits]])[0]
        found.append((fitted[:3].T, patches.area @ fits))
    return found


def shares(result):
    areas = np.array([cell.area for cell in result.cells])
    return areas / areas.sum()


def mirrored_share(points, labels):
    """Of the ``points``, the share whose mirror image lies in the twin of their part."""
    images = labels[KDTree(points).query(points @ MIRROR)[1]]
    table = np.zeros((labels.max() + 1,) * 2)
    np.add.at(table, (labels, images), 1)
    return (table.max(axis=1) / table.sum(axis=1)).min()


def label_at(result, points, place):
    return result.labels[np.linalg.norm(points - place, axis=1).argmin()]


@pytest.mark.parametrize(("horn", "least", "most"), [(False, 0.97, 1.01), (True, 0.85, 0.97)])
def test_a_mirror_is_found_in_any_position_even_if_a_limb_breaks_it(horn, least, most):
    mesh, turn = posed(doll(horn), 3)
    ((matrix, share),) = symmetries(mesh)
    assert matrix == pytest.approx(turn @ MIRROR @ turn.T, abs=0.05)
    assert least < share < most


def test_a_turn_is_found_where_there_is_no_mirror():
    mesh, turn = posed(pinwheel(), 4)
    group = [turn @ np.linalg.matrix_power(FIFTH, n) @ turn.T for n in range(1, 5)]
    found = symmetries(mesh)
    assert found
    for matrix, _ in found:
        assert min(np.abs(matrix - each).max() for each in group) < 0.05


def test_a_shape_with_no_symmetry_gets_none():
    assert symmetries(twig()) == []


@pytest.fixture(scope="module")
def doll_parts():
    return segment(posed(doll(), 5)[0])


def test_a_figure_s_parts_are_mirrored_and_its_limbs_come_off_at_the_trunk(doll_parts):
    points, _ = doll()
    assert doll_parts.k == 6 and mirrored_share(points, doll_parts.labels) > 0.95
    tips = [(0, 0.3, 2.3), (1.6, 0.7, 1.1), (-1.6, 0.7, 1.1), (0.6, 0.2, -1.8), (-0.6, 0.2, -1.8)]
    roots = [(0, 0.6, 1.8), (0.75, 0, 1.2), (-0.75, 0, 1.2), (0.6, 0, -0.7), (-0.6, 0, -0.7)]
    limbs = [label_at(doll_parts, points, tip) for tip in tips]
    assert sorted(limbs) == [1, 2, 3, 4, 5]
    assert limbs == [label_at(doll_parts, points, root) for root in roots]


def test_twins_count_together_in_the_next_best_choices(doll_parts):
    others = [choice.k for choice in doll_parts.choices[1:] if choice.k > 1]
    assert others
    for k in others[:2]:
        assert mirrored_share(doll()[0], segment(posed(doll(), 5)[0], k).labels) > 0.8


def test_a_limb_that_has_no_twin_is_still_a_part():
    points, _ = mesh = doll(horn=True)
    result = segment(mesh)
    horn = label_at(result, points, (0.9, -1.1, 0.3))
    assert result.k == 7 and points[result.labels == horn, 0].min() > 0


def test_fingers_come_off_a_palm_that_is_no_thicker_than_they_are():
    """Its back and front are flat, so no crease runs across a finger's root."""
    lengths = {-0.75: 1.3, -0.25: 1.8, 0.25: 1.6, 0.75: 1.1}

    def distance(points):
        x, y, z = points.T
        gaps = [np.hypot(np.maximum(np.abs(x) - 0.75, 0), np.maximum(np.abs(y + 0.8) - 0.8, 0))]
        gaps += [np.hypot(x - at, y - np.clip(y, 0, length)) for at, length in lengths.items()]
        return np.hypot(np.min(gaps, axis=0), z) - 0.17

    points, _ = mesh = level_set(distance, (-1.1, -2, -0.3), (1.1, 2.2, 0.3), 0.04)
    result = segment(mesh)
    x, y, _ = points.T
    fingers = [set(result.labels[(np.abs(x - at) < 0.2) & (y > 0.45)]) for at in lengths]
    assert sorted(label for finger in fingers for label in finger) == [1, 2, 3, 4]
    assert result.k == 5 and not result.labels[y < -0.15].any()


def test_a_mug_is_a_cup_and_a_handle_and_its_floor_is_no_part():
    def distance(points):
        x, y, z = points.T
        radius = np.hypot(x, y)
        outer = np.maximum(radius - 1, np.abs(z) - 1)
        inner = np.maximum(radius - 0.82, -0.8 - z)
        handle = np.hypot(np.hypot(x - 1, z) - 0.65, y) - 0.14
        return np.maximum(np.minimum(outer, handle), -inner)

    points, _ = mesh = level_set(distance, (-1.2, -1.2, -1.2), (2, 1.2, 1.2))
    result = segment(mesh)
    radius = np.hypot(*points[:, :2].T)
    assert result.k == 2
    assert result.labels[radius > 1.1].all() and not result.labels[radius < 0.98].any()


def test_the_octopus_is_a_head_and_eight_arms():
    share = shares(segment(Path(__file__).parents[2] / "meshes" / "creature.obj"))
    assert len(share) == 9 and share[1:] == pytest.approx(share[1:].mean(), rel=0.2)


def _figure(shared, name):
    return arrays(trimesh.load(shared / "figures" / name, force="mesh").process(merge_norm=True))


def test_a_man_is_mirrored_in_any_position(shared):
    points, _ = man = _figure(shared, "human_man.obj")
    centred = points - (points.min(axis=0) + points.max(axis=0)) / 2
    result = segment(posed(man, 6)[0])
    assert result.k >= 6 and mirrored_share(centred, result.labels) > 0.9
    assert shares(result).min() > 0.02
    coarser, finer = sorted(map(int, result.notes[-1].split("next best:")[1].split("and")))
    assert coarser < result.k < finer


def test_a_hand_has_five_fingers(shared):
    share = shares(segment(shared / "figures" / "hand_closed.obj"))
    assert len(share) == 6 and 0.04 < share[1:].min() < share[1:].max() < 0.12
