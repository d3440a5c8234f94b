"""Each scene, solved at the size that its script has, shows what its caption says."""

import runpy
from collections import Counter
from contextlib import chdir
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib.collections import PathCollection
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

import manipart as mp
from manipart import gallery
from manipart.explore import Sweep
from manipart.gallery.build import SCENES

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SCRIPTS = Path(gallery.__file__).parent / "scenes"
ROOT = Path(__file__).parents[2]
CHECKS = {}


def checks(name, *claims, **options):
    """Make a function the check of a scene. Its caption must still make those ``claims``.

    The ``options`` replace the script's. One restart is enough where the claims do not depend on
    which minimum is found.
    """

    def register(check):
        CHECKS[name] = check, claims, options
        return check

    return register


@pytest.mark.parametrize("name", SCENES)
def test_the_caption_is_true(name, monkeypatch, tmp_path):
    check, claims, replaced = CHECKS[name]
    scene = SimpleNamespace(results=[], options=[])
    plot = mp.Partition.plot
    partition = mp.partition

    def note(result, path=None, **options):
        scene.results += [] if result in scene.results else [result]
        scene.options.append(options)
        return plot(result, **options) if "ax" in options else None

    monkeypatch.setattr(mp.Partition, "plot", note)
    monkeypatch.setattr(Sweep, "save", lambda *_: None)
    # The tests run side by side, and the cells are the same on any number of threads.
    extra = {"jobs": 1, **replaced}
    monkeypatch.setattr(mp, "partition", lambda *given, **more: partition(*given, **more | extra))
    with chdir(tmp_path):
        scene.names = runpy.run_path(str(SCRIPTS / f"{name}.py"))
    caption = " ".join(scene.names["__doc__"].split())
    assert claims and [claim for claim in claims if claim not in caption] == []
    check(scene, *scene.results)


def sides(result):
    return Counter(cell.sides for cell in result.cells)


def figure(result, key):
    return np.array([cell[key] for cell in result.cells])


def surface(result):
    return result._support.origin.surface


def genus(mesh):
    return 1 - (mesh.n - len(mesh.faces) / 2) / 2


def centres(result):
    points = result._support.origin.mesh.points
    return np.array([points[result.labels == c].mean(axis=0) for c in range(result.k)])


def groups(pairs, count):
    links = csr_array((np.ones(len(pairs)), tuple(np.transpose(pairs))), (count, count))
    return connected_components(links, directed=False)[1]


def assert_finer_copy(result, file):
    coarse = mp.partition(ROOT / "meshes" / file, 1)
    assert result.n > 4 * coarse.n and genus(surface(result)) == genus(surface(coarse))
    assert surface(result).area == pytest.approx(surface(coarse).area, rel=0.02)


@checks("cover", "Eight letters and a dot share 360 cells by their area", restarts=1)
def _(scene, result):
    mesh = surface(result)
    piece = groups(mesh.edges.ends, mesh.n)
    shares = np.bincount(piece[mesh.faces[:, 0]], mesh.face_areas) / mesh.area
    cells = np.bincount(piece[figure(result, "representative")])
    assert len(cells) == 9 and cells == pytest.approx(360 * shares, abs=1)


@checks("parts", "head and eight arms", "chooses their number by the score")
def _(scene, result):
    x, y, z = centres(result).T
    on_the_axis = np.hypot(x, z) < 0.3
    assert (~on_the_axis).sum() == 8
    (head,) = y[on_the_axis]
    assert head > 1.2
    # The score rises to a clear peak at the octopus's nine parts.
    counts, scores = np.transpose(sorted((choice.k, choice.score) for choice in result.choices))
    assert {1, 8, 9} <= set(counts) and (np.diff(scores[counts <= 9]) > 0).all()
    assert scores[counts != 9].max() < 0.98 * scores[counts == 9]


@checks(
    "creature",
    "finer copy of `meshes/creature.obj` in 80",
    "head takes polygons",
    "sleeves",
    restarts=1,
)
def _(scene, result):
    assert_finer_copy(result, "creature.obj")
    x, y, z = centres(result).T
    on_the_head = (np.hypot(x, z) < 1.1) & (y > 1)
    assert result.k == 80 and figure(result, "sides")[on_the_head].min() >= 4
    # A sleeve is a cell with two rims. Each of the eight arms has one at least, before its tip.
    faces = result._support.cut.surface.faces
    cell = result._support.cut.face_labels
    corners = [faces[cell == c] for c in range(result.k)]
    edges = [np.sort([f, np.roll(f, 1, axis=1)], axis=0).reshape(2, -1) for f in corners]
    euler = [
        len(np.unique(f)) - np.unique(e, axis=1).shape[1] + len(f)
        for f, e in zip(corners, edges, strict=True)
    ]
    assert euler.count(0) >= 8


@checks("cortex", "34 connected parcels", "equal within 2%", "A mask leaves out the medial wall")
def _(scene, result):
    areas = figure(result, "area")
    assert figure(result, "components").tolist() == [1] * 34
    assert areas == pytest.approx(areas.mean(), rel=0.02)
    assert scene.names["wall"].any() and np.array_equal(result.labels < 0, scene.names["wall"])


@checks(
    "torus",
    "rearrangement algorithm",
    "120 by 120",
    "9, 16 and 25",
    "flat and on a ring",
    restarts=1,
)
def _(scene, *results):
    assert [(r.method, r.n, r.k) for r in results] == [
        ("rearrange", 120**2, k) for k in (9, 16, 25)
    ]
    assert [options.get("ring", False) for options in scene.options] == [False, True] * 3


@checks("bishop", "Three cells", "120° in two opposite points", "45/4")
def _(scene, result):
    one, other = result.junctions
    assert np.add(one.point, other.point) == pytest.approx([0, 0, 0], abs=0.02)
    assert one.angles + other.angles == pytest.approx([120] * 6, abs=2)
    assert result.energy == pytest.approx(45 / 4, rel=1e-3)


@checks("platonic", "4, 6 and 12 cells", "a tetrahedron, a cube and a dodecahedron")
def _(scene, *results):
    assert list(map(sides, results)) == [{3: 4}, {4: 6}, {5: 12}]
    assert all(np.ptp(each.eigenvalues) < 0.01 * each.eigenvalues.min() for each in results)


@checks("football", "Thirty-two", "number of sides: twelve pentagons and twenty hexagons")
def _(scene, result):
    assert sides(result) == {5: 12, 6: 20} and scene.options[0]["colour"] == "sides"
    assert not (figure(result, "sides")[result._support.cut.border_cells] == 5).all(axis=1).any()


@checks(
    "honeycomb",
    "Four hundred",
    "Most are hexagons",
    "Most of the pentagons and heptagons gather in short chains",
)
def _(scene, result):
    counts = figure(result, "sides")
    assert set(counts) == {5, 6, 7} and len(counts) == 400 and (counts == 6).sum() > 320
    pairs = result._support.cut.border_cells
    chain = groups(pairs[(counts[pairs] != 6).all(axis=1)], result.k)
    assert np.mean(np.bincount(chain)[chain[counts != 6]] >= 3) > 0.5


@checks(
    "planar",
    "7 cells of the square and 8 of the triangle",
    "10 cells of the disk",
    "below",
    bound=True,
)
def _(scene, square, triangle, disk):
    assert (square.k, triangle.k, disk.k, disk.settings["objective"]) == (7, 8, 10, "max")
    # The least that the cited paper's two decimals may stand for. It gives a sum as a mean.
    assert square.upper_bound < 7 * 144.335
    assert triangle.upper_bound < 8 * 387.715
    assert disk.upper_bound < 67.185


@checks("sweep", "quarters of the disk", "two end cells with a pair", "2.25 and 2.5 four strips")
def _(scene):
    found = scene.names["found"]
    assert figure(found.best(4, aspect=1), "area") == pytest.approx([np.pi / 4] * 4, rel=0.02)
    for row in found.rows[1:]:
        best = found.best(4, aspect=row.aspect)
        from_the_left = figure(best, "sides")[np.argsort(centres(best)[:, 0])].tolist()
        assert from_the_left == ([2, 3, 3, 2] if row.aspect <= 2.25 else [1, 2, 2, 1])


@checks(
    "density",
    "25 times as heavy",
    "Most of its 240 cells hold about the same mass",
    "less than a tenth",
    restarts=1,
)
def _(scene, result):
    density = scene.names["density"]
    assert density.max() / density.min() == pytest.approx(25, rel=0.01)
    masses = figure(result, "mass")
    assert len(masses) == 240 and np.mean(abs(masses / masses.mean() - 1) < 0.1) > 0.5
    areas = figure(result, "area")
    on_the_ring = density[figure(result, "representative")] > 20
    assert areas[on_the_ring].max() < areas.max() / 10


@checks("genus2", "Genus two", "finer copy of `meshes/genus2.obj` in 60 cells", restarts=1)
def _(scene, result):
    assert_finer_copy(result, "genus2.obj")
    assert (result.k, genus(surface(result))) == (60, 2)


@checks("knot", "finer copy of `meshes/knot.obj` in 90 cells", restarts=1)
def _(scene, result):
    assert_finer_copy(result, "knot.obj")
    assert result.k == 90


@checks("exploded", "Seventy-two cells of the sphere, each moved away", restarts=1)
def _(scene, result):
    assert result.k == 72 and scene.options[0]["explode"] > 0
    assert surface(result).area == pytest.approx(4 * np.pi, rel=1e-3)


@checks("foam", "from random starts: two with 12 faces and six with 14. They tile space")
def _(scene, result):
    assert sides(result) == {12: 2, 14: 6} and "init=" not in (SCRIPTS / "foam.py").read_text()
    assert figure(result, "volume").sum() == pytest.approx(1, rel=1e-3)
    # The reported volumes share out the grid whatever the cells, but the drawn blocks need not.
    cones = [np.linalg.det(part.surface.corners()).sum() / 6 for part in result._support.parts]
    assert sum(cones) == pytest.approx(1, rel=1e-3)
    assert not figure(result, "wraps").any()


@checks(
    "inside",
    "ground states of thirteen cells in a ball",
    "inside of a surface in closed parts",
    restarts=1,
)
def _(scene, ball, parts):
    assert ball.k == 13 and scene.options[0]["colour"] == "eigenfunction"
    assert figure(ball, "volume").sum() == pytest.approx(4 * np.pi / 3, rel=0.01)
    assert all((part.surface.edges.uses % 2 == 0).all() for part in parts._support.parts)


@checks("relief", "19 cells of a disk", "raised here by its lowest mode")
def _(scene, result):
    assert result.k == 19 and scene.options[0]["relief"]
    # No drum is lower than the disk of its area, and a compact one is not much higher.
    over_the_disk = result.eigenvalues * figure(result, "area") / (np.pi * 2.404826**2)
    assert (over_the_disk > 1).all() and (over_the_disk < 1.15).all()


@checks("cushions", "sphere in 122 cells, each raised by its eigenfunction", restarts=1)
def _(scene, result):
    assert result.k == 122 and scene.options[0]["relief"]


@checks(
    "contours",
    "Fifteen cells of a triangle, each numbered where its eigenfunction peaks",
    restarts=1,
)
def _(scene, result):
    assert result.k == 15 and scene.options[0]["representatives"]
    height = result._support.labelling.amplitude
    peaks = [height[result.labels == c].max() for c in range(result.k)]
    assert height[figure(result, "representative")] == pytest.approx(peaks, rel=1e-3)
    # The ground state of a nearly regular polygon peaks near the centre of its inscribed circle.
    mesh = surface(result)
    for c, cell in enumerate(result.cells):
        beyond = KDTree(mesh.points[(result.labels != c) | mesh.on_boundary])
        inradius = beyond.query(mesh.points[result.labels == c])[0].max()
        assert beyond.query(mesh.points[cell.representative])[0] > 0.85 * inradius


@checks("moons", "Five moons", "Gaussian kernel and no labels")
def _(scene, result):
    assert result.settings["laplacian"] == "kernel"
    assert mp.purity(result.labels, scene.names["moon"]) > 0.99


@checks("klein", "Fourteen hexagons on the flat Klein bottle", "bent into a bottle")
def _(scene, result):
    assert sides(result) == {6: 14} and scene.options[1]["ring"]


@checks("bolza", "genus 2", "six cells are regular octagons", "all 96 of its symmetries")
def _(scene, result):
    assert genus(surface(result)) == 2 and sides(result) == {8: 6}
    assert result.with_structure().symmetry.order == 96 and scene.options[1]["tile"] > 1


@checks("figure", "24 cells", "four colours that keep neighbours apart", "by their areas")
def _(scene, result):
    def fills(name):
        shapes = [c for c in scene.names[name].collections if isinstance(c, PathCollection)]
        return shapes[0].get_facecolor()

    assert fills("a").shape == (24, 4) and (fills("a") == 1).all()
    colours, colour = np.unique(fills("b"), axis=0, return_inverse=True)
    one, other = colour.ravel()[result._support.cut.border_cells].T
    assert len(colours) == 4 and (one != other).all()
    green = fills("c")[np.argsort(figure(result, "area")), 1]  # it rises all along viridis
    assert (np.diff(green) >= 0).all() and green[-1] > green[0]


@checks("iterations", "Nineteen cells start in a crowd at the middle", "as their energy falls")
def _(scene, result):
    radius = np.linalg.norm(scene.names["disk"].points, axis=1)
    first, *_, last = result._support.frames.labels
    assert len(set(first[radius < 0.3])) == 19 and len(set(last[radius < 0.3])) <= 7
    assert result.history[-1] < result.history[0] / 2 and np.diff(result.history).max() <= 1e-6


@checks("turntable", "Twelve cells start in a crowd", "As it turns", "pentagons of a dodecahedron")
def _(scene, result):
    facing = scene.names["sphere"].points @ scene.names["seeds"].mean(axis=0) > 0.85
    assert len(set(result._support.frames.labels[0][facing])) == 12
    assert sides(result) == {5: 12} and scene.options[0]["turntable"]
