"""What the editor needs of the renderer: the vertex under a click, and colours that stay."""

import numpy as np
import pytest

import manipart as mp
from manipart.render.colours import paint
from manipart.render.kept_colours import kept_colours
from manipart.render.picking import vertex_at
from manipart.render.plot import drawing_of
from tests.render.handmade import labelled, voronoi


def halves(name, **options):
    points = mp.domain(name).points
    is_right = points[:, 0] > points[:, 0].mean() + 1e-3
    return points, mp.from_labels(name, is_right.astype(int), **options)


@pytest.mark.parametrize(
    ("name", "options"), [("icosphere:3", {}), ("square:16", {}), ("cube:12", {"cutaway": True})]
)
def test_a_click_on_an_exploded_shape_finds_the_vertex_that_was_there(name, options):
    points, result = halves(name)
    whole = drawing_of(result, None, options | {"explode": 0}).window_shape().triangles
    drawing = drawing_of(result, None, options | {"explode": 2})
    shape = drawing.window_shape()
    low, high = points.min(axis=0), points.max(axis=0)
    in_unit_box = (points - (low + high) / 2) / (high - low).max()
    for item in np.random.default_rng(0).choice(len(whole.cell), 40):
        vertex, _ = vertex_at(drawing, shape, item, shape.triangles.corners[item].mean(axis=0))
        assert result.labels[vertex] == whole.cell[item]
        # No edge, and no diagonal of a voxel, is as long as this.
        assert np.linalg.norm(in_unit_box[vertex] - whole.corners[item].mean(axis=0)) < 0.15


@pytest.mark.parametrize("name", ["klein:16", "bolza:24"])
def test_a_click_on_any_tile_finds_a_corner_of_its_face(name):
    _, result = halves(name)
    drawing = drawing_of(result, None, {"tile": 2})
    shape = drawing.window_shape()
    uncut = np.flatnonzero((shape.triangles.vertex < result.n).all(axis=1))
    for item in np.random.default_rng(0).choice(uncut, 20):
        vertex, _ = vertex_at(drawing, shape, item, shape.triangles.corners[item].mean(axis=0))
        assert vertex in shape.triangles.vertex[item]


def test_a_click_does_not_find_a_nearer_vertex_across_a_gap():
    wide = [[-1, -1, 0], [1, -1, 0], [0, 2, 0]]
    behind = [[0, 0, -0.01], [0.1, 0, -0.01], [0, 0.1, -0.01]]
    sheets = mp.Surface(np.array(wide + behind, float), np.array([[0, 1, 2], [3, 4, 5]]))
    drawing = drawing_of(labelled(sheets, [0] * 6), None, {})
    shape = drawing.window_shape()
    assert vertex_at(drawing, shape, 0, shape.triangles.corners[0].mean(axis=0))[0] < 3


def test_only_a_merged_cell_changes_its_colour_and_not_to_a_neighbour_s():
    sphere = mp.icosphere(3)
    before = voronoi(sphere, 20)
    former = paint(before).colours
    for gone in before.cells[0].neighbours:
        number = np.arange(20) - (np.arange(20) > gone)
        number[gone] = 0
        after = labelled(sphere, number[before.labels])
        colours = kept_colours(after, paint(after).colours, before, former)
        assert np.array_equal(colours[1:], np.delete(former, gone, axis=0)[1:])
        assert (colours[after.cells[0].neighbours] != colours[0]).any(axis=1).all()
