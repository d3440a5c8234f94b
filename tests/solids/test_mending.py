"""Surfaces with holes, and those that pass through themselves, as solids and as closed parts."""

import numpy as np
import pytest
import trimesh

import manipart as mp
from manipart.analysis import closed_parts
from manipart.domains.solid import filled, overlaps

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
QUICK = {"restarts": 1, "rng": 0}


@pytest.fixture(autouse=True)
def coarse_grids(monkeypatch):
    monkeypatch.setattr(filled, "_VOXELS", 4000)
    monkeypatch.setattr(filled, "_VOXELS_PER_CELL", 1000)
    monkeypatch.setattr(closed_parts, "_LEAST_CELLS", 1)


def assert_parts_add_up(source, solid, volume, area, note, folder):
    with pytest.warns(UserWarning, match=note):
        result = mp.partition(source, 2, solid=solid, **QUICK)
        result.save(folder / "{cell}.stl", closed=True)
    parts = [trimesh.load(folder / f"{cell}.stl") for cell in range(2)]
    assert all(part.is_volume for part in parts)
    assert sum(part.volume for part in parts) == pytest.approx(volume, rel=1e-4)
    if solid:
        assert sum(cell.volume for cell in result.cells) == pytest.approx(volume, rel=1e-4)
        (whole,) = mp.partition(source, 1, solid=True, **QUICK).cells
        assert whole.area == pytest.approx(area, rel=1e-4)


def coil(pitch, turns):
    """A square tube, wound in twelve segments to a turn."""
    angles = np.arange(round(12 * turns) + 1) * np.pi / 6
    section = (2, 0), (3, 0), (3, 1), (2, 1)
    rings = [[(r * np.cos(a), r * np.sin(a), z + pitch * a) for r, z in section] for a in angles]
    last = 4 * len(angles) - 4
    sides = [(0, 4, 5, 1), (1, 5, 6, 2), (2, 6, 7, 3), (3, 7, 4, 0)]
    quads = [np.add(side, first) for first in range(0, last, 4) for side in sides]
    quads = np.array([*quads, np.arange(4), last + np.arange(4)[::-1]])
    return np.reshape(rings, (-1, 3)), np.vstack([quads[:, :3], quads[:, [0, 2, 3]]])


@pytest.mark.parametrize("solid", [True, False])
def test_a_flat_ring_that_lies_on_itself_counts_once(solid, tmp_path):
    """It is a prism between two regular 12-gons, of radii 2 and 3."""
    area = 2 * 15 + 24 * 5 * np.sin(np.pi / 12)
    assert_parts_add_up(coil(0, 1.5), solid, 15, area, "passes through itself", tmp_path)


def test_a_coil_whose_turns_overlap_threefold(tmp_path):
    points, faces = coil(0.05, 2.5)
    points[:, :2] *= 1 + points[:, 2:] / 20  # so that no two walls are flush
    segments = []
    for first in range(0, len(points) - 4, 4):
        own = faces[((faces >= first) & (faces < first + 8)).all(axis=1)] - first
        own = own[np.ptp(own // 4, axis=1) > 0]
        ends = [(0, 1, 2), (0, 2, 3), (7, 6, 5), (7, 5, 4)]
        segments.append(trimesh.Trimesh(points[first : first + 8], np.vstack([own, ends])))
    union = trimesh.boolean.union(segments)
    assert union.volume < 0.7 * trimesh.Trimesh(points, faces).volume
    assert_parts_add_up((points, faces), True, union.volume, union.area, "itself", tmp_path)


def test_an_overlap_that_cannot_be_cut_away_is_named(monkeypatch):
    monkeypatch.setattr(overlaps, "_ATTEMPTS", 0)
    result = mp.partition(coil(0, 1.5), 2, solid=True, **QUICK)
    assert any("count the overlap twice" in note for note in result.notes)


@pytest.mark.parametrize("solid", [True, False])
def test_small_holes_are_filled_and_a_flake_is_left_out(solid, tmp_path):
    box = trimesh.creation.box([2, 1, 1]).subdivide().subdivide().subdivide().subdivide()
    x, y, z = box.triangles_center.T
    ell = (z > 0.49) & (x > 0) & (y > 0) & (x < 0.375) & (y < 0.1875) & ((x < 0.125) | (y < 0.0625))
    touching = (y > 0.49) & (x * z > 0) & (abs(x) < 0.125) & (abs(z) < 0.0625)  # at one vertex
    flake = trimesh.Trimesh([(2, 0, 0), (2.2, 0, 0.1), (2, 0.2, 0)], [(0, 1, 2)])
    scan = trimesh.Trimesh(box.vertices, box.faces[~ell & ~touching]) + flake
    assert_parts_add_up(scan, solid, 2, 10, "Filled 3 small holes", tmp_path)


def test_a_bowl_is_refused_with_the_size_of_its_opening():
    box = trimesh.creation.box()
    bowl = box.vertices, box.faces[box.triangles_center[:, 2] < 0.49]
    with pytest.raises(ValueError, match=r"1 hole \(20.0% of its area.*give a sheet a thickness"):
        mp.partition(bowl, 2, solid=True)
