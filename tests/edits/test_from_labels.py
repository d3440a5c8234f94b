"""`from_labels`: a whole result with just the cells that it is given."""

import numpy as np
import pytest
import trimesh

import manipart as mp
from tests.segmenting.shapes import ball_of, disagreement, face_labels, snowman

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SPHERE = mp.icosphere(3)


def test_any_labels_come_back_with_the_energy_that_scores_them():
    labels = np.random.default_rng(0).integers(3, size=SPHERE.n)
    result = mp.from_labels(SPHERE, labels)
    scores = mp.energy(SPHERE, labels)
    assert (result.labels == labels).all()
    assert result.dirichlet_energy == pytest.approx(scores.dirichlet_energy)
    assert [c.components for c in result.cells] == [c.components for c in scores.cells]


def test_a_sector_is_measured_up_to_its_smooth_border():
    """A third of the disk has the eigenvalue j² = 20.19 of the order 3 / 2."""
    disk = mp.disk(24)
    angle = np.arctan2(disk.points[:, 1], disk.points[:, 0]) + 0.123
    result = mp.from_labels(disk, (angle * 3 // (2 * np.pi)) % 3, objective="max")
    assert result.eigenvalues == pytest.approx([20.1907] * 3, rel=0.015)
    assert result.energy == result.eigenvalues.max()


@pytest.mark.parametrize(("boundary", "eigenvalue"), [("dirichlet", 5), ("neumann", 1)])
def test_labels_of_faces_have_their_borders_on_the_edges(boundary, eigenvalue):
    square = mp.square(24)
    halves = (square.points[square.faces].mean(axis=1)[:, 0] > 0.5).astype(int)
    result = mp.from_labels(square, halves, boundary=boundary)
    assert (face_labels(result) == halves).all()
    assert [cell.area for cell in result.cells] == pytest.approx([0.5, 0.5])
    assert result.eigenvalues == pytest.approx([eigenvalue * np.pi**2] * 2, rel=0.01)


def test_cells_with_no_vertex_inside_are_measured_on_a_finer_mesh():
    box = trimesh.creation.box()
    sides = np.unique(box.face_normals.round(), axis=0, return_inverse=True)[1]
    result = mp.from_labels(box, sides)
    assert result.eigenvalues == pytest.approx([2 * np.pi**2] * 6, rel=0.02)
    assert min(cell.size for cell in result.cells) == 1


@pytest.mark.parametrize("columns", [1, 2, 3, 4, 6])
def test_a_thin_cell_keeps_its_width(columns):
    square = mp.square(20)
    strip = np.digitize(square.points[:, 0], [0.375, 0.375 + columns / 20])
    assert mp.from_labels(square, strip).cells[1].area == pytest.approx(columns / 20, rel=0.15)


def test_a_label_that_makes_no_cell_is_noted():
    labels = np.ma.masked_array(np.zeros(SPHERE.n), SPHERE.points[:, 2] < 0)
    labels[SPHERE.points[:, 2].argmin()] = 1
    with pytest.warns(UserWarning, match="labels that make no cell.*: 1$"):
        assert mp.from_labels(SPHERE, labels).k == 1


def test_unlabelled_vertices_are_left_out_as_by_a_mask():
    masked = mp.partition(SPHERE, 3, rng=0, mask=SPHERE.points[:, 0] > 0)
    result = mp.from_labels(SPHERE, masked.labels)
    assert (result.labels == masked.labels).all()
    assert result.dirichlet_energy == pytest.approx(masked.dirichlet_energy)
    of_faces = mp.from_labels(SPHERE, face_labels(masked))
    assert (face_labels(of_faces) == face_labels(masked)).all()


def test_labels_that_skip_numbers_are_taken_in_order():
    halves = SPHERE.points[:, 0] > 0.1
    with pytest.warns(UserWarning, match="skip some numbers"):
        assert (mp.from_labels(SPHERE, 7 + 30 * halves).labels == halves).all()


def test_an_atlas_keeps_its_names_and_is_subdivided(tmp_path):
    halves = mp.from_labels(SPHERE, SPHERE.points[:, 2] > 0.3).rename({0: "low", 1: "high"})
    halves.save(tmp_path / "atlas.annot")
    finer = mp.from_labels(SPHERE, tmp_path / "atlas.annot").split("all", 3, rng=0)
    names = ["low", "high", "low_2", "low_3", "high_2", "high_3"]
    assert [cell.name for cell in finer.cells] == names
    assert (np.array([cell.parent for cell in finer.cells])[finer.labels] == halves.labels).all()


def test_the_groups_of_a_mesh_are_its_labels(tmp_path):
    corners = "v 0 0 0\nv 1 0 0\nv 0 1 0\nv 0 0 1\n"
    (tmp_path / "a.obj").write_text(
        corners + "g foot\nf 1 3 2\ng roof\nf 1 2 4\nf 2 3 4\nf 3 1 4\n"
    )
    result = mp.from_labels(tmp_path / "a.obj", "group")
    assert [cell.name for cell in result.cells] == ["foot", "roof"]
    assert face_labels(result).tolist() == [0, 1, 1, 1]


def test_as_many_faces_as_vertices_are_told_apart_by_per():
    tetrahedron = np.vstack([np.zeros(3), np.eye(3)]), [[0, 2, 1], [0, 1, 3], [1, 2, 3], [2, 0, 3]]
    assert mp.from_labels(tetrahedron, [0, 1, 1, 1]).labels.tolist() == [0, 1, 1, 1]
    assert mp.from_labels(tetrahedron, [0, 1, 1, 1], per="face").cells[0].area == pytest.approx(0.5)


def test_with_creases_the_cells_are_split_as_natural_parts():
    mesh = snowman(32)
    balls = ball_of(mesh[0])
    result = mp.from_labels(mesh, balls == 1, creases="concave").split(0, rng=0)
    assert result.k == 4 and disagreement(result.labels, balls) < 0.03


def test_the_voxels_of_an_image_keep_their_labels():
    image = np.zeros((12, 10, 8), int)
    image[1:5, 1:9, 1:7] = 1
    image[5:11, 1:9, 1:7] = 2
    result = mp.from_labels(image, image)
    assert (result.labels == image - 1).all()
    layers = [cell.volume / 48 for cell in result.cells]
    assert layers == pytest.approx([4, 6], abs=0.01)  # smoothing may move the border a little
    assert result.eigenvalues == pytest.approx((np.pi / np.array([8, 12])) ** 2, rel=0.02)


@pytest.mark.parametrize(
    ("source", "labels", "options", "message"),
    [
        (SPHERE, [0, 1], {}, "642 vertices and 1,280 faces"),
        (SPHERE, np.zeros(642), {"per": "face"}, "give one for each face"),
        (SPHERE, np.full(642, -1), {}, "every label is -1"),
        (SPHERE, np.zeros(642), {"creases": "all", "objective": "max"}, "take no objective"),
        (np.ones((4, 4, 4)), np.arange(64).reshape(4, 4, 4) % 3 - 1, {}, "no cell to 22 voxels"),
        (np.ones((4, 4, 4)), np.full((4, 4, 4), -2), {}, "the label -2;"),
    ],
)
def test_bad_labels_get_one_line(source, labels, options, message):
    with pytest.raises(ValueError, match=message) as error:
        mp.from_labels(source, labels, **options)
    assert "\n" not in str(error.value)
