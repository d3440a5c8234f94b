"""The shape derivatives by Taylor's test, and stability by the theorem on nodal deficiency."""

import numpy as np
import pytest

import manipart as mp
from manipart.domains.boundary import PLAIN
from manipart.polish.evaluation import Basis, Stage, evaluate
from manipart.polish.geometry import CurvedMesh
from manipart.polish.sketch import fitted, read_sketch
from manipart.polish.spaces import space_of
from manipart.runtime.threads import Workers
from tests.polish.cells import assert_meets, labelled, sectors, strips

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def remainders(result, order):
    """Of each eigenvalue's Taylor series along a random move, for steps that fall tenfold."""
    support = result._support
    sketch = read_sketch(
        space_of(support.origin.surface, PLAIN[result.boundary]),
        result.k,
        support.cut,
        support.curves,
    )
    network = fitted(sketch, 6)
    stage = Stage(6, 6, 1e-8, 1e-8)
    basis = Basis(CurvedMesh(network), network, stage)
    direction = np.random.default_rng(0).normal(size=network.freedom)
    with Workers() as workers:
        at = evaluate(network, basis, result.eigenvalues, workers)
        for step in 1e-3, 1e-4:
            move = step * direction
            series = at.values + at.gradients @ move if order == 1 else at.predicted(move)
            yield evaluate(network.moved(move), basis, at.values, workers).values - series


CASES = [
    ("icosphere:3", 4, {}),
    ("ellipse:40", 3, {"boundary": "neumann"}),
    ("annulus:40", 3, {}),
    ("torus:24,shear=0.2", 3, {}),
]


@pytest.mark.parametrize(("source", "k", "options"), CASES)
def test_the_gradient_of_each_eigenvalue_leaves_a_remainder_of_second_order(source, k, options):
    large, small = remainders(mp.partition(source, k, rng=0, **options), 1)
    assert np.log10(large / small) == pytest.approx([2] * k, abs=0.1)


@pytest.mark.parametrize(("source", "k", "options"), CASES)
def test_the_hessian_at_a_stationary_point_leaves_one_of_third_order(source, k, options):
    large, small = remainders(mp.partition(source, k, rng=0, polish=True, **options), 2)
    assert np.log10(abs(large.sum() / small.sum())) > 2.6


@pytest.mark.parametrize(
    ("aspect", "unstable", "neutral"),
    [(1.1, 2, 0), (1.5, 1, 0), (1.63, 1, 0), ((8 / 3) ** 0.5, 0, 1), (1.64, 0, 0), (2.5, 0, 0)],
)
def test_three_strips(aspect, unstable, neutral):
    result = strips(aspect, objective="max").polish()
    assert_meets(result, np.pi**2 * (9 / aspect**2 + 1))
    assert (result.unstable, result.neutral) == (unstable, neutral)


def test_a_disk_inside_a_ring_is_unstable_by_its_deficiency():
    """Its eigenfunction is the sixth, and has two nodal domains."""
    result = labelled("disk:40", lambda x, y, z: np.hypot(x, y) > 0.44, objective="max").polish()
    assert (result.unstable, result.neutral) == (6 - 2, 0)


def test_the_spheres_own_rotations_are_not_neutral():
    """The eigenvalue 6 is the fifth to the ninth. One of those is ours, and three are its turns."""

    def cell_at(x, y, z):
        return np.where(z**2 > 0.7 * x**2 + 0.3 * y**2, 1 + (z > 0), 0)

    smooth = labelled("icosphere:3", cell_at, objective="max").polish()
    assert_meets(smooth, 6)
    assert (smooth.unstable, smooth.neutral) == (5 - 3, 5 - 1 - 3)


@pytest.mark.parametrize(
    ("source", "k", "objective", "neutral"),
    [
        ("square:32", 2, "sum", 1),
        ("square:48", 3, "max", 1),
        ("disk:32", 3, "sum", 0),
        ("icosphere:3", 2, "sum", 0),
        ("torus:30,aspect=0.5", 2, "max", 0),
    ],
)
def test_only_a_family_is_neutral(source, k, objective, neutral):
    result = mp.partition(source, k, rng=0, objective=objective, polish=True)
    assert (result.unstable, result.neutral) == (0, neutral)


def test_six_sectors_are_a_saddle_and_five_are_not():
    assert [sectors(count).polish().unstable for count in (5, 6)] == [0, 1]
