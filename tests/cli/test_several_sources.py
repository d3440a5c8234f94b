"""``segment`` and ``partition`` with several sources."""

import gc
import gzip
import json
import os
import sys
import weakref
from pathlib import Path

import numpy as np
import pytest
import trimesh

import manipart as mp
from manipart.cli import partitions

QUICK = ["-k", 2, "--restarts", 1]


@pytest.fixture(autouse=True)
def balls(tmp_path, monkeypatch):
    """a.obj has 42 vertices, and b.obj 162."""
    monkeypatch.chdir(tmp_path)
    write_ball("a.obj")
    write_ball("b.obj", 2)


def write_ball(name, level=1):
    Path(name).parent.mkdir(exist_ok=True)
    trimesh.creation.icosphere(level).export(name)


def files():
    return {path.as_posix(): path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def records(out):
    return [json.loads(line) for line in out.splitlines()]


def errors(text):
    return [line for line in text.splitlines() if line.startswith("manipart: error: ")]


def before_solving(monkeypatch, act):
    def solve(source, *arguments, **options):
        act(source)
        return mp.partition(source, *arguments, **options)

    monkeypatch.setattr(partitions, "partition", solve)


@pytest.mark.parametrize("command", ["segment", "partition"])
def test_each_gets_what_it_gets_alone_and_a_bad_file_stops_none(cli, command):
    Path("bad.obj").write_text("no mesh")
    options = [*QUICK, "--seed", 5, "--json"]
    status, out, error = cli(command, "a.obj", *options, "bad.obj", "-o", "{source}.txt", "b.obj")
    first, bad, last = records(out)
    assert status == 2 and (first["source"], first["n"]) == ("a.obj", 42)
    assert bad.keys() == {"source", "error"} and "no vertices" in bad["error"]
    assert errors(error) == [f"manipart: error: {bad['error']}"] and "bad.obj" in bad["error"]
    assert error.endswith("2 of 3 sources done; 1 failed: bad.obj\n")

    status, out, _ = cli(command, "b.obj", *options, "-o", "alone/{source}.txt")
    assert status == 0 and files()["alone/b.txt"] == files()["b.txt"]
    assert last == json.loads(out) | {"source": "b.obj", "seconds": last["seconds"]}
    assert "source" not in json.loads(out)


def test_odd_names_reach_every_kind_of_output(cli):
    sources = {"é {x} v1.2.obj": "é {x} v1.2", "{cell}.obj": "_cell_", "-.obj": "-"}
    for source in sources:
        write_ball(source)
    Path("c.obj.gz").write_bytes(gzip.compress(Path("a.obj").read_bytes()))
    sources |= {"c.obj.gz": "c", "icosphere:1": "icosphere_1"}
    before = files().keys()
    outputs = ["-o{source}", "-o{source}.npz", "-ostl/{source}/{name}.stl"]
    assert cli("partition", "c.obj.gz", *QUICK, *outputs, "--", *list(sources)[:3])[0] == 0
    assert cli("partition", "icosphere:1", *QUICK, *outputs)[0] == 0
    patterns = ["{}/cell_{}.ply", "{}/cell_{}.json", "{}.npz", "stl/{}/cell_{}.stl"]
    names = sources.values()
    wanted = {each.format(name, cell) for each in patterns for name in names for cell in (0, 1)}
    assert files().keys() - before == wanted


@pytest.mark.parametrize(
    ("other", "words", "message"),
    [
        ("d/a.obj", "-o {source}.txt", "a.obj and d/a.obj could both write a.txt; rename one"),
        ("A.stl", "-o {source}/", "could both write"),
        ("a.obj", "-o {source}.txt", "given twice"),
        ("a1.obj", "-o {source}{cell}.stl", "could both write"),
        ("a_x.obj", "-o {source}.txt -o {source}_x.txt", "could both write"),
        ("c.ply", "-o {source}.ply", "could overwrite the input c.ply"),
        ("a_1.stl", "-o {source}_{cell}.stl", "could overwrite the input a_1.stl"),
        ("a/cell_7.ply", "-o {source}", "could overwrite the input a/cell_7.ply"),
        ("c.obj", "--init {source}.txt -o {source}.txt", "could overwrite the input a.txt"),
        ("c.obj", "-o {source}.txt -o p/{cell}.stl", "as in -o 'p/{source}_{cell}.stl'"),
        ("c.obj", "-o -", "several sources together"),
        ("c.obj", "-o {source}.xyz", "the ending .xyz is unknown"),
        ("c.obj", "-o b.obj/{source}.txt", "is a file, not a folder"),
        ("c.obj", "--cut", "--cut shapes a written mesh"),
        ("c.obj", "--size 0 -o {source}.png", "size must be"),
        ("c.obj", "-k 0", "k must be at least 1"),
        ("c.obj", "--restarts 0", "restarts must be"),
        ("c.obj", "--seed -1", "the seed must be"),
        ("c.obj", "--objective least", "objective must be"),
        ("c.obj", "--method sharp --alpha 2", "alpha belongs"),
        ("c.obj", "--equal-area --bound", "equal areas give up"),
        ("c.obj", "--solid --spacing 0", "spacing must be"),
        ("c.obj", "--mask none.txt", "--mask none.txt does not exist"),
        ("c.obj", "--colours", "unrecognized arguments: --colours"),
    ],
)
def test_a_mistake_is_reported_once_and_nothing_is_written(cli, other, words, message):
    write_ball(other)
    before = files()
    status, out, error = cli("partition", "a.obj", other, *QUICK, *words.split())
    assert (status, out, files()) == (2, "", before)
    assert len(errors(error)) == 1 and message in error


def test_each_source_may_have_its_own_mask_and_values(cli):
    for name, n in ("a", 42), ("b", 162):
        inside = trimesh.load(f"{name}.obj", process=False).vertices[:, 0] > -0.1
        np.savetxt(f"{name}.mask.txt", inside, "%d")
        np.savetxt(f"{name}.csv", [1, n])
    own = ["--mask", "{source}.mask.txt", "--values", "{source}.csv"]
    outputs = ["-o{source}.npy", "-o{source}.html"]
    assert cli("partition", "?.obj", *QUICK, *own, *outputs)[0] == 0
    for name in "ab":
        assert np.array_equal(np.load(f"{name}.npy") >= 0, np.loadtxt(f"{name}.mask.txt"))
        assert f"{name}.html" in files()
    status, out, error = cli("partition", "a.obj", "b.obj", *QUICK, "--mask", "b.mask.txt")
    assert status == 2 and out.startswith("b.obj: ") and "a.obj" in errors(error)[0]


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_cannot_be_shared(cli):
    os.mkfifo("pipe")
    assert "is a pipe" in cli("partition", "a.obj", "b.obj", *QUICK, "--mask", "pipe")[2]


@pytest.mark.filterwarnings("default::UserWarning")
def test_the_same_note_is_given_for_each_source_by_name(cli):
    error = cli("segment", "a.obj", "b.obj", "--restarts", 1)[2]
    assert "note: a.obj: no crease" in error and "note: b.obj: no crease" in error


@pytest.mark.parametrize(
    ("crash", "cause"), [(MemoryError, "out of memory"), (IndexError, "manipart failed with Index")]
)
def test_a_crash_stops_no_other_and_leaves_no_mesh_in_memory(cli, monkeypatch, crash, cause):
    earlier = []

    def act(source):
        assert not any(each() for each in earlier)
        earlier.append(weakref.ref(source))
        cycle = [source]
        cycle.append(cycle)
        if source.name == "a.obj":
            raise crash

    before_solving(monkeypatch, act)
    gc.collect()
    status, _, error = cli("partition", "a.obj", "b.obj", "icosphere:1", *QUICK)
    assert status == 2 and f"error: a.obj: {cause}" in error and "2 of 3 sources done" in error


def test_an_output_that_fails_late_is_in_its_sources_json(cli, monkeypatch):
    before_solving(monkeypatch, lambda _: Path("a").touch())
    status, out, _ = cli("partition", "a.obj", "b.obj", *QUICK, "--json", "-o{source}/cells.txt")
    failed, sound = records(out)
    assert status == 2 and failed["k"] == 2 and "cannot write a/cells.txt" in failed["error"]
    assert "error" not in sound and "b/cells.txt" in files()


def test_ctrl_c_ends_them_all(cli, monkeypatch):
    def act(source):
        if source.name == "b.obj":
            raise KeyboardInterrupt

    before_solving(monkeypatch, act)
    status, _, error = cli("partition", "a.obj", "b.obj", "icosphere:1", *QUICK, "-o{source}.txt")
    assert status == 130 and "1 of 3 sources done" in error
    assert files().keys() == {"a.obj", "b.obj", "a.txt"}


def test_the_files_are_written_after_the_reader_hangs_up(cli, monkeypatch):
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "w") as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        assert cli("partition", "a.obj", "b.obj", *QUICK, "-o{source}.txt")[0] == 0
    assert {"a.txt", "b.txt"} < files().keys()
