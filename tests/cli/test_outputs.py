"""No option of the outputs is ignored in silence, and no failure of one output loses another."""

import errno
import io
import os
import subprocess
import sys

import nibabel
import numpy as np
import pytest
import pyvista as pv
from numpy.testing import assert_array_equal

import manipart as mp
from manipart.cli.main import main

pytestmark = pytest.mark.filterwarnings("always")
RUN = "partition icosphere:2 -k 3 --restarts 1"


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_palette_colours_meshes_and_parcels(cli):
    status, _, error = cli(*f"{RUN} --palette red,lime,blue -o a.vtp -o a.annot".split())
    assert (status, error) == (0, "wrote a.vtp, a.annot\n")
    mesh = pv.read("a.vtp")
    assert_array_equal(mesh["RGB"], 255 * np.eye(3)[mesh["cell"]])
    assert_array_equal(nibabel.freesurfer.read_annot("a.annot")[1][1:, :3], 255 * np.eye(3))


@pytest.mark.parametrize(
    ("words", "cause"),
    [("tab10 -o a.stl", "shapes a picture"), ("nocolour -o a.ply", "not a colour")],
)
def test_a_palette_is_checked_before_the_solve(cli, words, cause):
    status, output, error = cli(*f"{RUN} --palette {words}".split())
    assert (status, output) == (2, "")
    assert cause in error


@pytest.mark.parametrize(
    ("words", "note"),
    [
        ("--closed -o a.stl -o a.png --size 64", "--closed shapes only written meshes"),
        ("--cut --per vertex -o a.ply", "--per vertex does not apply to a.ply"),
        ("--per vertex -o a.ply -o a.stl", "--per vertex does not apply to a.stl,"),
        ("--record -o a.ply", "--record has no effect"),
        ("--record", "--record has no effect"),
        ("--look cells -o a.stl", "--look has no effect"),
        ("--colour sides -o a.ply -o a.png --size 64", "--colour shapes only the pictures"),
        ("--cut --record -o a.ply -o a.npz -o a.txt", None),
        ("--per face -o a.ply -o a.npz", None),
    ],
)
def test_an_option_with_no_effect_gets_a_note(cli, words, note):
    status, _, error = cli(*f"{RUN} {words}".split())
    notes = [line for line in error.splitlines() if line.startswith("manipart: note:")]
    assert status == 0
    assert [note in line for line in notes] == ([True] if note else [])


@pytest.mark.parametrize("options", [{"cut": True}, {"closed": True}, {"per": "face"}])
def test_so_does_one_in_python(options):
    result = mp.partition("icosphere:2", 3, rng=0, restarts=1)
    with pytest.warns(UserWarning, match="has no effect"):
        result.save("a.npz", **options)
    assert_array_equal(mp.load_result("a.npz").labels, result.labels)


def test_a_file_that_fails_does_not_stop_the_others(cli, monkeypatch):
    def fail(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("manipart.io.outputs.write_mesh", fail)
    status, output, error = cli(*f"{RUN} -o a.ply -o a.npz".split())
    assert (status, os.listdir()) == (2, ["a.npz"])
    assert "energy" in output
    assert "cannot write a.ply: No space left" in error
    assert error.endswith("wrote a.npz\n")


class Full(io.StringIO):
    def write(self, text):
        raise OSError(errno.ENOSPC, "No space left on device")


@pytest.mark.parametrize("stream", ["stdout", "stderr"])
@pytest.mark.parametrize(
    ("words", "files"),
    [
        (f"{RUN} --look cells -o a.stl -o a.png --size 64", ["a.png", "a.stl"]),
        ("explore icosphere:2 -k 2 --restarts 1 --jobs 1 -o a.csv", ["a.csv"]),
    ],
)
def test_a_full_stream_loses_no_file(capsys, monkeypatch, stream, words, files):
    with monkeypatch.context() as patch:
        patch.setattr(sys, stream, Full())
        assert main(words.split()) == 2
    assert sorted(os.listdir()) == files
    output, error = capsys.readouterr()
    if stream == "stdout":
        assert error.count("error: cannot print to standard output: No space left") == 1
    else:
        assert "energy" in output


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="this system has no full device")
def test_python_adds_nothing_when_it_exits():
    with open("/dev/full", "w") as full:
        command = [sys.executable, "-m", "manipart", "--help"]
        child = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert (child.returncode, len(child.stderr.splitlines())) == (2, 1)
