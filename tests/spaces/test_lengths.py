"""A surface is its faces and the lengths of their edges, wherever its points lie."""

import numpy as np
import pytest
from scipy.spatial import Delaunay

import manipart as mp

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")
SQUARE = [[0, 1, 2], [0, 2, 3]]


def opposite_lengths(points, faces):
    corners = points[faces]
    return np.linalg.norm(np.roll(corners, 1, axis=1) - np.roll(corners, -1, axis=1), axis=2)


def potato(seed, level):
    rng = np.random.default_rng(seed)
    sphere = mp.icosphere(level)
    points = sphere.points + rng.normal(0, 0.1 / 2**level, sphere.points.shape)
    return points * (1 + 0.2 * np.sin(points @ rng.normal(0, 2, (3, 3)))), sphere.faces


def assert_same(one, other):
    assert (one.labels == other.labels).all()
    assert one.energy == pytest.approx(other.energy, rel=1e-7)
    assert one.dirichlet_energy == pytest.approx(other.dirichlet_energy, rel=1e-7)
    for mine, theirs in zip(one.cells, other.cells, strict=True):
        assert mine.area == pytest.approx(theirs.area, rel=1e-5) and mine.sides == theirs.sides
    lengths = [[border.length for border in each.borders] for each in (one, other)]
    assert lengths[0] == pytest.approx(lengths[1], rel=1e-3)


# The coarsest mesh is refined for its cells, and the finest is searched on coarser levels.
@pytest.mark.parametrize(("seed", "level"), [(0, 1), (1, 3), (2, 3), (3, 5)])
def test_lengths_alone_give_the_same_cells(seed, level):
    points, faces = potato(seed, level)
    sources = (points, faces), mp.intrinsic(faces, opposite_lengths(points, faces))
    assert_same(*(mp.partition(each, 5, restarts=2, rng=seed) for each in sources))


def test_lengths_alone_give_the_same_limit_and_bound():
    points, faces = potato(4, 2)
    one, other = (
        mp.partition(each, 3, restarts=1, rng=0, extrapolate=True, bound=True)
        for each in ((points, faces), mp.intrinsic(faces, opposite_lengths(points, faces)))
    )
    assert one.extrapolated == pytest.approx(other.extrapolated, rel=1e-6)
    assert one.upper_bound == pytest.approx(other.upper_bound, rel=1e-6)


@pytest.mark.parametrize(("seed", "columns", "dimension"), [(0, 20, 3), (1, 30, 6), (2, 120, 3)])
def test_bending_a_sheet_changes_nothing(seed, columns, dimension):
    """It is folded along each column of vertices, by random angles, and passes through itself."""
    rng = np.random.default_rng(seed)
    column, y = np.mgrid[:columns, 0 : 0.7 * columns].reshape(2, -1)
    y += rng.uniform(-0.2, 0.2, len(y)) * (y > 0) * (y < y.max())
    column = column.astype(int)
    flat = np.column_stack([column, y, np.zeros(len(y))])
    faces = Delaunay(flat[:, :2]).simplices
    assert np.ptp(column[faces], axis=1).max() == 1
    steps = np.cumsum(rng.normal(0, 1, (columns, dimension - 1)) / 2, axis=0)
    steps /= np.linalg.norm(steps, axis=1, keepdims=True)
    bent = np.column_stack([np.cumsum(steps, axis=0)[column], y])
    options = {"restarts": 2, "rng": seed, "boundary": "dirichlet"}
    assert_same(*(mp.partition((each, faces), 6, **options) for each in (flat, bent)))


def test_the_points_serve_only_the_picture(tmp_path):
    points, faces = potato(5, 2)
    lengths = opposite_lengths(points, faces)
    elsewhere = np.random.default_rng(0).normal(size=(len(points), 2))
    one, other = (
        mp.partition(mp.intrinsic(faces, lengths, each), 4, rng=0, structure=True)
        for each in (points, elsewhere)
    )
    assert_same(one, other)
    assert one.to_pyvista().points == pytest.approx(points) and one.symmetry is None
    angles = [np.sort([j.angles for j in each.junctions], axis=None) for each in (one, other)]
    assert angles[0] == pytest.approx(angles[1])
    other.save(tmp_path / "a.npz")
    loaded = mp.load_result(tmp_path / "a.npz")
    assert loaded.merge(0, 1).energy == pytest.approx(one.merge(0, 1).energy)


def test_a_klein_bottle_by_its_lengths():
    """Its grid is written out here, with no help from the named domain."""
    n = 32
    x, y = np.mgrid[:n, :n].reshape(2, -1)

    def at(x, y):
        return x % n * n + np.where(x == n, -y, y) % n

    lower, upper = at(x, y), at(x + 1, y + 1)
    faces = np.hstack([[lower, at(x + 1, y), upper], [upper, at(x, y + 1), lower]]).T
    bottle = mp.intrinsic(faces, np.tile([1, 2**0.5, 1], (len(faces), 1)) / n)
    found = mp.spectrum(bottle, 6, extrapolate=True)
    assert found.eigenvalues / np.pi**2 == pytest.approx([0, 4, 4, 4, 5, 5], abs=1e-6)
    assert {cell.sides for cell in mp.partition(bottle, 4, rng=0).cells} == {6}


@pytest.mark.parametrize("has_seams", [False, True])
def test_clifford_s_torus_in_four_dimensions_is_flat(has_seams):
    flat = mp.square(24) if has_seams else mp.torus(24)
    angles = 2 * np.pi * flat.points[:, :2]
    radius = 1 / (48 * np.sin(np.pi / 24))  # so that 24 chords have the length 1
    source = radius * np.hstack([np.cos(angles), np.sin(angles)]), flat.faces
    exact = mp.spectrum("torus:24", 6).eigenvalues
    assert mp.spectrum(source, 6).eigenvalues == pytest.approx(exact, abs=1e-7)
    assert len(mp.partition(source, 3, restarts=1, rng=0).labels) == flat.n


def test_a_vertex_in_no_face_gets_no_cell():
    points, faces = potato(6, 2)
    result = mp.partition(mp.intrinsic(faces + 1, opposite_lengths(points, faces)), 2, rng=0)
    assert result.labels[0] == -1 and result.labels[1:].min() == 0


@pytest.mark.parametrize(
    ("faces", "lengths", "cause"),
    [
        (SQUARE, [[3, 5, 4], [4, 10, 5]], "face 1 break the triangle inequality: 10 is more"),
        (SQUARE, [[3, 5, 4], [4, 3, 5.1]], "differ across the edge from vertex 0 to 2"),
        (SQUARE, [[3, 5, 4], [4, np.nan, 5]], "face 1 has the length nan"),
        (SQUARE, [[3, 5, 4], [4, 0, 5]], "must be positive"),
        (SQUARE, [[3, 5, 4]], r"lengths has the shape \(1, 3\)"),
        ([[0, 1, 1]], [[1, 1, 1]], "names a vertex twice"),
        ([[0, 1, -2]], [[1, 1, 1]], "vertex index -2"),
        ([[0, 1, 2, 3]], [[1, 1, 1, 1]], "for triangles"),
        ([[0, 1, 2]], [[1, 1, 2]], "no area"),
    ],
)
def test_unsound_lengths_get_one_line(faces, lengths, cause):
    with pytest.raises(ValueError, match=cause) as caught:
        mp.intrinsic(faces, lengths)
    assert "\n" not in str(caught.value)
