import gzip
import io

import numpy as np
import pytest
from scipy import sparse
from scipy.io import mmwrite

import manipart as mp
from manipart.io.graphs.sources import as_graph, read_graph

PAW = np.array([[0, 1, 3, 0], [1, 0, 2, 0], [3, 2, 0, 0.5], [0, 0, 0.5, 0]])
HEAD = "%%MatrixMarket matrix coordinate real general\n"


def written(write, *arguments, **options):
    write(file := io.BytesIO(), *arguments, **options)
    return file.getvalue()


def csr_file(**changed):
    parts = {
        "format": "csr",
        "shape": (2, 2),
        "data": [1, 1],
        "indices": [1, 0],
        "indptr": [0, 1, 2],
    }
    return written(np.savez, **(parts | changed))


SOUND = {
    "general.mtx": written(mmwrite, sparse.coo_array(PAW), symmetry="general"),
    "symmetric.mtx": written(mmwrite, sparse.coo_array(PAW), symmetry="symmetric"),
    "dense.mtx": written(mmwrite, PAW, symmetry="general"),
    "dense-symmetric.mtx": written(mmwrite, PAW, symmetry="symmetric"),
    "dense.npy": written(np.save, np.asfortranarray(PAW)),
    **{
        f"{layout}.npz": written(sparse.save_npz, sparse.coo_array(PAW).asformat(layout), False)
        for layout in ("csr", "csc", "coo", "bsr", "dia")
    },
}


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("name", SOUND)
def test_every_layout_gives_the_same_weights(tmp_path, name, packed):
    path = tmp_path / (name + ".gz" * packed)
    path.write_bytes(gzip.compress(SOUND[name]) if packed else SOUND[name])
    graph = read_graph(path)
    assert (graph.weights.toarray() == PAW).all()
    assert len(graph.notes) == name.endswith(".npy")


def test_a_pattern_has_unit_weights(tmp_path):
    mmwrite(tmp_path / "a.mtx", sparse.coo_array(PAW), field="pattern")
    assert (read_graph(tmp_path / "a.mtx").weights.toarray() == (PAW > 0)).all()


BAD = {
    "negative.mtx": (HEAD + "2 2 1\n1 2 -1\n", "negative weight -1 in row 1, column 2"),
    "nan.mtx": (HEAD + "2 2 1\n2 1 nan\n", "weight nan in row 2, column 1"),
    "oblong.mtx": (HEAD + "2 3 1\n1 2 1\n", "must be square"),
    "huge.mtx": (HEAD + "4000000000 4000000000 1\n1 2 1\n", "4,000,000,000 rows"),
    "hollow.mtx": (HEAD + "40000000 40000000 1\n1 2 1\n", "only 1 weights"),
    "short.mtx": (HEAD + "2 2 9000000000\n1 2 1\n", "promises 9,000,000,000 entries and holds 1"),
    "comma.mtx": (HEAD + "2 2 1\n1 2 1,5 ", "line 3 has '1 2 1,5'"),
    "zero.mtx": (HEAD + "2 2 1\n0 1 1\n", "from 1 to 2"),
    "complex.mtx": (HEAD.replace("real", "complex") + "2 2 1\n1 2 1 1\n", "must be real"),
    "bare.mtx": ("2 2 1\n1 2 1\n", "does not begin with"),
    "negative.npz": (csr_file(data=[1, -1]), "negative weight"),
    "oblong.npz": (csr_file(shape=(2, 3)), "must be square"),
    "huge.npz": (csr_file(shape=(2**33, 2**33)), "8,589,934,592 rows"),
    "index.npz": (csr_file(indices=[1, 10**9]), "damaged"),
    "pointer.npz": (csr_file(indptr=[0, 10**9, 0]), "damaged"),
    "other.npz": (written(np.savez, points=PAW), "holds the arrays points"),
    "negative.npy": (written(np.save, -PAW), "negative weight"),
    "pickle.npy": (written(np.save, np.array([{}])), "array of numbers"),
    "vector.npy": (written(np.save, np.ones(3)), "a row for each sample"),
}


@pytest.mark.parametrize("name", BAD)
def test_bad_weights_give_one_line_and_no_output(cli, tmp_path, name):
    content, cause = BAD[name]
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    status, text, error = cli("partition", tmp_path / name, "-k", 2, "-o", tmp_path / "out.txt")
    assert (status, text, error.count("\n")) == (2, "", 1)
    assert name in error
    assert cause in error
    assert not (tmp_path / "out.txt").exists()


def test_a_result_is_not_a_source_and_labels_must_fit(cli, tmp_path):
    mp.partition(sparse.csr_array(PAW), 2, restarts=1).save(tmp_path / "result.npz")
    assert "is a manipart result" in cli("partition", tmp_path / "result.npz", "-k", 2)[2]
    (tmp_path / "a.mtx").write_bytes(SOUND["general.mtx"])
    (tmp_path / "three.txt").write_text("0\n1\n1\n")
    status, _, error = cli("energy", tmp_path / "a.mtx", "--labels", tmp_path / "three.txt")
    assert status == 2
    assert "three.txt has 3 labels" in error


def test_unsymmetric_weights_take_their_maximum():
    lopsided, labels = sparse.csr_array(np.triu(PAW) + np.tril(PAW) / 4), [0, 0, 1, 1]
    with pytest.warns(UserWarning, match="not symmetric"):
        assert mp.energy(lopsided, labels) == mp.energy(sparse.csr_array(PAW), labels)


def test_a_square_array_is_weights_only_if_it_looks_like_them():
    for values in (PAW + np.eye(4), np.triu(PAW)):
        assert as_graph(values).weights[0, 2] == 3
        assert "read as weights" in as_graph(values).notes[0]
    features = as_graph(np.arange(9).reshape(3, 3))
    assert features.weights is None
    assert "read as features" in features.notes[0]


TEXTS = {
    "table.csv": b'Title\nname;a;b\n"x";1,5;2\ny;3;4,25\nz;5;6\n',
    "edges.txt": b"# from to weight\n0 1 2\n1 2 0.5\n2 0 1\n2 3 1\n",
    "names.edges": b"a,b\nb,c\nc,a\n",
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", SOUND | TEXTS)
def test_a_damaged_file_is_read_or_refused_by_name(tmp_path, name):
    sound, path, rng = (SOUND | TEXTS)[name], tmp_path / name, np.random.default_rng(0)
    for trial in range(120):
        data, at = bytearray(sound), rng.integers(len(sound))
        data[at : at + 1] = rng.choice(list(b'09-e.,; \n"#\0\xff'), 1).astype(np.uint8).tobytes()
        path.write_bytes(sound[:at] if trial % 3 == 0 else data)
        try:
            assert read_graph(path).n > 0
        except ValueError as error:
            assert name in str(error)
