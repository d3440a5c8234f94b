"""Named domains with parameters: their meshes, their limits and their bounds."""

import numpy as np
import pytest
from scipy.special import ellipe

import manipart as mp
from manipart.domains.surface.surface import face_angles

pytestmark = pytest.mark.filterwarnings("ignore:a re-entrant", "ignore:the domain is too coarse")
HEXAGONAL = "aspect=0.8660254038,shear=0.5"
HEXAGON = 18.590116388
SPHEROID = 2 * np.pi * (1 + 2 * np.arcsin(0.75**0.5) / 0.75**0.5)


@pytest.mark.parametrize(
    ("name", "area", "euler", "extent"),
    [
        ("rectangle:50,aspect=1.37", 1.37, 1, 1.37),
        ("rectangle:50,aspect=0.3", 0.3, 1, 1),
        ("polygon:50", 2.5 * np.sin(0.4 * np.pi), 1, 2),
        ("lshape:50", 3, 1, 2),
        ("sector:50,angle=300", 5 * np.pi / 6, 1, 2),
        ("annulus:50,inner=0.3", 0.91 * np.pi, 0, 2),
        ("ellipse:50,aspect=3", 3 * np.pi, 1, 6),
        ("ellipsoid:50", SPHEROID, 2, 4),
        ("ring:50,tube=0.5", 2 * np.pi**2, 0, 3),
    ],
)
def test_good_triangles_on_the_true_shape(name, area, euler, extent):
    surface = mp.domain(name)
    assert surface.n - len(surface.edges.ends) + len(surface.faces) == euler
    assert np.degrees(face_angles(surface).min()) > 25
    edge = np.average(surface.side_lengths.mean(axis=1), weights=surface.face_areas)
    assert 40 < extent / edge < 80
    coarse = surface.coarser()
    assert coarse.interpolation @ coarse.domain.points == pytest.approx(surface.points, abs=0.02)
    # The area converges at second order only if the new vertices are on the shape.
    finer = surface.finer().domain
    assert (4 * finer.area - surface.area) / 3 == pytest.approx(area, rel=3e-6)


def test_an_ellipse_has_its_perimeter():
    surface = mp.domain("ellipse:200", aspect=4)
    rim = surface.points[surface.edges.ends[surface.edges.uses == 1]]
    length = np.linalg.norm(rim[:, 0] - rim[:, 1], axis=1).sum()
    assert length == pytest.approx(16 * ellipe(15 / 16), rel=1e-4)


@pytest.mark.parametrize(
    ("name", "k", "exact", "within", "bounded"),
    [
        ("rectangle:64", 2, 4 * np.pi**2, 2e-5, "the rectangle"),
        ("polygon:64,sides=6", 1, 7.1553391339, 2e-5, "the polygon"),
        ("sector:64", 1, 26.3746164272, 2e-5, "and so the sector"),
        ("annulus:64", 1, 39.0132884990, 2e-5, "the annulus"),
        ("annulus:75", 1, 39.0132884990, 2e-5, "the annulus"),
        ("lshape:64", 1, 9.6397238440, 1e-4, "the L"),
        ("lshape:64", 3, 6 * np.pi**2, 1e-4, "the L"),
        (f"torus:128,{HEXAGONAL}", 7, 49 * HEXAGON, 2e-5, "the flat torus"),
        (f"torus:128,{HEXAGONAL}", 9, 81 * HEXAGON, 2e-5, "the flat torus"),
        ("ellipsoid:64,axes=2x2x2", 3, 11.25 / 4, 2e-5, "the round sphere"),
        ("disk:14", 2, 2 * 3.8317059702**2, 1e-4, "and so the disk"),
    ],
)
def test_exact_values_lie_within_the_estimate_and_under_the_bound(name, k, exact, within, bounded):
    result = mp.partition(name, k, extrapolate=True, bound=True, restarts=4, rng=0)
    error = abs(result.extrapolated - exact)
    assert error < within * exact and error < result.extrapolation_error < 1e-3 * exact
    assert exact < result.upper_bound and result.bound_domain.endswith(bounded)
    assert "polyhedron" not in result.limit_domain


def test_the_bound_holds_on_the_round_sphere():
    result = mp.partition("icosphere:6", 3, bound=True, restarts=1, rng=0)
    assert 11.25 < result.upper_bound < 11.256 and result.bound_domain == "the round sphere"


@pytest.mark.parametrize(
    ("name", "boundary", "words"),
    [
        ("ellipsoid:24", None, "triangulated ellipsoid, not the smooth one"),
        ("ring:24", None, "triangulated ring, not the smooth one"),
        ("annulus:24", "neumann", "not the annulus"),
        ("ellipse:24", "neumann", "the inscribed polygon"),
    ],
)
@pytest.mark.filterwarnings("ignore:edges too long")
def test_a_bound_for_the_mesh_alone_says_so(name, boundary, words):
    result = mp.partition(name, 2, bound=True, boundary=boundary, restarts=1, rng=0)
    assert result.bound_domain.endswith(words)


def test_a_name_and_keywords_mean_the_same():
    named = mp.domain(" Annulus:24, inner = 0.25 ")
    assert (named.points == mp.domain("annulus:24,inner=0.7", inner=0.25).points).all()
    assert str(named.domain) == "annulus:24,inner=0.25"
    assert str(mp.domain("ellipsoid:8", axes=np.array([1, 2, 3])).domain).endswith("=1x2x3")
    assert str(mp.domain("torus:8,shear=-0").domain) == "torus:8"


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("annulus:50,inner=1", "inner must be a number from 0.01 to 0.99, not 1"),
        ("annulus:50,iner=0.3", "no parameter 'iner'; it has inner"),
        ("annulus:50,inner=0,3", "'3' sets no parameter"),
        ("annulus:50,inner=.2,inner=.3", "given twice"),
        ("annulus,inner=0.3", "needs a whole size"),
        ("square:50,depth=1", "no parameter 'depth'; it has none"),
        ("polygon:50,sides=3.5", "a whole number from 3"),
        ("ellipsoid:50,axes=1x2", "3 numbers joined by x"),
        ("ellipsoid:50,axes=1x1x50", "within a factor of 20"),
        ("rectangle:50,aspect=nan", "not nan"),
        ("torus:20x30,aspect=2", "two sizes set its aspect"),
        ("ring:100000", "above the limit of 50,000,000"),
        ("lshape:999999999999", "above the limit of 50,000,000"),
        ("rectangle:999999", "above the limit of 50,000,000"),
        ("outline:50", "unknown source"),
    ],
)
def test_a_bad_name_gets_one_line(cli, name, message):
    status, output, error = cli("partition", name, "-k", 2)
    assert (status, output, error.count("\n")) == (2, "", 1) and message in error


@pytest.mark.parametrize(
    ("name", "parameters"), [("blob:5", {}), (5, {}), ("ring:9", {"tube": True})]
)
def test_bad_arguments(name, parameters):
    with pytest.raises(ValueError, match=r"no domain is named|tube must be"):
        mp.domain(name, **parameters)
