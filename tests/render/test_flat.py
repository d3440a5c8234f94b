import re

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import manipart as mp
from manipart.analysis.colouring import PALETTE
from manipart.render.colours import INK, paint
from manipart.render.flat import _outlines, separated
from tests.render.handmade import labelled, share, voronoi


def test_one_triangle_has_no_blended_or_foreign_colour(draw):
    triangle = mp.Surface([[0, 0, 0], [1, 0, 0], [0, 1, 0]], [[0, 1, 2]])
    image = draw(labelled(triangle, [0, 0, 2]), 400)[..., :3].reshape(-1, 3)
    assert share(image, PALETTE[0]) / share(image, PALETTE[2]) == pytest.approx(3, rel=0.05)
    # Every pixel is a cell's colour or the paper's, at most darkened by the edge of an outline.
    own = np.array([PALETTE[0], PALETTE[2], [255, 255, 255]], float) - INK
    along = np.clip((image - INK) @ own.T / (own**2).sum(axis=1), 0, 1)
    off = np.linalg.norm((image - INK)[:, None] - along[..., None] * own, axis=2).min(axis=1)
    assert (off > 25).sum() == 0
    assert sum(share(image, colour + INK) for colour in own) > 0.96


def test_each_vertex_of_the_torus_lies_under_its_cell_s_colour(draw):
    torus = mp.torus(40, 60)
    result = voronoi(torus, 30)
    image = draw(result, 520)
    height, width = image.shape[:2]
    period, points = torus.period, torus.points
    xy = (points[:, :2] - np.divide(period, 2)) * 500 / period[0]
    seen = image[(height / 2 - xy[:, 1]).astype(int), (width / 2 + xy[:, 0]).astype(int), :3]
    clear = (result.confidence > 0.006) & (points[:, :2] > 0).all(axis=1)
    assert clear.sum() > 1000
    assert np.array_equal(seen[clear], paint(result).colours[result.labels[clear]])


def test_outlines_enclose_the_area_of_each_cell_with_holes_and_flipped_faces():
    disk = mp.disk(30)
    rings = np.digitize(np.linalg.norm(disk.points, axis=1), [0.3, 0.7]) % 2
    for result in (labelled(disk, rings), voronoi(mp.torus(20), 5)):
        cut = result._support.cut
        points, faces, _ = separated(cut)
        labels = cut.face_labels
        cell = np.empty(len(points), int)
        cell[faces] = labels[:, None]
        faces[::3] = faces[::3, ::-1]
        for c, path in _outlines(points[:, :2], faces, cell).items():
            loops = [loop @ [1, 1j] for loop in path.to_polygons()]
            area = sum((z[:-1].conj() * z[1:]).imag.sum() / 2 for z in loops)
            assert area == pytest.approx(cut.surface.face_areas[labels == c].sum())


@pytest.mark.parametrize("angles", [(0, 0, 0), (90, 0, 0), (20, 40, 60)])
def test_a_plane_in_any_position_is_drawn_as_vectors(tmp_path, angles):
    disk = mp.disk(60)
    points = Rotation.from_euler("xyz", angles, degrees=True).apply(disk.points) + 1e3
    result = voronoi(mp.Surface(points, disk.faces), 5)
    result.plot(tmp_path / "a.svg")
    result.plot(tmp_path / "a.pdf")
    svg, pdf = (tmp_path / "a.svg").read_text(), (tmp_path / "a.pdf").read_bytes()
    fills = set(re.findall("fill: #([0-9a-f]{6})", svg)) - {"ffffff"}
    assert fills == {bytes(colour).hex() for colour in PALETTE[:5]}
    assert "<image" not in svg and svg.count("<path") < 20
    assert pdf.startswith(b"%PDF") and b"/Subtype /Image" not in pdf


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_marks_on_a_polygon_of_few_triangles_are_at_the_peaks(draw, monkeypatch):
    from manipart.render.sheet import Sheet

    marks = []
    monkeypatch.setattr(Sheet, "mark", lambda page, xy, cells, count: marks.append(xy))
    rectangle = [[0, 0], [2, 0], [2, 1], [0, 1]], [[0, 1, 2], [0, 2, 3]]
    draw(mp.partition(rectangle, 2, boundary="dirichlet", rng=0), representatives=True)
    assert np.linalg.norm(marks[0][0] - marks[0][1]) == pytest.approx(1, abs=0.1)
