"""``manipart partition`` and ``manipart energy``."""

import json
import os
import re
import signal
import subprocess
import sys

import numpy as np
import pytest

import manipart as mp

CELL = {"eigenvalue", "size", "area", "representative", "components", "neighbours", "sides"}
CELL |= {"name", "extent"}
KEYS = {"n", "k", "method", "energy", "energy_kind", "dirichlet_energy", "alpha", "iterations"}
KEYS |= {"converged", "history", "seconds", "cells", "stop", "boundary"}


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_json_files_and_python_agree(cli):
    status, out, _ = cli(
        *["partition", "torus:30", "-k", "4", "--seed", "3", "--json", "-o", "a.txt", "-o", "a.npz"]
    )
    printed, result = json.loads(out), mp.partition(mp.torus(30), 4, rng=3)
    assert status == 0 and set(printed) >= KEYS and set(printed["cells"][0]) == CELL
    assert all(printed[key] == getattr(result, key) for key in printed if key != "seconds")
    assert (np.loadtxt("a.txt") == result.labels).all()
    assert mp.load_result("a.npz").to_dict() == printed
    assert [result.labels[cell.representative] for cell in result.cells] == [0, 1, 2, 3]


def test_energy_scores_what_partition_wrote(cli):
    words = ["disk:30", "--laplacian", "graph", "-r", "1", "--json"]
    made = json.loads(cli("partition", *words, "-k", 3, "-o", "a.csv")[1])
    scored = json.loads(cli("energy", *words, "--labels", "a.csv")[1])
    assert scored["relaxed_energy"] == pytest.approx(made["energy"], rel=1e-7)
    assert scored["dirichlet_energy"] == pytest.approx(made["dirichlet_energy"], rel=1e-7)


def test_the_table(cli):
    out = cli("partition", "square:64", "-k", 2, "--extrapolate", "--bound")[1]
    value, error = map(float, re.search(r"extrapolated +(\S+) \+/- (\S+)", out).groups())
    assert abs(value - 10 * np.pi**2) < error < 0.01
    assert "(for the square)" in out and "2 with 1" in out


@pytest.mark.parametrize(
    ("source", "key", "shown"),
    [
        ("square:20", "dirichlet", "Dirichlet"),
        ("square:20 --boundary neumann", "neumann", "Neumann"),
        ("torus:20", "neumann", "Neumann (there is no rim)"),
    ],
)
def test_the_boundary_condition_is_stated(cli, source, key, shown):
    for line in (f"partition {source} -k 2 -o a.txt", f"energy {source} --labels a.txt"):
        assert re.search(r"(?m)^boundary +(.*)", cli(*line.split())[1])[1] == shown
        assert json.loads(cli(*line.split(), "--json")[1])["boundary"] == key


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("missing.obj -k 2", "missing.obj"),
        ("pretzel:20 -k 2", "pretzel:20"),
        ("torus:10 -k 0", "k=0"),
        ("torus:10 -k 101", "n=100"),
        ("torus:10", "-k"),
        ("torus:10 -k 2 --restarts 0", "restarts"),
        ("torus:10 -k 2 --seed -1", "seed"),
        ("torus:10 -k 2 --alpha nan", "alpha"),
        ("torus:10 -k 2 -r 1", "graph and kernel"),
        ("torus:10 -k 2 --laplacian graph -r 2", "0 to 1"),
        ("torus:10 -k 2 --laplacian graph --sigma2 1", "sigma2"),
        ("torus:10 -k 2 --laplacian graph --bound", "cotangent"),
        ("torus:10 -k 2 --method rearrange --extrapolate", "continuum"),
        ("torus:10 -k 2 --method rearrange --objective max", "sharp"),
        ("torus:10 -k 2 --objective 0.5", "objective"),
        ("torus:10 -k 2 --alpha 1e300", "alpha"),
        ("torus:10 -k 2 --init randm", "voronoi, random"),
        ("disk:10 -k 2 --ring -o a.png", "flat torus"),
        ("torus:10 -k 2 --init short.txt", "100 vertices"),
        ("torus:10 -k 2 -o a.doc", ".doc"),
        ("path.mtx -k 2 --bound", "faces"),
        ("path.mtx -k 2 --laplacian cotangent", "surface"),
    ],
)
def test_bad_input_gets_one_line(cli, tmp_path, line, cause):
    (tmp_path / "short.txt").write_text("0\n1\n")
    header = "%%MatrixMarket matrix coordinate pattern symmetric\n"
    (tmp_path / "path.mtx").write_text(header + "3 3 2\n2 1\n3 2\n")
    status, out, error = cli("partition", *line.split())
    assert (status, out, error.count("\n")) == (2, "", 1) and cause in error


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_ctrl_c_ends_a_solve_and_leaves_no_file(tmp_path):
    code = """
import sys
from contextlib import nullcontext
from manipart.cli import main, progress
progress.working = lambda **_: nullcontext(lambda stage, *_: print(stage, flush=True))
sys.exit(main.main("partition torus:200 -k 50 --restarts 20000 -o a.npz".split()))"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as child:
        try:
            solving = (line for line in child.stdout if "restarts" in line)
            next(solving), next(solving)
            child.send_signal(signal.SIGINT)
            error = child.communicate(timeout=120)[1]
        finally:
            child.kill()
    assert (child.returncode, error) == (130, "manipart: interrupted\n")
    assert not list(tmp_path.iterdir())


def test_energy_takes_any_numbers_as_labels():
    halves = (mp.square(8).points[:, 0] > 0.45).astype(int)
    with pytest.warns(UserWarning, match="skip some numbers"):
        assert mp.energy("square:8", 1000 * halves + 1001) == mp.energy("square:8", halves)


def test_cells_that_are_whole_pieces_make_a_gif(cli, tmp_path):
    assert cli("partition", "torus:10", "-k", 1, "-o", "a.gif", "--size", 64)[0] == 0
    assert (tmp_path / "a.gif").read_bytes().startswith(b"GIF")


@pytest.mark.skipif(not os.path.isdir("/dev/fd"), reason="pipes have no names here")
def test_fixed_labels_may_come_through_a_pipe(cli):
    reader, writer = os.pipe()
    os.write(writer, b"1\n" + b"-1\n" * 35 + b"0\n" + b"-1\n" * 27)
    os.close(writer)
    status, output, _ = cli(*f"partition torus:8 -k 2 --fixed /dev/fd/{reader} -o -".split())
    os.close(reader)
    assert status == 0
    assert (output.split()[0], output.split()[36]) == ("1", "0")
