"""Pieces inside others."""

import numpy as np
import pytest
import pyvista as pv
from numpy.testing import assert_array_equal
from scipy.spatial import KDTree

import manipart as mp
from manipart.domains.surface.inner_pieces import inner_vertices
from manipart.domains.vectors import nearest_from_afar
from tests.domains.seamed import joined

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SPHERE = mp.icosphere(3)
N = SPHERE.n


def ball(radius, x=0.0, below=np.inf):
    """A sphere, less any faces that reach above the height ``below``."""
    kept = SPHERE.faces[(SPHERE.points[SPHERE.faces, 2] < below).all(axis=1)]
    used, faces = np.unique(kept, return_inverse=True)
    return radius * SPHERE.points[used] + [x, 0, 0], faces.reshape(-1, 3)


def ring():
    torus = pv.ParametricTorus(ringradius=3, crosssectionradius=1.5, u_res=24, v_res=12)
    torus = torus.triangulate().clean(tolerance=1e-6)
    return torus.points, torus.regular_faces


@pytest.mark.parametrize("solve", [mp.partition, mp.segment])
def test_each_hollow_ball_is_one_cell(solve):
    result = solve(joined(ball(1), ball(0.95), ball(0.8, 3), ball(0.7, 3)), 2, rng=0)
    assert_array_equal(result.labels, np.repeat([0, 1], 2 * N))
    assert any("inside another" in note for note in result.notes)


@pytest.mark.parametrize("options", [{}, {"equal_area": True}, {"method": "rearrange"}])
def test_an_inner_wall_follows_the_cells_outside_it(options):
    result = mp.partition(joined(ball(1), ball(0.8)), 3, rng=0, restarts=2, **options)
    assert_array_equal(result.labels[:N], result.labels[N:])
    areas = [cell.area for cell in result.cells]
    assert areas == pytest.approx([1.64 * 4 * np.pi / 3] * 3, rel=0.06)


def test_an_inner_wall_stays_out_of_every_energy():
    hollow = joined(ball(1), ball(0.8))
    options = {"rng": 0, "restarts": 1, "bound": True, "extrapolate": True}
    result, solid = (mp.partition(mesh, 2, **options) for mesh in (hollow, ball(1)))
    for name in "energy", "upper_bound", "extrapolated":
        assert getattr(result, name) == pytest.approx(getattr(solid, name), rel=2e-3)
    scored = mp.energy(hollow, result.labels).dirichlet_energy
    assert scored == pytest.approx(result.dirichlet_energy)
    again = mp.partition(hollow, 2, init=result.labels, restarts=1)
    assert again.energy == pytest.approx(result.energy, rel=2e-3)


@pytest.mark.parametrize("solve", [mp.partition, mp.segment])
def test_a_mark_or_a_mask_reaches_an_inner_piece(solve):
    hollow = joined(ball(1), ball(0.8))
    fixed = np.full(2 * N, -1)
    fixed[[0, N]] = 0, 1
    assert_array_equal(solve(hollow, 2, fixed=fixed, rng=0).labels, np.repeat([0, 1], N))
    inner = np.arange(2 * N) >= N
    assert_array_equal(solve(hollow, 1, mask=inner, rng=0).labels >= 0, inner)


@pytest.mark.parametrize(
    ("pieces", "is_inner"),
    [
        ([ball(0.3), ball(1), ball(0.6)], [True, False, True]),
        ([ball(1), ball(0.2, 0.5), ball(0.2, -0.5), ball(0.2, 5)], [False, True, True, False]),
        ([ball(1, below=0.995), ball(0.5)], [False, True]),  # a small hole
        ([ball(1, below=0.8), ball(0.3)], [False, False]),  # a jar with no lid
        ([ball(1), ball(0.3, 0.75)], [False, False]),  # it sticks out
        ([ring(), ball(0.5), ball(0.5, 3)], [False, False, True]),  # in the hole, and in the tube
    ],
)
def test_what_counts_as_inside(pieces, is_inner):
    expected = np.repeat(is_inner, [len(points) for points, _ in pieces])
    assert_array_equal(inner_vertices(mp.Surface(*joined(*pieces))), expected)


@pytest.mark.parametrize("radius", [0.99, 0.7, 0.2])
def test_the_nearest_from_afar_is_next_to_the_nearest(radius):
    points = mp.icosphere(5).points
    places = radius * mp.sphere(500).points
    exact = points[KDTree(points).query(places)[1]]
    apart = np.linalg.norm(points[nearest_from_afar(points, places)] - exact, axis=1)
    assert np.mean(apart == 0) > 0.95 and apart.max() < 0.08  # two edges
