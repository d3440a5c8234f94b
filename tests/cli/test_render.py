import numpy as np
import pytest

import manipart as mp
from tests.render.handmade import pixels


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("render") / "torus.npz"
    mp.partition("torus:24", 4, restarts=1, record=True, rng=0).save(path)
    return path


@pytest.mark.parametrize(
    ("words", "options"),
    [
        ("--color eigenfunction --transparent", {"colour": "eigenfunction", "transparent": True}),
        ("--colour sides --representatives", {"colour": "sides", "representatives": True}),
        ("--ring --views 2 --explode 0.2", {"ring": True, "views": 2, "explode": 0.2}),
        ("--relief --camera 30,20 --up y", {"relief": True, "camera": (30, 20), "up": "y"}),
        ("--history", {"history": True}),
    ],
)
def test_each_flag_draws_what_its_keyword_does(cli, saved, tmp_path, words, options):
    ours, theirs = tmp_path / "a.png", tmp_path / "b.png"
    assert cli("render", saved, "-o", ours, "--size", "120x80", *words.split())[:2] == (0, "")
    mp.load_result(saved).plot(theirs, size=(120, 80), **options)
    assert np.array_equal(pixels(ours, "RGBA"), pixels(theirs, "RGBA"))


def test_one_command_writes_every_format(cli, saved, tmp_path):
    starts = {"a.png": b"\x89PNG", "a.svg": b"<?xml", "a.pdf": b"%PDF", "a.gif": b"GIF89a"}
    outputs = [word for name in starts for word in ("-o", tmp_path / name)]
    assert cli("render", saved, "--size", 48, *outputs) == (0, "", "")
    assert all((tmp_path / name).read_bytes().startswith(start) for name, start in starts.items())


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("-o b.tiff", "must end in"),
        ("--size 3", "size must"),
        ("--views 9", "from 1 to 6"),
        ("--explode nan", "explode must"),
        ("--explode 0.3", "unless it is on a ring"),
        ("-o b.gif --transparent", "an animation"),
    ],
)
def test_bad_input_gets_one_line_and_no_file(cli, saved, tmp_path, monkeypatch, words, cause):
    monkeypatch.chdir(tmp_path)
    status, out, error = cli("render", saved, "-o", "a.png", *words.split())
    assert (status, out, error.count("\n")) == (2, "", 1) and cause in error
    assert not list(tmp_path.iterdir())


def test_a_missing_result_is_named(cli, tmp_path):
    status, _, error = cli("render", tmp_path / "lost.npz", "-o", tmp_path / "a.png")
    assert status == 2 and "lost.npz" in error
