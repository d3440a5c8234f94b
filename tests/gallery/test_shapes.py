import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
import trimesh

MESHES = Path(__file__).parents[2] / "meshes"


@pytest.fixture(scope="module")
def generated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("meshes")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "argv", ["generate.py", str(folder)])
        runpy.run_path(str(MESHES / "generate.py"))
    return folder


@pytest.mark.parametrize(("name", "genus"), [("creature", 0), ("knot", 1), ("genus2", 2)])
def test_example_meshes_are_sound_and_come_from_the_script(generated, name, genus):
    kept, fresh = (trimesh.load(folder / f"{name}.obj") for folder in (MESHES, generated))
    assert kept.is_volume and kept.body_count == 1
    assert kept.euler_number == 2 - 2 * genus
    assert np.degrees(kept.face_angles.min()) > 5
    assert (fresh.area, fresh.volume) == pytest.approx((kept.area, kept.volume), rel=1e-4)
