"""More cells than a mesh has vertices."""

import numpy as np
import pytest
import trimesh

import manipart as mp

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
CUBE = trimesh.creation.box()


def test_a_cube_of_eight_vertices_gives_twelve_patches(cli, tmp_path):
    CUBE.export(tmp_path / "cube.stl")
    options = "-k", 12, "--restarts", 1, "--cut", "-o", tmp_path / "{cell}.stl"
    assert cli("partition", tmp_path / "cube.stl", *options)[0] == 0
    patches = [trimesh.load(tmp_path / f"{cell}.stl") for cell in range(12)]
    assert sum(patch.area for patch in patches) == pytest.approx(6)
    assert all(patch.body_count == 1 and 0.4 < patch.area < 0.6 for patch in patches)


def test_every_vertex_may_be_fixed_and_a_note_counts_the_cells_with_none():
    result = mp.partition(CUBE, 12, fixed=np.arange(8), restarts=1, rng=0)
    assert result.labels.tolist() == list(range(8))
    assert min(cell.area for cell in result.cells) > 0.2
    assert any("too few vertices to label 4 of the cells" in note for note in result.notes)


def test_more_cells_than_refinement_can_serve_are_refused():
    with pytest.raises(ValueError, match=r"k=100000.*from 1 to 5,000"):
        mp.partition(CUBE, 100_000)
