"""`energy` with a mask, a density or a solid."""

import json

import numpy as np
import pytest
import pyvista as pv
import trimesh

import manipart as mp
from tests import twins

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def test_a_mask_leaves_a_rectangle():
    x = mp.square(40).points[:, 0]
    with pytest.warns(UserWarning, match="labels that the mask leaves out are ignored: 820"):
        scores = mp.energy("square:40", np.zeros(len(x), int), mask=x < 0.51)
    (cell,) = scores.cells
    assert scores.dirichlet_energy == pytest.approx(5 * np.pi**2, rel=3e-3)  # 1/2 by 1
    assert (cell.area, cell.size) == (pytest.approx(0.5), 21 * 41)


def test_a_masked_graph_is_its_subgraph():
    weights = twins.random_graph(0)
    labels = np.arange(40) // 20
    scores = mp.energy(weights, labels, mask=np.arange(40) < 33)
    expected = [twins.dirichlet(weights[:33][:, :33], labels[:33] == c) for c in (0, 1)]
    assert [cell.eigenvalue for cell in scores.cells] == pytest.approx(expected)


def test_a_mask_that_keeps_no_label_is_refused():
    x = mp.square(8).points[:, 0]
    with pytest.raises(ValueError, match="the mask keeps no vertex to which labels gives a cell"):
        mp.energy("square:8", np.where(x > 0.6, 0, -1), mask=x < 0.6)


def test_a_density_makes_a_hemisphere_of_the_disk():
    points = mp.disk(48).points
    density = 4 / (1 + (points**2).sum(axis=1)) ** 2
    scores = mp.energy("disk:48", np.zeros(len(points), int), density=density)
    (cell,) = scores.cells
    assert (cell.eigenvalue, cell.mass, cell.area) == pytest.approx([2, 2 * np.pi, np.pi], rel=5e-3)
    assert scores.settings["density"].startswith("sha256:") and "settings" not in scores


def test_vertices_in_no_cell_have_no_mass():
    x = mp.square(16).points[:, 0]
    (cell,) = mp.energy("square:16", np.where(x < 0.5, 0, -1), density=np.full(len(x), 3)).cells
    assert cell.mass == pytest.approx(3 * cell.area) and cell.area == pytest.approx(7.5 / 16)


def test_it_agrees_with_the_partition_that_made_the_labels():
    ball = mp.icosphere(3)
    options = {"mask": ball.points[:, 2] > -0.5, "density": 2 + ball.points[:, 0]}
    result = mp.partition(ball, 3, restarts=1, rng=0, **options)
    scores = mp.energy(ball, result.labels, **options)
    assert scores.dirichlet_energy == pytest.approx(result.dirichlet_energy, rel=1e-7)


def test_the_halves_of_a_volume_mesh():
    """Each half of the 2 by 1 by 1 box ends at the first voxel of the other, half a step on."""
    box = pv.ImageData(dimensions=(8, 3, 3), spacing=(2 / 7, 0.5, 0.5)).cast_to_unstructured_grid()
    labels = np.where(box.points[:, 0] > 1, 5, 2)
    with pytest.warns(UserWarning, match="each voxel takes the label of the mesh's nearest vertex"):
        scores = mp.energy(box, labels, solid=True, spacing=0.1, density=np.full(len(labels), 2))
    for cell in scores.cells:
        assert cell.eigenvalue == pytest.approx((np.pi / 2 / 1.05) ** 2 / 2, rel=3e-3)
        assert (cell.volume, cell.mass, cell.size) == pytest.approx([1, 2, 36])


def test_the_image_of_a_solid_partition_scores_as_it_did(cli, tmp_path):
    pytest.importorskip("nibabel")
    ball = tmp_path / "ball.ply"
    image = tmp_path / "cells.nii"
    trimesh.creation.icosphere(2).export(ball)
    grid = "--solid", "--spacing=0.125", "--json"
    made = json.loads(cli("partition", ball, "-k3", "--restarts=1", *grid, "-o", image)[1])
    scored = json.loads(cli("energy", ball, "--labels", image, *grid)[1])
    assert scored["dirichlet_energy"] == pytest.approx(made["dirichlet_energy"], rel=0.01)
    assert sum(cell["volume"] for cell in scored["cells"]) == pytest.approx(
        trimesh.load(ball).volume
    )

    status, _, error = cli("energy", ball, "--labels", image, "--solid", "--spacing=0.25")
    assert status == 2 and "give the spacing that the labels were made with" in error


def test_a_cell_that_no_voxel_is_near_is_refused():
    ball = mp.icosphere(3)
    with pytest.raises(ValueError, match="no voxel is nearest to a vertex of cell"):
        mp.energy(ball, np.arange(ball.n), solid=True, spacing=0.5)
