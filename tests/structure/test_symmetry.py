"""The option ``structure``: symmetry groups, the nodal test and the spectral bound."""

import json

import numpy as np
import pytest
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

import manipart as mp
from manipart.analysis.symmetry import point_group

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
HEXAGONAL = "torus:48,aspect=0.866,shear=0.5"


def group_of(result):
    symmetry = result.symmetry or result.with_structure().symmetry
    assert symmetry.certain
    return symmetry.name, symmetry.order


def voronoi(mesh, seeds):
    return mp.from_labels(mesh, KDTree(seeds).query(mesh.points)[1], structure=True)


@pytest.mark.parametrize(
    ("k", "group"),
    [
        (2, ("D∞h", None)),
        (3, ("D3h", 12)),
        (4, ("Td", 24)),
        (5, ("D3h", 12)),
        (6, ("Oh", 48)),
        (12, ("Ih", 120)),
    ],
)
def test_the_sphere_s_partitions_in_any_orientation(k, group):
    for seed, name in enumerate(["icosphere:4", "sphere:2000"]):
        assert group_of(mp.partition(name, k, rng=seed, restarts=3, structure=True)) == group


@pytest.mark.parametrize("seed", range(3))
def test_voronoi_cells_have_the_symmetry_of_their_seeds(seed):
    mesh = mp.icosphere(4)
    rng = np.random.default_rng(seed)
    seeds = mesh.points[rng.choice(mesh.n, 8, replace=False)]
    assert group_of(voronoi(mesh, seeds)) == ("C1", 1)
    turn = Rotation.from_rotvec(rng.normal(size=3))
    for name, order in ("O", 24), ("D3", 6), ("C5", 5):
        orbits = [Rotation.create_group(name).apply(each) for each in seeds[: 1 + 10 // order]]
        found = voronoi(mesh, turn.apply(np.vstack(orbits))).symmetry
        assert (found.name, found.order) == (name, order)


MIRROR_X, MIRROR_Z = np.diag([-1.0, 1, 1]), np.diag([1.0, 1, -1])
SWAP = np.eye(3)[[1, 0, 2]]
SCREW = Rotation.from_euler("z", 90, degrees=True).as_matrix() @ MIRROR_Z


@pytest.mark.parametrize(
    ("turns", "improper", "name"),
    [
        ("C1", MIRROR_X, "Cs"),
        ("C1", -np.eye(3), "Ci"),
        ("C2", SCREW, "S4"),
        ("C2", MIRROR_X, "C2v"),
        ("C3", -np.eye(3), "S6"),
        ("C3", MIRROR_Z, "C3h"),
        ("C12", MIRROR_X, "C12v"),
        ("D2", SWAP, "D2d"),
        ("D6", MIRROR_Z, "D6h"),
        ("D5", -np.eye(3), "D5d"),
        ("T", SWAP, "Td"),
        ("T", -np.eye(3), "Th"),
        ("I", -np.eye(3), "Ih"),
    ],
)
def test_schoenflies_s_names(turns, improper, name):
    proper = Rotation.create_group(turns).as_matrix().reshape(-1, 3, 3)
    assert point_group(proper, False) == turns
    assert point_group(np.concatenate([proper, proper @ improper]), False) == name


@pytest.mark.parametrize(
    ("name", "group"),
    [
        ("square:8", ("D4", 8)),
        ("rectangle:8", ("D2", 4)),
        ("rectangle:8,aspect=1", ("D4", 8)),
        ("rectangle:8,aspect=1.01", ("D2", 4)),
        ("triangle:9", ("D3", 6)),
        ("polygon:16,sides=7", ("D7", 14)),
        ("lshape:16", ("D1", 2)),
        ("sector:16,angle=200", ("D1", 2)),
        ("ellipse:16", ("D2", 4)),
        ("ellipse:16,aspect=1", ("O(2)", None)),
        ("disk:16", ("O(2)", None)),
        ("annulus:16", ("O(2)", None)),
        ("icosphere:2", ("O(3)", None)),
        ("ring:16", ("D∞h", None)),
        ("ellipsoid:16,axes=2x1x1", ("D∞h", None)),
        ("torus:12", ("(SO(2)×SO(2)).D4", None)),
        ("torus:24,aspect=0.866,shear=2.5", ("(SO(2)×SO(2)).D6", None)),
        ("cube:8", ("Oh", 48)),
        ("ball:12", ("O(3)", None)),
    ],
)
def test_one_cell_has_all_the_domain_s_isometries(name, group):
    result = mp.partition(name, 1, structure=True)
    assert group_of(result) == group and result.nodal
    assert result.spectral_bound == pytest.approx(result.energy, rel=1e-4, abs=1e-9)


def test_an_outline_knows_its_isometries(tmp_path):
    slanted = mp.outline([(0, 0), (3, 0), (4, 1), (1, 1)], size=32)
    mp.partition(slanted, 2, rng=0).save(tmp_path / "a.npz")
    assert group_of(mp.load_result(tmp_path / "a.npz")) == ("C2", 2)


@pytest.mark.parametrize(
    ("name", "k", "group"),
    [
        ("disk:48", 6, ("D5", 10)),
        (HEXAGONAL, 4, ("p6m", 48)),
        (HEXAGONAL, 7, ("p6", 42)),
        ("torus:32,aspect=0.4", 3, ("(SO(2)×C3).D2", None)),
        ("ball:16", 2, ("D∞h", None)),
    ],
)
def test_groups_by_their_usual_names(name, k, group):
    assert group_of(mp.partition(name, k, rng=0, structure=True)) == group


def test_kelvin_s_foam_has_its_space_group():
    solid = mp.domain("torus3:24")
    corners = np.indices((2, 2, 2)).reshape(3, -1).T / 2 + [0.013, 0.047, 0.031]
    labels = KDTree(np.vstack([corners, corners + 0.25]), boxsize=1).query(solid.points)[1]
    assert group_of(mp.from_labels(solid, labels)) == ("Im-3m", 768)


def test_a_mesh_s_own_symmetry_is_found_wherever_it_lies():
    """Both have the one border, so only the shape itself tells the egg from the ellipsoid."""
    ball = mp.icosphere(3)
    turn = Rotation.from_rotvec([0.3, 1.1, -0.7])
    labels = ball.points @ [0, 0, 1] > 1e-9
    for bulge, group in (0, ("D2h", 8)), (0.4, ("C2v", 4)):
        x, y, z = ball.points.T
        points = np.column_stack([x * (1 + bulge * z**3), 1.5 * y, 2 * z])
        shape = turn.apply(points) + 5, ball.faces
        result = mp.partition(shape, 2, init=labels, restarts=1, structure=True)
        assert group_of(result) == group


@pytest.mark.parametrize(
    ("shape", "group"), [((6, 6, 6), ("Oh", 48)), ((6, 6, 9), ("D4h", 16)), ((7, 8, 9), ("D2h", 8))]
)
def test_voxels_have_just_the_symmetry_of_their_mask(shape, group):
    assert group_of(mp.partition(np.ones(shape, bool), 1)) == group


def test_a_mesh_has_the_symmetry_of_the_shape_that_it_samples():
    blunt = mp.implicit(lambda x, y, z: x**4 + y**4 + z**4 - 1, 1.3, size=20)
    assert group_of(mp.partition(blunt, 1)) == ("Oh", 48)
    ball = mp.icosphere(3)
    assert group_of(mp.partition((ball.points, ball.faces), 1)) == ("O(3)", None)
    assert group_of(mp.partition((ball.points, ball.faces[1:]), 1))[1] <= 6  # a hole counts
    flat = mp.domain("polygon:24,sides=7")
    tilted = Rotation.from_rotvec([0.3, 1, 0.5]).apply(flat.points)
    assert group_of(mp.partition((tilted, flat.faces), 1)) == ("D7", 14)


def test_a_mask_takes_symmetries_from_a_torus():
    mesh = mp.torus(32)
    x, y, _ = np.abs(mesh.points - 0.5).T
    assert group_of(mp.partition(mesh, 1, mask=(x > 0.1) | (y > 0.3)))[1] == 4


def test_cells_in_several_pieces_must_be_permuted_whole():
    mesh = mp.square(31)
    strips = np.minimum(4 * mesh.points[:, 0], 3).astype(int)
    assert group_of(mp.from_labels(mesh, strips)) == ("D2", 4)
    assert group_of(mp.from_labels(mesh, np.array([0, 1, 0, 2])[strips])) == ("D1", 2)


def test_a_close_call_is_said_to_be_one_and_a_finer_mesh_settles_it():
    def halves(size):
        mesh = mp.square(size)
        return mp.from_labels(mesh, mesh.points[:, 0] > 0.549, structure=True)

    assert not halves(18).symmetry.certain and halves(22).nodal is None
    for size in 18, 22:
        assert "too close to call" in halves(size).notes[0]
    fine = halves(120)
    assert (group_of(fine), fine.nodal, fine.notes) == (("D1", 2), False, [])


@pytest.mark.parametrize(
    ("name", "k", "objective", "nodal"),
    [
        ("square:32", 4, "sum", True),
        ("square:32", 3, "max", False),  # three cells meet
        ("triangle:48", 2, "max", True),
        ("triangle:48", 2, "sum", False),  # their eigenvalues differ
        ("torus:32,aspect=0.4", 3, "max", False),  # the signs cannot alternate
        ("torus:32,aspect=0.4", 4, "max", True),
    ],
)
def test_the_nodal_test(name, k, objective, nodal):
    result = mp.partition(name, k, objective=objective, rng=0, structure=True)
    assert result.nodal is nodal and result.spectral_bound <= result.energy * (1 + 1e-6)


def test_equal_eigenvalues_do_not_make_cells_nodal():
    """The two are congruent, but their slopes do not match along the wave between them."""
    mesh = mp.square(64)
    x, y, _ = mesh.points.T
    result = mp.from_labels(mesh, x > 0.5 + 0.15 * np.sin(4 * np.pi * y), structure=True)
    assert np.ptp(result.eigenvalues) < 0.01 * result.energy and result.nodal is False


def test_a_higher_eigenfunction_s_domains_are_nodal_and_above_the_bound():
    result = mp.spectrum("disk:40", 6).nodal(6).with_structure()
    assert result.nodal and group_of(result) == ("O(2)", None)
    assert result.spectral_bound == pytest.approx(5.7832 + 14.682, rel=0.01)


@pytest.mark.parametrize(("objective", "bound"), [("sum", 12), ("max", 5), (2, 54**0.5)])
def test_the_bound_is_extrapolated_with_the_energy(objective, bound, tmp_path):
    result = mp.partition("square:32", 3, objective=objective, extrapolate=True, restarts=1, rng=0)
    result.save(tmp_path / "a.npz")
    found = mp.load_result(tmp_path / "a.npz").with_structure()
    assert abs(found.spectral_bound - bound * np.pi**2) <= found.spectral_bound_error < 0.01


def test_the_commands_report_it_and_files_keep_it(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "symmetry" not in json.loads(cli("partition", "square:16", "-k4", "--json")[1])
    status, output, _ = cli("partition", "square:24", "-k4", "--structure", "-o", "a.npz")
    assert status == 0 and "D4 (order 8)" in output and "90|90, 90|90" in output
    saved = mp.load_result("a.npz")
    assert (saved.symmetry.order, saved.nodal) == (8, True)
    pair = [0, saved.cells[0].neighbours[0]]
    assert saved.merge(*pair).symmetry is None
    assert group_of(saved.merge(*pair, structure=True)) == ("D1", 2)
    words = "edit", "a.npz", "--merge", f"0,{pair[1]}", "--structure", "--json"
    report = json.loads(cli(*words)[1])
    assert (report["symmetry"]["name"], report["nodal"]) == ("D1", False)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["partition", "torus:12", "-k2", "--laplacian", "graph"], "cotangent"),
        (["segment", "icosphere:2"], "compact cells"),
        (["energy", "square:8", "--labels", "a.txt"], "manipart edit"),
    ],
)
def test_it_is_refused_with_the_reason(cli, words, message):
    status, _, error = cli(*words, "--structure")
    assert (status, error.count("\n")) == (2, 1) and message in error


def test_a_graph_is_pointed_to_its_spectrum():
    with pytest.raises(ValueError, match="use spectrum"):
        mp.partition(np.random.default_rng(0).random((30, 4)), 2, structure=True)
