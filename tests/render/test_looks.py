"""What each option does to the picture."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.ndimage import label
from scipy.sparse import eye_array

import manipart as mp
from manipart.analysis.colouring import PALETTE
from manipart.analysis.figures import JsonObject
from manipart.render.colours import INK, paint
from manipart.render.drawings import SurfaceDrawing
from manipart.render.options import Options
from manipart.render.triangles import thickened, triangles_of
from tests.render.handmade import labelled, of_graph, share, voronoi

THIRDS = np.array([[1 / 6, 0.5, 0], [0.5, 0.5, 0], [5 / 6, 0.5, 0]])
POLES = np.array([[0, 0, 1.0], [0, 0, -1]])


def blobs(image):
    return label(image[..., 3] > 0)[1]


def across(image):
    """The colours in the middle of each third."""
    return image[len(image) // 3, np.array([1, 3, 5]) * image.shape[1] // 6, :3]


@pytest.mark.parametrize("surface", [mp.disk(12), mp.icosphere(2)], ids=["flat", "solid"])
def test_only_the_background_is_transparent(draw, surface):
    result = voronoi(surface, 3)
    alpha = draw(result, transparent=True)[..., 3]
    assert alpha[0, 0] == 0 and alpha.mean() / 255 == pytest.approx(np.pi / 4 / 1.04**2, abs=0.03)
    assert (draw(result)[0, 0] == 255).all()


def test_with_more_cells_than_colours_neighbours_differ_and_no_colour_is_foreign(draw):
    result = voronoi(mp.square(40), 30)
    colours, (a, b) = paint(result).colours, result._support.cut.border_cells.T
    assert (colours[a] != colours[b]).any(axis=1).all()
    image = draw(result, 400)[..., :3]
    level = (image[:-2, 1:-1] == image[2:, 1:-1]) & (image[1:-1, :-2] == image[1:-1, 2:])
    level &= (image[1:-1, 1:-1] == image[2:, 1:-1]) & (image[1:-1, 1:-1] == image[1:-1, 2:])
    fills = set(map(tuple, image[1:-1, 1:-1][level.all(axis=2)])) - {(255,) * 3, tuple(INK)}
    assert fills == set(map(tuple, PALETTE))


def test_equal_numbers_of_sides_look_alike(draw):
    result = voronoi(mp.square(30), THIRDS)
    for cell, sides in zip(result.cells, (5, 6, 5), strict=True):
        cell["sides"] = sides
    left, middle, right = across(draw(result, colour="sides"))
    assert (left == right).all() and middle.sum() > left.sum()
    assert paint(result, "sides").key.labels == ["5", "6"]


def test_a_larger_eigenvalue_is_darker(draw):
    result = voronoi(mp.square(30), THIRDS)
    assert (np.diff(across(draw(result, color="eigenvalue")).sum(axis=1)) < -50).all()
    assert paint(result, "eigenvalue").key.labels[::32] == ["1", "2", "3"]


@pytest.mark.parametrize("camera", [None, (0, 90)], ids=["flat", "solid"])
def test_a_higher_eigenfunction_is_darker(draw, camera):
    square = mp.square(12)
    result = labelled(square, np.zeros(square.n, int), square.points[:, 0])
    image = draw(result, colour="eigenfunction", camera=camera)
    assert (np.diff(across(image).sum(axis=1)) < -50).all()


def test_views_stand_apart_and_show_opposite_sides(draw):
    result = voronoi(mp.icosphere(2), POLES)
    assert blobs(draw(result, views=5, transparent=True)) == 5
    image = draw(result, views=2, camera=(0, 90))
    (red, _, blue), (red_too, _, blue_too) = image[len(image) // 2, [40, 120], :3]
    assert blue > red and red_too > blue_too


def test_up_turns_the_picture(draw):
    image = draw(voronoi(mp.icosphere(2), POLES[:, ::-1]), camera=(0, 0), up="x")
    (red, _, blue), (red_too, _, blue_too) = image[[40, 120], 80, :3]
    assert blue > red and red_too > blue_too


def test_exploded_cells_come_apart(draw):
    for result, camera in [
        (voronoi(mp.square(12), THIRDS), None),
        (voronoi(mp.icosphere(2), POLES), (0, 0)),
    ]:
        assert blobs(draw(result, camera=camera, transparent=True)) == 1
        assert blobs(draw(result, camera=camera, transparent=True, explode=0.5)) == result.k


def test_a_thickened_cell_is_closed():
    result = voronoi(mp.icosphere(2), 5)
    model = thickened(triangles_of(result._support, 5, Options(explode=0.3)), result._support.cut)
    sides = np.stack([model.corners, np.roll(model.corners, 1, axis=1)]).sum(axis=0, dtype=float)
    assert set(np.unique(sides.reshape(-1, 3), axis=0, return_counts=True)[1]) == {2}


def test_relief_raises_the_surface_in_proportion_to_the_eigenfunction():
    square = mp.square(8)
    heights = np.sin(np.pi * square.points[:, :2]).prod(axis=1)
    result = labelled(square, np.zeros(square.n, int), heights)
    model = triangles_of(result._support, 1, Options(relief=True))
    z = model.corners[..., 2] - model.corners[..., 2].min()
    assert z / z.max() == pytest.approx(heights[model.vertex], abs=1e-5)


def test_representatives_are_numbered_where_they_are_and_hidden_ones_are_not():
    result = voronoi(mp.square(12), THIRDS)
    texts = result.plot(ax=Figure().subplots(), size=64, representatives=True).texts
    points = result._support.labelling.surface.points
    assert {text.get_text(): text.get_position() for text in texts} == {
        str(c): tuple(points[cell.representative, :2]) for c, cell in enumerate(result.cells)
    }
    ball = voronoi(mp.icosphere(2), POLES)
    axes = ball.plot(ax=Figure().subplots(), size=64, representatives=True, camera=(0, -70))
    assert [text.get_text() for text in axes.texts] == ["1"]


def test_the_sphere_shows_an_upright_y():
    directions = np.array([[0, 1, 0], [0, -0.5, 0.75**0.5], [0, -0.5, -(0.75**0.5)]])
    junctions = [JsonObject(point=[1.0, 0, 0], cells=[0, 1, 2])]
    result = replace(voronoi(mp.icosphere(2), directions), junctions=junctions)
    _, up, towards = SurfaceDrawing(result, Options()).cameras[0]
    assert towards[0] > 0.9 and up[1] > 0.9


def test_the_history_plots_each_energy(draw):
    result = of_graph([0, 1], weights=eye_array(2, format="csr"))
    x, y = result.plot(ax=Figure().subplots(), history=True).lines[0].get_data()
    assert (list(x), list(y)) == ([1, 2, 3, 4], result.history)
    assert share(draw(result, 400, history=True), PALETTE[2]) > 0


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("graph", {"views": 2}),
        ("graph", {"colour": "sides"}),
        ("cloud", {"relief": True}),
        ("mesh", {"relief": True}),
        ("torus", {"explode": 0.3}),
        ("mesh", {"history": True, "explode": 0.3}),
    ],
)
def test_an_option_that_cannot_apply_is_refused(tmp_path, kind, options):
    ball = mp.icosphere(1)
    result = {
        "graph": of_graph([0, 1], weights=eye_array(2, format="csr")),
        "cloud": voronoi(mp.Surface(ball.points, np.empty((0, 3))), 2),
        "mesh": voronoi(mp.Surface(ball.points, ball.faces), 2),
        "torus": voronoi(mp.torus(6), 2),
    }[kind]
    with pytest.raises(ValueError, match=r"does not apply|only the cells of a surface"):
        result.plot(tmp_path / "a.png", **options)
    assert not list(tmp_path.iterdir())


def test_a_solid_in_an_svg_is_an_image_under_a_vector_key(tmp_path):
    voronoi(mp.icosphere(1), 3).plot(tmp_path / "a.svg", size=100, colour="eigenvalue")
    svg = (tmp_path / "a.svg").read_text()
    assert svg.count("<image") == 1 and "eigenvalue" in svg
