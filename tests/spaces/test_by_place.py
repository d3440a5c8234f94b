"""Densities and starts that are given by place, and so suit a mesh of any size."""

import numpy as np
import pytest

import manipart as mp
from manipart.explore import sweep

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")


def of_the_hemisphere(points):
    """The factor of area of the stereographic projection."""
    return 4 / (1 + (points**2).sum(axis=1)) ** 2


def strips(points):
    return np.minimum(3 * points[:, 0], 2).astype(int)


def test_a_density_function_holds_on_every_level():
    result = mp.partition("disk:24", 3, density=of_the_hemisphere, extrapolate=True, rng=0)
    assert abs(result.extrapolated - 26.25) < min(result.extrapolation_error, 26.25e-4)


def test_a_function_is_its_values_at_the_vertices():
    disk = mp.disk(30)
    one, other = (
        mp.spectrum(disk, 3, density=each).eigenvalues
        for each in (of_the_hemisphere, of_the_hemisphere(disk.points))
    )
    assert one == pytest.approx(other, rel=1e-9)


def test_a_function_follows_a_parameter():
    options = {"density": lambda p: np.full(len(p), 2.0), "extrapolate": True, "restarts": 1}
    found = sweep("rectangle:16", 1, vary="aspect=1,2", **options)
    assert [row.energy / np.pi**2 for row in found.rows] == pytest.approx([1, 0.625], rel=1e-4)


def test_a_start_function_numbers_the_cells():
    square = mp.square(30)
    result = mp.partition(square, 3, init=strips)
    assert (result.labels == mp.partition(square, 3, init=strips(square.points)).labels).all()


@pytest.mark.parametrize(
    ("coarse", "fine"),
    [
        ("klein:24", "klein:50"),
        ("bolza:50", "bolza:30"),
        ("icosphere:2", "icosphere:4"),
        ("torus3:12", "torus3:16"),
    ],
)
def test_a_result_of_another_size_is_a_start(coarse, fine):
    first = mp.partition(coarse, 4, restarts=2, rng=3)
    second = mp.partition(fine, 4, init=first)
    back = mp.partition(coarse, 4, init=second)
    assert second.energy == pytest.approx(first.energy, rel=0.05)
    assert (back.labels == first.labels).mean() > 0.85


def test_a_saved_result_is_a_start(cli, tmp_path):
    first = mp.partition("square:12", 3, init=strips, method="rearrange")
    first.save(tmp_path / "a.npz")
    words = "-k", 3, "--init", tmp_path / "a.npz", "-o", tmp_path / "b.npz"
    assert not cli("partition", "square:36", *words)[0]
    labels = mp.load_result(tmp_path / "b.npz").labels
    assert labels[[0, 36]].tolist() == first.labels[[0, 12]].tolist() == [0, 2]
    status, _, error = cli("partition", "disk:36", *words)
    assert status and "give a result of the same domain" in error


@pytest.mark.parametrize("option", ["density", "init", "boundary"])
@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda p: p, r"returned the shape \(\d+, 3\)"),
        (lambda p: 1, r"returned the shape \(\)"),
        (lambda p: np.where(p[:, 0] > 0.9, np.nan, 1), r"returned NaN at \(1, 0, 0\)"),
        (lambda p: None, "returned NoneType"),
    ],
)
def test_an_unsound_function_gets_one_line(option, function, cause):
    with pytest.raises(ValueError, match=f"the {option} function {cause}") as caught:
        mp.partition("square:8", 2, **{option: function})
    assert "\n" not in str(caught.value)
