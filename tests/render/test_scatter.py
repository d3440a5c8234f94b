import numpy as np
import pytest
from scipy.sparse import block_diag, csr_array, diags_array
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

import manipart as mp
from manipart.analysis.colouring import PALETTE, palette
from manipart.render.options import Options
from manipart.render.scatter import draw_links, layout
from manipart.render.sheet import sheet
from tests.render.handmade import labelled, of_graph, share


def path_graph(n):
    return csr_array(diags_array([np.ones(n - 1)] * 2, offsets=[1, -1]))


@pytest.mark.parametrize("dimension", [1, 2, 7])
def test_features_place_the_dots(draw, dimension):
    labels = np.arange(200) % 2
    features = np.random.default_rng(0).random((200, dimension))
    features[:, 0] += 3 * labels
    image = draw(of_graph(labels, features=features), 600)
    halves = np.array_split(image, 2, axis=1)
    found = [[share(half, colour) > 0 for colour in PALETTE[:2]] for half in halves]
    assert found in ([[True, False], [False, True]], [[False, True], [True, False]])


def test_a_path_is_laid_out_straight():
    xy = layout(path_graph(12), np.zeros(12, int), np.ones(12))
    assert pdist(xy) == pytest.approx(pdist(np.arange(12.0)[:, None]), rel=0.02)


def test_the_cells_of_a_large_graph_do_not_overlap():
    labels = np.repeat(np.arange(6), [900, 500, 300, 200, 99, 1])
    xy = layout(path_graph(2000), labels, np.linspace(0, 1, 2000))
    assert KDTree(xy).query(xy, 2)[0][:, 1].min() > 0.7
    assert np.ptp(xy, axis=0).prod() < 4 * np.pi * 2000


def test_every_cluster_has_its_own_colour_with_loose_vertices_and_odd_names(draw):
    weights = csr_array(block_diag([path_graph(2)] * 10 + [csr_array((1, 1))]))
    result = of_graph([*np.arange(20) // 2, -1], weights=weights, names=[r"$\oops{$"] * 21)
    image = draw(result, 500)
    assert all(share(image, colour) > 0 for colour in palette(10))


def test_a_single_vertex(draw):
    assert share(draw(of_graph([0], weights=csr_array((1, 1)))), PALETTE[0]) > 0


def test_near_points_of_a_cloud_hide_far_ones(draw):
    points = mp.icosphere(3).points
    result = labelled(mp.Surface(points, np.empty((0, 3))), (points[:, 2] < 0).astype(int))
    front, back = (draw(result, camera=(a, 0))[40:120, 40:120].mean(axis=(0, 1)) for a in (0, 180))
    assert front[2] > front[0] + 50 and back[0] > back[2] + 50


def test_a_large_network_shows_each_link_between_its_cells():
    labels = np.arange(900) // 300
    xy = layout(path_graph(900), labels, np.ones(900))
    page = sheet(xy.min(axis=0), xy.max(axis=0), Options(), None)
    draw_links(page, path_graph(900), labels, xy, np.zeros((900, 3)))
    curves = np.reshape(page.axes.collections[0].get_segments(), (2, -1, 2))
    ends = KDTree(xy).query(curves[:, [0, -1]])[1]
    assert sorted(ends.tolist()) == [[299, 300], [599, 600]]
