"""A mask leaves vertices out, and what is left is solved as a domain of its own."""

import numpy as np
import pytest
import pyvista as pv
import trimesh
from numpy.testing import assert_array_equal
from PIL import Image
from scipy.sparse import diags_array

import manipart as mp

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
BALL = mp.icosphere(3)
CAPPED = BALL.points[:, 2] < 0.6


@pytest.fixture(scope="module")
def capped():
    return mp.partition((BALL.points, BALL.faces), 4, mask=CAPPED, rng=0)


@pytest.mark.parametrize(("boundary", "exact"), [("dirichlet", 8), ("neumann", 1)])
def test_the_new_rim_follows_the_boundary(boundary, exact):
    """Half of the square is split into two squares of side 1/2."""
    square = mp.square(60)
    half = square.points[:, 0] <= square.points[:, 0].mean() + 1e-9
    result = mp.partition(square, 2, mask=half, boundary=boundary, rng=0)
    assert result.eigenvalues / np.pi**2 == pytest.approx([exact, exact], rel=2e-3)
    assert_array_equal(result.labels >= 0, half)


def test_a_band_of_the_torus_stays_periodic():
    torus = mp.torus(40)
    y = torus.points[:, 1] - torus.points[:, 1].min()
    result = mp.partition(torus, 2, mask=y < 0.21, rng=0)
    assert result.eigenvalues == pytest.approx([4 * np.pi**2] * 2, rel=5e-3)


def test_it_equals_the_solve_of_what_it_keeps(capped):
    faces = BALL.faces[CAPPED[BALL.faces].all(axis=1)]
    alone = mp.partition((BALL.points, faces), 4, rng=0)
    assert_array_equal(capped.labels, alone.labels)
    assert capped.energy == pytest.approx(alone.energy)
    assert not capped.confidence[~CAPPED].any()


@pytest.mark.parametrize("solve", [mp.partition, mp.segment])
@pytest.mark.parametrize("kind", ["mesh", "cloud", "coarse", "graph", "table"])
def test_exactly_the_masked_vertices_have_no_cell(put_cloud, solve, kind):
    ball = mp.icosphere(1) if kind == "coarse" else BALL
    mask = ball.points[:, 2] < 0.6
    source = {
        "cloud": put_cloud(ball.points),
        "graph": diags_array([np.ones(ball.n - 1)] * 2, offsets=[-1, 1]),
        "table": ball.points,
    }.get(kind, (ball.points, ball.faces))
    if kind == "graph":
        mask = np.arange(ball.n) > 100
    fixed = np.full(ball.n, -1)
    fixed[np.flatnonzero(mask)[[0, -1]]] = 2, 0
    result = solve(source, 3, mask=mask, fixed=fixed, rng=0, restarts=2)
    assert_array_equal(result.labels >= 0, mask)
    assert_array_equal(result.labels[fixed >= 0], fixed[fixed >= 0])
    assert sum(cell.size for cell in result.cells) == mask.sum()
    assert [result.labels[cell.representative] for cell in result.cells] == [0, 1, 2]


@pytest.fixture
def put_cloud(tmp_path):
    def put(points):
        trimesh.PointCloud(points).export(tmp_path / "cloud.ply")
        return tmp_path / "cloud.ply"

    return put


def test_a_vertex_in_no_kept_face_takes_the_nearest_label():
    mask = CAPPED.copy()
    mask[BALL.points[:, 2].argmax()] = True
    result = mp.partition((BALL.points, BALL.faces), 2, mask=mask, rng=0, restarts=1)
    assert_array_equal(result.labels >= 0, mask)
    assert any("take the nearest label: 1" in note for note in result.notes)


@pytest.mark.parametrize("cut", [False, True])
def test_a_written_mesh_has_the_masked_faces_in_no_cell(capped, tmp_path, cut):
    capped.save(tmp_path / "a.npz")
    mp.load_result(tmp_path / "a.npz").save(tmp_path / "a.vtp", per="face", cut=cut)
    mesh = pv.read(tmp_path / "a.vtp").compute_cell_sizes()
    assert mesh.area == pytest.approx(BALL.area)
    in_cells = mesh["Area"][mesh.cell_data["cell"] >= 0].sum()
    assert in_cells == pytest.approx(sum(cell.area for cell in capped.cells))


def test_no_file_is_written_for_the_masked_faces(capped, tmp_path):
    capped.save(tmp_path / "{cell}.stl", cut=True)
    areas = [trimesh.load(path).area for path in sorted(tmp_path.iterdir())]
    assert areas == pytest.approx([cell.area for cell in capped.cells], rel=1e-5)


def test_a_picture_shows_the_masked_faces_in_grey(capped, tmp_path):
    capped.plot(tmp_path / "a.png", size=200, up="z", camera=(0, 89))
    pixels = np.asarray(Image.open(tmp_path / "a.png").convert("RGB"), int)
    middle = pixels[pixels.shape[0] // 2, pixels.shape[1] // 2]
    assert np.ptp(middle) < 25 and 60 < middle.mean() < 240


def test_a_mask_is_an_array_of_the_source(capped):
    mesh = pv.PolyData.from_regular_faces(BALL.points, BALL.faces)
    mesh["cortex"] = CAPPED
    mesh.cell_data["kept"] = CAPPED[BALL.faces].all(axis=1)
    for name in "cortex", "kept":
        assert_array_equal(mp.partition(mesh, 4, mask=name, rng=0).labels, capped.labels)


@pytest.mark.parametrize("command", ["partition", "segment"])
@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ([1] * 40, "has 40 values, but .* has 42 vertices"),
        ([0] * 42, "keeps 0 of the vertices"),
        ([1] + [0] * 41, "no whole face"),
        ([2] * 42, "gives vertex 0 the value 2"),
        ([1] * 41 + [np.nan], "gives vertex 41 no value"),
    ],
)
def test_a_bad_mask_gets_one_line(cli, tmp_path, command, values, cause):
    np.savetxt(tmp_path / "mask.txt", values)
    status, out, error = cli(command, "icosphere:1", "-k", 2, "--mask", tmp_path / "mask.txt")
    assert (status, out, error.count("\n")) == (2, "", 1)
    with pytest.raises(ValueError, match=cause):
        getattr(mp, command)("icosphere:1", 2, mask=values)


def test_a_mask_must_leave_enough_for_the_cells():
    mask = np.isin(np.arange(BALL.n), BALL.faces[0])
    with pytest.raises(ValueError, match="mask"):
        mp.partition(BALL, 5, mask=mask)


@pytest.mark.parametrize("solve", [mp.partition, mp.segment])
@pytest.mark.parametrize("source", [BALL, BALL.points], ids=["mesh", "table"])
def test_fixed_labels_outside_the_mask_get_a_note(solve, source):
    result = solve(source, 2, mask=CAPPED, fixed=np.where(CAPPED, -1, 0), rng=0, restarts=1)
    assert f"fixed labels that the mask leaves out are ignored: {sum(~CAPPED)}" in result.notes
    assert_array_equal(result.labels >= 0, CAPPED)


def test_the_report_tells_of_the_mask_its_rim_and_the_masses(cli, tmp_path):
    np.savetxt(tmp_path / "mask.txt", CAPPED)
    np.savetxt(tmp_path / "density.txt", np.full(BALL.n, 2))
    options = "--mask", tmp_path / "mask.txt", "--density", tmp_path / "density.txt"
    _, out, _ = cli("partition", "icosphere:3", "-k", 1, *options)
    title, _, heads, _, row, *_ = out.splitlines()
    cell = dict(zip(heads.split(), map(float, row.split()), strict=True))
    assert f"({sum(~CAPPED)} in no cell)" in title and "no rim" not in out
    assert cell["mass"] == pytest.approx(2 * cell["area"], rel=1e-3)
