import csv
import gzip

import numpy as np
import pytest

from manipart.io.fields import read_labels, write_labels
from manipart.io.files import read_text

LABELS = [2, 0, -1, 1]


@pytest.mark.parametrize(
    "text",
    [
        "2\n0\n-1\n1\n",
        "label\r\n2\r\n0\r\n-1\r\n1\r\n\r\n\r\n",
        "2.0\n0.000000e+00\n\u22121\n +1 ",
        "# from a script\n2 # seed\n0\n\n-1\n1",
        "2 0 -1 1\n",
        "[2, 0,\n -1, 1]",
        "Scan 12\n\nvertex;cell\n0;2,0\n1;0,0\n2;-1,0\n3;1,0\n;\n",
        "vertex,cell\n3,-1\n2,0\n4,1\n1,2\n",
        ",0\n0,2\n1,0\n2,-1\n3,1\n",
        '"","x"\n"1",2\n"2",0\n"3",-1\n"4",1\n',
        "sep=,\nCell,note\n2,first\n0,\n-1,\n1,last\n",
        "x\ty\tlabel\n.5\t7\t2\n.5\t7\t0\n.5\t7\t-1\n.5\t7\t1\n",
        "\uff12\n0\n\uff0d\uff11\n1\n",
        "Ann 2\nBo 0\nCy -1\nDi 1\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_labels_as_people_save_them(put, text, encoding):
    labels = read_labels(put("labels.csv", text.encode(encoding)))
    assert labels.dtype == np.int64
    assert labels.tolist() == LABELS


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0\n1.5\n", "row 2, .* has '1.5'"),
        ("0\n1\ntwo\n", "row 3, .* has 'two'"),
        ("0\nnan\n", "row 2, .* has 'nan'"),
        ("0\n1e30\n", "vertex 1"),
        ("vertex,cell\n0,1\n1,\n2,0\n", "row 3, .* use -1"),
        ("vertex,cell\n0,1\n7,0\n", "every vertex once"),
        ("1,2,3\n4,5,6\n", "3 columns"),
        ("label\n", "no numbers"),
        ("vertex\n0\n1\n", "last column is 'vertex'"),
        ("0\n#N/A\n1\n", "row 2, .* has '#N/A'"),
        ("#REF!\n0\n1\n", "row 1, .* has '#REF!'"),
        ("label\nn/a\n0\n1\n", "row 2, .* has 'n/a'"),
    ],
)
def test_doubtful_labels_are_refused(put, text, cause):
    with pytest.raises(ValueError, match=rf"labels\.txt.*{cause}"):
        read_labels(put("labels.txt", text))


def test_arrays(tmp_path):
    path = tmp_path / "labels.npy"
    np.save(path, np.array(LABELS, ">f4")[:, None])
    assert read_labels(path).tolist() == LABELS
    for wrong in np.eye(2), np.array(["a"]), np.array([0.5]), np.array([{}]):
        np.save(path, wrong)
        with pytest.raises(ValueError, match=r"labels\.npy"):
            read_labels(path)


def test_names_stay_text_and_read_back(tmp_path):
    names = ["=1+1", " @home", 'Zoë, "Z"\nline', "#7"]
    path = tmp_path / "labels.csv"
    write_labels(path, ".csv", np.array(LABELS), per="vertex", names=names)
    with open(path, encoding="utf-8-sig", newline="") as file:
        written = [row["name"] for row in csv.DictReader(file)]
    assert written == ["'=1+1", "' @home", *names[2:]]
    assert read_labels(path).tolist() == LABELS


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"]
)
def test_text_is_decoded(put, encoding):
    data = gzip.compress("café €\r\nb\rc\n".encode(encoding))
    assert read_text(put("a.txt", data)) == "café €\nb\nc\n"
