from itertools import combinations

import numpy as np
import pytest

import manipart as mp
from manipart.analysis.colouring import PALETTE, cell_colours, palette

# Machado, Oliveira and Fernandes (2009), full severity, acting on linear RGB.
VISION = {
    "normal": np.eye(3),
    "protanopia": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deuteranopia": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    "tritanopia": [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
}


def differ(colours, pairs):
    return (colours[pairs[:, 0]] != colours[pairs[:, 1]]).any(axis=1).all()


@pytest.mark.parametrize("surface", [mp.torus(50), mp.icosphere(3)], ids=["torus", "sphere"])
def test_a_map_of_thousands_of_cells_needs_only_the_palette(surface):
    colours = cell_colours(surface.n, surface.edges.ends)
    assert differ(colours, surface.edges.ends)
    used, counts = np.unique(colours, axis=0, return_counts=True)
    assert set(map(tuple, used)) == set(map(tuple, PALETTE))
    assert counts.max() < 1.2 * counts.min()


@pytest.mark.parametrize("k", [2, 7, 8, 300])
def test_cells_that_all_touch_all_differ(k):
    pairs = np.array(list(combinations(range(k), 2)))
    assert differ(cell_colours(k, pairs), pairs)


def test_order_and_repeats_of_the_pairs_do_not_matter():
    pairs = mp.torus(6).edges.ends
    again = np.vstack([pairs[::-1, ::-1], pairs[:9]])
    assert np.array_equal(cell_colours(36, pairs), cell_colours(36, again))


def test_cells_that_touch_nothing_and_long_palettes():
    assert cell_colours(20, np.empty((0, 2))).shape == (20, 3)
    assert len(np.unique(palette(20_000), axis=0)) == 20_000


@pytest.mark.parametrize("vision", VISION)
def test_the_palette_stays_apart_for_colour_blind_readers(vision):
    linear = ((PALETTE / 255 + 0.055) / 1.055) ** 2.4
    seen = np.clip(linear @ np.transpose(VISION[vision]), 0, 1)
    to_xyz = np.array([[0.434, 0.376, 0.190], [0.213, 0.715, 0.072], [0.018, 0.109, 0.873]])
    x, y, z = np.cbrt(seen @ to_xyz.T).T
    lab = np.column_stack([116 * y, 500 * (x - y), 200 * (y - z)])
    # A CIELAB distance of about 2.3 is just noticeable.
    assert min(np.linalg.norm(a - b) for a, b in combinations(lab, 2)) > 15
