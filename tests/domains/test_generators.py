import numpy as np
import pytest
from scipy.spatial.distance import pdist

import manipart as mp
from manipart.domains.named import from_name


@pytest.mark.parametrize(
    ("name", "n", "area", "euler"),
    [
        ("torus:12x9", 108, 1, 0),
        ("sphere:900", 900, 4 * np.pi, 2),
        ("icosphere:3", 642, 4 * np.pi, 2),
        ("square:10", 121, 1, 1),
        ("triangle:10", 66, np.sqrt(3) / 4, 1),
        ("disk:20", 331, np.pi, 1),
        ("disk:21", 363, np.pi, 1),
    ],
)
def test_size_area_and_topology(name, n, area, euler):
    surface = from_name(name)
    assert surface.n == n and surface.area == pytest.approx(area, rel=0.006)
    assert surface.n - len(surface.edges.ends) + len(surface.faces) == euler
    assert surface.edges.uses.max() == 2 and surface.on_boundary.any() == (euler == 1)
    lift = surface.coarser().interpolation
    assert lift.data.min() >= 0 and lift.sum(axis=1) == pytest.approx(1)


def test_the_torus_has_square_cells_in_row_order():
    h = 1 / np.sqrt(12 * 9)
    assert mp.torus(12, 9).points[5 * 9 + 2] == pytest.approx([2 * h, 5 * h, 0])


def test_twelve_riesz_points_form_the_icosahedron():
    distances = [np.sort(pdist(each.points)) for each in (mp.sphere(12), mp.icosphere(0))]
    assert distances[0] == pytest.approx(distances[1], abs=1e-5)


def test_riesz_points_are_in_equilibrium():
    points = mp.sphere(300).points
    steps = points[:, None] - points
    pushes = steps / (np.linalg.norm(steps, axis=2) + np.eye(300))[..., None] ** 6
    force = pushes.sum(axis=1)
    along = force - points * (force * points).sum(axis=1, keepdims=True)
    assert np.abs(along).max() < 0.005 * np.abs(pushes).max()


@pytest.mark.parametrize(
    "name", ["torus:1000000", "icosphere:99", "sphere:1000000000", "torus:2", "disk:x", "square:"]
)
def test_impossible_sizes_are_refused(name):
    with pytest.raises(ValueError, match=name.split(":")[0]):
        from_name(name)
