"""The sharp solver, against the continuum's known optima."""

import numpy as np
import pytest

import manipart as mp
from benchmarks.peers import spectral
from manipart.laplacian.cotangent import cotangent_laplacian
from manipart.pipeline.inputs import load
from manipart.pipeline.problem import Options, describe
from manipart.pipeline.task import prepare
from manipart.runtime.threads import Workers
from manipart.solvers.method import Start
from manipart.solvers.search import merge_and_split
from manipart.solvers.sharp.sharpening import Sharpening, shaken
from manipart.solvers.starts import voronoi_start
from tests import twins

HEXAGON = 18.590116  # λ times area
pytestmark = pytest.mark.filterwarnings("ignore:edges too long", "ignore:the energies converge")


def test_the_y_converges_at_second_order_from_below():
    errors = np.array([mp.partition(mp.icosphere(s), 3, rng=0).energy - 45 / 4 for s in (3, 4, 5)])
    assert (errors < 0).all()
    assert twins.slope([4, 2, 1], errors) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize(
    ("source", "k", "known"),
    [
        ("icosphere:6", 2, 4),
        ("icosphere:6", 3, 45 / 4),
        ("icosphere:6", 4, 20.636583),  # Dahne and Salvy
        ("icosphere:6", 6, 48.608436),  # our own computation
        ("icosphere:6", 12, 203.683747),  # likewise
        ("square:160", 4, 32 * np.pi**2),
        ("square:101", 2, 10 * np.pi**2),
        ("triangle:160", 1, 16 * np.pi**2 / 3),
        ("disk:160", 2, 2 * 3.8317059702**2),
        ("torus:120x60", 2, 4 * np.pi**2),
    ],
)
def test_extrapolation_is_accurate_and_its_estimate_honest(source, k, known):
    result = mp.partition(source, k, extrapolate=True, rng=0)
    error = abs(result.extrapolated - known)
    assert error < 2e-5 * known and error < result.extrapolation_error < 1e-3 / 3 * known


def test_a_mesh_file_is_extrapolated_by_subdividing_it():
    square = mp.square(24)
    mesh = square.points, square.faces
    result = mp.partition(mesh, 2, boundary="dirichlet", extrapolate=True, rng=0)
    assert abs(result.extrapolated - 10 * np.pi**2) < 3 * result.extrapolation_error < 0.05


def test_a_neumann_boundary():
    # Each half of the square holds a quarter of a cosine wave.
    result = mp.partition("square:64", 2, boundary="neumann", rng=0)
    assert result.energy == pytest.approx(2 * np.pi**2, rel=1e-3)


@pytest.mark.parametrize(("k", "ratio"), [(9, 1.0167), (16, 1.0066), (25, 1.0094)])
def test_hexagons_on_the_torus(k, ratio):
    result = mp.partition("torus:120", k, restarts=30, rng=0)
    assert {(cell.sides, cell.components) for cell in result.cells} == {(6, 1)}
    assert result.energy / (HEXAGON * k**2) == pytest.approx(ratio, abs=1e-4)


def test_starts_hold_no_hexagonal_tiling_and_shaking_lowers_the_energy():
    problem = twins.problem_of(cotangent_laplacian(mp.torus(80)), 100)
    gains = []
    for seed in range(3):
        rng = np.random.default_rng(seed)
        start = voronoi_start(problem, rng, spread=True)
        assert len({cell.sides for cell in mp.energy("torus:80", start, alpha=1e4).cells}) > 2
        plain, shaking = (
            Sharpening().descend(problem, Start(labels), final=False).energy
            for labels in (start, shaken(problem, start, rng))
        )
        gains.append(1 - shaking / plain)
    assert np.mean(gains) > 0.002


@pytest.mark.parametrize(("k", "published"), [(3, 66.14), (9, 177.65)])
def test_bounds_on_the_square_are_below_bogosel_and_bonnaillie_noel(k, published):
    """The caption of the gallery's planar records has further cases."""
    result = mp.partition("square:384", k, bound=True, rng=0)
    assert result.energy < result.upper_bound < k * published
    assert result.bound_domain == "the square"


@pytest.mark.parametrize("edges", [7, 20, 33, 128])
def test_a_bound_is_never_below_the_optimum(edges):
    assert mp.partition(mp.square(edges), 2, bound=True, rng=0).upper_bound >= 10 * np.pi**2


@pytest.mark.parametrize(("source", "k"), [("triangle:48", 4), ("triangle:48", 7), ("disk:44", 9)])
def test_each_objective_wins_in_its_own_norm(source, k):
    results = {p: mp.partition(source, k, objective=p, restarts=4, rng=0) for p in (1, 8, np.inf)}
    for p, own in results.items():
        norms = [np.linalg.norm(each.eigenvalues, p) for each in results.values()]
        assert own.converged and own.energy == pytest.approx(min(norms), rel=1e-4)
    assert np.ptp(results[np.inf].eigenvalues) < 1e-3 * results[np.inf].energy


@pytest.mark.parametrize("method", ["auto", "sharp", "rearrange"])
@pytest.mark.parametrize("seed", [0, 17, 20, 52])  # whose paths between fixed labels cross
@pytest.mark.filterwarnings("ignore:only a dot or a thread")  # the marks are random
def test_fixed_labels_stay(method, seed):
    surface, fixed = mp.icosphere(4), np.full(2562, -1)
    fixed[np.random.default_rng(seed).choice(2562, 6, replace=False)] = [0, 0, 1, 1, 2, 2]
    result = mp.partition(surface, 5, fixed=fixed, method=method, rng=0)
    assert (result.labels == fixed)[fixed >= 0].all() and set(result.labels) == set(range(5))
    assert method == "rearrange" or {cell.components for cell in result.cells} == {1}


@pytest.mark.parametrize("k", [2, 7, 12])
@pytest.mark.parametrize("init", ["voronoi", "random"])
def test_a_coarse_mesh_is_refined_and_every_cell_comes_back(k, init):
    with pytest.warns(UserWarning, match="were split"):
        result = mp.partition("icosphere:0", k, init=init, restarts=2, rng=0)
    assert len(result.labels) == 12 and set(result.labels) == set(range(k))
    assert {cell.components for cell in result.cells} == {1}


@pytest.fixture(scope="module")
def begun():
    problem = twins.problem_of(cotangent_laplacian(mp.torus(40)), 20)
    labels = voronoi_start(problem, np.random.default_rng(0), spread=False)
    return problem, labels, Sharpening().descend(problem, Start(labels), final=False)


def test_a_descent_gives_up_on_an_energy_far_below_and_goes_on_past_one_in_reach(begun):
    problem, labels, full = begun
    hopeless, within_reach = (
        Sharpening().descend(problem, Start(labels, to_beat=share * full.energy), final=False)
        for share in (0.8, 1.05)
    )
    assert len(hopeless.history) < len(full.history) / 2 and not hopeless.converged
    assert within_reach.energy == full.energy


def test_the_search_tries_no_labels_twice_from_one_state(begun):
    problem, _, best = begun
    tried = []

    def fail(parent, labels):
        tried.append(labels.tobytes())
        return parent

    assert not merge_and_split(problem, best, fail, 40, np.random.default_rng(0))
    assert 20 < len(tried) == len(set(tried)) < 40


def test_the_search_frees_poor_minima():
    source, rng, gains = load("square:60"), np.random.default_rng(0), []
    job = prepare(describe(source, Options(method="sharp")), 11, Workers())
    for _ in range(6):
        minimum = job.solve(Workers(), rng, init="random").state
        start = job.solved.spread(minimum.labels, -1)
        gains.append(
            1 - job.solve(Workers(), rng, init=start, trials=12).state.energy / minimum.energy
        )
    assert min(gains) > -1e-4 and max(gains) > 0.003, gains


@pytest.mark.parametrize(
    ("name", "k"), [("koala_low_resolution.obj", 8), ("hand.obj", 6), ("spot_uv_seams.obj", 12)]
)
def test_real_meshes_beat_spectral_clustering(shared, name, k):
    pytest.importorskip("sklearn")
    surface = load(shared / "meshes" / name).surface
    weights = cotangent_laplacian(surface).weights
    theirs = min(mp.energy(surface, spectral(weights, k, s)).dirichlet_energy for s in range(3))
    for method in ("auto", "rearrange"):
        result = mp.partition(surface, k, method=method, restarts=2, rng=0)
        assert {cell.components for cell in result.cells} == {1}
        assert mp.energy(surface, result.labels).dirichlet_energy < theirs


def test_an_outline_with_no_inner_vertex_takes_a_dirichlet_boundary():
    corners = [[0, 0, 0], [2, 0, 0], [2, 1, 0], [1, 1, 0], [1, 2, 0], [0, 2, 0]]
    shape = corners, [[0, 1, 2], [0, 2, 3], [0, 3, 4], [0, 4, 5]]
    with pytest.warns(UserWarning, match="too few vertices"):
        one, three = (
            mp.partition(shape, k, boundary="dirichlet", bound=True, rng=0) for k in (1, 3)
        )
    assert 9.639724 < one.upper_bound < 10  # the L-shaped membrane of Fox, Henrici and Moler
    assert set(three.labels) == {0, 1, 2} and three.dirichlet_energy < three.energy < 6 * np.pi**2


def test_a_strip_with_no_inner_vertex_is_refused():
    points = [[x, y, 0] for x in range(400) for y in (0, 1)]
    with pytest.raises(ValueError, match="subdivide"):
        mp.partition((points, np.arange(798)[:, None] + [0, 1, 2]), 2, boundary="dirichlet")


def test_cells_that_hold_no_given_vertex_are_noted(tmp_path):
    import trimesh

    with pytest.warns(UserWarning, match="no vertex inside 3 of the cells"):
        result = mp.partition(trimesh.creation.cylinder(0.2, 10, sections=8), 5, restarts=2, rng=0)
    assert set(result.labels) == set(range(5))
    with pytest.warns(UserWarning, match="are empty"):
        result.save(tmp_path / "faces.txt", per="face")
