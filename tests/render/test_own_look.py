"""The user's palette, background, lines, values and axes."""

import warnings

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.sparse import eye_array

import manipart as mp
from manipart.render.colours import INK, NO_CELL
from manipart.render.options import check_options
from manipart.render.sheet import raster
from tests.render.handmade import labelled, of_graph, share, voronoi

RED, BLUE = [255, 0, 0], [0, 0, 255]


def colours(result, **given):
    return check_options(None, **given).paint(result).colours


def halves(surface):
    offset = surface.points[:, 0] - surface.points[:, 0].mean() + 1e-3
    return labelled(surface, (offset > 0).astype(int), abs(offset))


@pytest.mark.parametrize(
    "palette",
    [
        "red,blue",
        " ff0000, #00F ",
        ["r", "b", "green"],
        [(1.0, 0.0, 0.0), (0, 0, 255)],
        np.array([RED, BLUE], np.uint8),
        matplotlib.colors.ListedColormap(["red", "blue"]),
        "bwr_r",
        "BWR_r",
    ],
)
def test_a_palette_may_be_spelled_in_many_ways(palette):
    assert colours(halves(mp.square(4)), palette=palette).tolist() == [RED, BLUE]


@pytest.mark.parametrize("seed", range(3))
def test_four_colours_are_enough_on_a_sphere(seed):
    result = voronoi(mp.icosphere(4), np.random.default_rng(seed).normal(size=(80, 3)) / 100)
    with warnings.catch_warnings(action="error"):
        chosen = colours(result, palette="red,green,blue,gold")
    one, other = chosen[result._support.cut.border_cells.T]
    assert len(np.unique(chosen, axis=0)) == 4 and (one != other).any(axis=1).all()


def test_too_few_colours_get_a_note_and_no_others():
    with pytest.warns(UserWarning, match="2 colours, so some cells that touch share one"):
        chosen = colours(voronoi(mp.icosphere(3), 12), palette="red,blue")
    assert np.unique(chosen, axis=0).tolist() == [BLUE, RED]


def test_values_run_along_the_scale_and_a_missing_one_is_grey():
    result = of_graph(range(4), weights=eye_array(4, format="csr"))
    chosen = colours(result, values=[10, np.nan, -10, 0], palette="black,white")
    assert chosen.tolist() == [[255] * 3, NO_CELL.tolist(), [0] * 3, [127] * 3]
    assert colours(result, values=[5] * 4, palette="black,white").tolist() == [[127] * 3] * 4


@pytest.mark.parametrize("surface", [mp.square(8), mp.icosphere(3)], ids=["flat", "shaded"])
def test_lines_are_as_many_pixels_wide_as_asked(draw, surface):
    camera = {} if surface.domain.kind == "square" else {"camera": (0, 0)}
    for width in (0, 2, 7):
        image = draw(halves(surface), 200, line_width=width, palette="yellow", **camera)
        across = image[100, 80:120, 0]
        ink = (across.max() - across) / (across.max() - INK[0])
        assert ink[ink > 0.2].sum() == pytest.approx(width, abs=0.6)


@pytest.mark.parametrize("options", [{"colour": "eigenvalue"}, {"history": True}])
def test_text_is_light_on_a_dark_background(draw, options):
    image = draw(halves(mp.square(4)), 600, background="#102030", **options)
    assert image[0, 0].tolist() == [0x10, 0x20, 0x30, 255]
    assert (image[-30:, :, 2] > 220).any() and share(image, [255] * 3) == 0


def test_a_vector_file_has_the_background_and_a_title_stays_text(tmp_path):
    (tmp_path / "a.csv").write_text("cell,$\\nonsense$ <b>\n1,4\n0,3\n")
    halves(mp.square(4)).plot(tmp_path / "a.svg", background="#102030", values=tmp_path / "a.csv")
    svg = (tmp_path / "a.svg").read_text()
    assert "fill: #102030" in svg and "&lt;b&gt;" in svg and "<b>" not in svg


@pytest.mark.parametrize("surface", [mp.square(8), mp.icosphere(3)], ids=["flat", "shaded"])
def test_a_picture_goes_into_the_given_axes_alone(surface):
    figure = Figure(figsize=(4, 2), dpi=100)
    left, right = figure.subplots(1, 2)
    right.set_title("mine")
    left.set_visible(False)
    camera = {} if surface.domain.kind == "square" else {"camera": (0, 0)}
    with matplotlib.rc_context({"image.origin": "lower", "image.aspect": "auto"}):
        drawn = halves(surface).plot(ax=right, palette="red,blue", size=100, **camera)
    assert drawn is right and right.get_title() == "mine" and figure.axes == [left, right]
    red, _, blue = np.asarray(raster(right), int).transpose(2, 0, 1)
    columns = [np.nonzero(mask)[1] for mask in (red > blue + 80, blue > red + 80)]
    assert 200 < columns[0].min() < columns[0].mean() < columns[1].mean()
    assert len(columns[0]) == pytest.approx(len(columns[1]), rel=0.1)


def test_a_flat_domain_keeps_its_coordinates_and_lines_are_in_points():
    axes = halves(mp.square(8)).plot(ax=Figure().subplots(), line_width=1.5)
    fills, lines = axes.collections
    assert fills.get_paths()[1].get_extents().bounds == pytest.approx((0.5, 0, 0.5, 1), abs=0.01)
    assert lines.get_linewidth() == pytest.approx([1.5])


def test_in_the_user_s_axes_the_key_and_the_charts_are_matplotlib_s():
    result = halves(mp.square(4))
    figure = Figure()
    scaled, sided, chart = figure.subplots(1, 3)
    result.plot(ax=scaled, values={0: 3, 1: 8})
    assert figure.axes[-1].get_ylim() == (3, 8)
    assert [t.get_text() for t in result.plot(ax=sided, colour="sides").get_legend().texts] == [
        "≤2"
    ]
    assert result.plot(ax=chart, history=True).lines[0].get_ydata().tolist() == result.history


@pytest.mark.parametrize(
    ("path", "options", "cause"),
    [
        ("a.png", {"palette": "red,bleu"}, "'bleu' is not a colour"),
        ("a.png", {"palette": []}, "1 to 1000 colours"),
        ("a.png", {"palette": 3}, "palette must be"),
        ("a.png", {"background": "none"}, "use the option transparent"),
        ("a.png", {"background": (0, 0, 300)}, "not a colour"),
        ("a.png", {"background": "red", "transparent": True}, "cannot both"),
        *[("a.png", {"line_width": w}, "from 0 to 30") for w in (-1, 31, "2", float("nan"))],
        ("a.png", {"values": [1, 2], "colour": "sides"}, "coloured by your values"),
        ("a.png", {"palette": "red", "history": True}, "palette does not apply"),
        ("a.html", {"views": 2}, "does not apply to a page"),
        ("a.png", {"ax": Figure().subplots()}, "not both"),
        (None, {"ax": Figure().subplots(2)}, "one plain Matplotlib Axes"),
        (None, {"ax": Figure().add_subplot(projection="polar")}, "one plain Matplotlib Axes"),
    ],
)
def test_bad_options_are_named(path, options, cause):
    with pytest.raises(ValueError, match=cause):
        check_options(path, **options)


def test_the_command_checks_values_before_it_solves_and_keeps_their_file(cli, tmp_path):
    (values := tmp_path / "values.txt").write_text("1\n2\n3\n")
    run = "partition", "square:8", "--values", values, "-o", tmp_path / "a.png", "--size", 40
    status, out, error = cli(*run, "-k", 2)
    assert (status, out) == (2, "") and "3 values for 2 cells" in error
    assert "overwrite the input" in cli(*run, "-k", 3, "-o", values)[2]
    assert cli(*run, "-k", 3, "--line-width", 0, "--palette", "viridis")[0] == 0
