import numpy as np
import pytest

from manipart.io.fields import cell_values


@pytest.mark.parametrize(
    ("text", "title"),
    [
        ("1.5\n-2\n30\n", "value"),
        ("1.5, -2, 30", "value"),
        ("mean depth (mm²)\n1.5\n-2\n30", "mean depth (mm²)"),
        ("Tiefe\r\n1,5\r\n-2\r\n30\r\n", "Tiefe"),
        ("\ufeffcell,Depth\n2,30\n0,1.5\n1,-2\n", "Depth"),
        ("Depth;Cell\n30;2\n1,5;0\n-2;1\n", "Depth"),
        ("cell,name,depth\n0,head,1.5\n1,arm,-2\n2,leg,30\n", "depth"),
        ("cell\tValue\tnote\n0\t1.5\ta\n1\t-2\tb\n2\t30\tc\n", "Value"),
        ("cell,depth,note\n0,1.5,a\n1,-2,b\n2,30,c\n", "depth"),
        ("region,depth\n2,30\n0,1.5\n1,-2\n", "depth"),
        ('cell,depth\n0,"1,5"\n1,-2\n2,30\n', "depth"),
        (",depth\n0,1.5\n1,-2\n2,30\n", "depth"),
        ("2 30\n0 1.5\n1 -2\n", "value"),
    ],
)
def test_a_file_as_people_save_it(tmp_path, text, title):
    (tmp_path / "values.csv").write_bytes(text.encode())
    values = cell_values(tmp_path / "values.csv")
    assert (values.title, values.for_cells(3).tolist()) == (title, [1.5, -2, 30])


def test_arrays_and_series_and_missing_values(tmp_path):
    pandas = pytest.importorskip("pandas")
    np.save(tmp_path / "a.npy", [1, np.nan, 3])
    (tmp_path / "a.csv").write_text("cell,depth\n0,1\n1,\n2,3\n")
    series = pandas.Series([3, 1], index=[2, 0], name="depth")
    masked = np.ma.masked_equal([1, 2, 3], 2)
    for given in tmp_path / "a.npy", tmp_path / "a.csv", series, masked, {2: 3, 0: 1}, [1, None, 3]:
        assert cell_values(given).for_cells(3) == pytest.approx([1, np.nan, 3], nan_ok=True)
    assert cell_values(series).title == "depth"


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ([1, 2], "2 values for 3 cells"),
        ({3: 1.0}, "the cells are 0 to 2"),
        ({"a": 1.0}, "numbers of cells"),
        (["a", "b", "c"], "a real number for each cell"),
        (np.ones((3, 2)), "shape"),
        ([1, np.inf, 2], "is inf"),
        ([np.nan] * 3, "all the values are missing"),
        ("absent.csv", "does not exist"),
    ],
)
def test_bad_values_are_named(given, cause):
    with pytest.raises(ValueError, match=cause):
        cell_values(given).for_cells(3)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('cell,cost\n0,900\n1,"1,200"\n', "may mean 1.2 or 1200"),
        ('900\n"1,200"\n', "may mean 1.2 or 1200"),
        ("value\n950\n1,200\n2,400\n", "row 3, .* may mean 1.2 or 1200"),
        ("part,area,depth\n0,1,4 mm\n1,2,6 mm\n", "'4 mm' where a number belongs"),
    ],
)
def test_a_doubtful_number_is_not_guessed(tmp_path, text, cause):
    (tmp_path / "values.csv").write_text(text)
    with pytest.raises(ValueError, match=cause):
        cell_values(tmp_path / "values.csv")
