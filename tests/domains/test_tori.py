"""Flat tori of any aspect and shear."""

import warnings
from itertools import product

import numpy as np
import pytest
from PIL import Image
from scipy.linalg import eigvalsh

import manipart as mp
from manipart.domains.surface.surface import face_angles
from manipart.laplacian.cotangent import cotangent_laplacian
from manipart.laplacian.kernel import kernel_laplacian
from manipart.render.options import Options
from manipart.render.triangles import triangles_of

HEXAGONAL = "aspect=0.8660254038,shear=0.5"


@pytest.mark.parametrize(
    ("aspect", "shear"), [(2.5, 0), (0.8, 0.4), (1, -1), (0.2, 0.37), (1.3, -7.3)]
)
def test_the_spectrum_is_that_of_the_dual_lattice(aspect, shear):
    surface = mp.domain("torus:28", aspect=aspect, shear=shear)
    assert surface.area == pytest.approx(1) and np.degrees(face_angles(surface).min()) > 40
    laplacian = cotangent_laplacian(surface)
    found = eigvalsh(laplacian.stiffness.toarray(), np.diag(laplacian.mass), subset_by_index=(1, 6))
    dual = np.linalg.inv(np.array([[1, 0], [shear, aspect]]) / aspect**0.5)
    waves = np.array(list(product(range(-20, 21), repeat=2))) @ dual.T
    assert found == pytest.approx(4 * np.pi**2 * np.sort((waves**2).sum(axis=1))[1:7], rel=0.03)


def test_the_kernel_reaches_across_the_slanted_seam():
    degrees = kernel_laplacian(mp.domain(f"torus:12,{HEXAGONAL}"), 0.004).degree
    assert degrees == pytest.approx(degrees.mean(), rel=1e-3)


@pytest.fixture(scope="module", params=[48, 9], ids=["as given", "refined"])
def seven(request, tmp_path_factory):
    """Seven regular hexagons, as they come back from a file."""
    path = tmp_path_factory.mktemp("torus") / "seven.npz"
    with warnings.catch_warnings(action="ignore"):
        mp.partition(f"torus:{request.param},{HEXAGONAL}", 7, rng=0).save(path)
    assert np.load(path)["format_version"] == 4
    return mp.load_result(path)


def test_each_hexagon_touches_all_the_others(seven):
    assert [(cell.sides, len(cell.neighbours)) for cell in seven.cells] == [(6, 6)] * 7
    angles = np.array([junction.angles for junction in seven.junctions])
    assert angles == pytest.approx(np.full((14, 3), 120), abs=4)


def test_the_cut_tiles_the_parallelogram(seven):
    mesh = seven.to_trimesh(cut=True)
    areas = np.bincount(mesh.face_attributes["cell"], mesh.area_faces)
    assert areas == pytest.approx([1 / 7] * 7, rel=0.01) and (mesh.face_normals[:, 2] > 0).all()
    x, y, _ = mesh.vertices.T * 0.75**0.25
    for along in (x - y / 3**0.5, y / 0.75**0.5):
        assert (along.min(), along.max()) == pytest.approx((0, 1), abs=1e-6)


def test_the_picture_is_the_parallelogram(seven, tmp_path):
    seven.plot(tmp_path / "flat.png", size=300, transparent=True)
    is_drawn = np.asarray(Image.open(tmp_path / "flat.png"))[..., 3] > 127
    box = is_drawn.any(axis=0).sum() * is_drawn.any(axis=1).sum()
    assert is_drawn.sum() / box == pytest.approx(2 / 3, abs=0.02)


def test_the_ring_closes_at_both_seams(seven):

    triangles = triangles_of(seven._support, seven.k, Options(ring=True))
    places = np.zeros((triangles.vertex.max() + 1, 3))
    places[triangles.vertex] = triangles.corners
    assert np.abs(places[triangles.vertex] - triangles.corners).max() < 1e-5


def test_a_masked_torus_keeps_its_shear(tmp_path):
    torus = mp.domain(f"torus:30,{HEXAGONAL}")
    band = np.arange(torus.n) // 30 <= 15
    mp.partition(torus, 1, mask=band, boundary="dirichlet", rng=0).save(tmp_path / "band.npz")
    result = mp.load_result(tmp_path / "band.npz")
    assert result.energy == pytest.approx(np.pi**2 / (0.75**0.5 / 4), rel=0.01)
    assert result.to_trimesh(cut=True).area == pytest.approx(1)
