import matplotlib
import numpy as np
import pytest

import manipart as mp
from manipart.render.options import check_options
from tests.render.handmade import bare, voronoi


@pytest.mark.parametrize("surface", [mp.disk(10), mp.icosphere(1)], ids=["flat", "solid"])
def test_sizes_are_exact_whatever_the_user_s_matplotlib_settings(draw, surface):
    result = voronoi(surface, 3)
    with matplotlib.rc_context({"savefig.bbox": "tight", "savefig.dpi": 50}):
        assert draw(result, "201x103").shape[:2] == (103, 201)
        assert draw(result, (57, 230)).shape[:2] == (230, 57)
        assert max(draw(result, np.int64(133)).shape) == 133


@pytest.mark.parametrize("ending", ["png", "svg", "PDF"])
def test_a_picture_is_the_same_each_time(tmp_path, ending):
    result = voronoi(mp.icosphere(1), 3)
    files = [tmp_path / "new" / f"{name}.{ending}" for name in "ab"]
    for file in files:
        result.plot(file, size=64)
    assert files[0].read_bytes() == files[1].read_bytes()


@pytest.mark.parametrize(
    ("path", "options", "cause"),
    [
        ("a.jpg", {}, "must end in"),
        ("a.png", {"sise": 100}, "no option 'sise'"),
        *[("a.png", {"size": s}, "size must") for s in (0, 10**6, 99.5, "big", "9x", (50, 50, 50))],
        *[("a.png", {"camera": c}, "camera must") for c in (30, "30", (0, 91), "nan,0", "a,b")],
        ("a.png", {"up": "w"}, "x, y or z"),
        ("a.png", {"ring": "no"}, "True or False"),
    ],
)
def test_bad_options_are_named(path, options, cause):
    with pytest.raises(ValueError, match=cause):
        check_options(path, **options)


def test_only_a_torus_goes_on_a_ring_and_nothing_is_written(tmp_path):
    with pytest.raises(ValueError, match="flat torus"):
        voronoi(mp.disk(6), 2).plot(tmp_path / "a.png", ring=True)
    assert not list(tmp_path.iterdir())


def test_a_result_of_figures_alone_has_charts_and_files_but_no_cells_to_draw(tmp_path):
    result = bare([0, 1, 1])
    result.plot(tmp_path / "history.png", history=True, size=200)
    result.save(tmp_path / "a.npz")
    again = mp.load_result(tmp_path / "a.npz")
    assert again.to_dict() == result.to_dict() and again._repr_html_().count("■") == 2
    with pytest.raises(ValueError, match="no cells to draw"):
        again.save(tmp_path / "cells.png")
    assert not (tmp_path / "cells.png").exists()
