import numpy as np
import pytest
from PIL import Image, ImageSequence

import manipart as mp
from manipart.supports.support import Frames
from tests.render.handmade import labelled

PLAIN = {"palette": "red,blue", "line_width": 0, "size": 64, "turntable": True}


def frames(path):
    with Image.open(path) as gif:
        shown = [
            (np.array(f.convert("RGB"), int), f.info["duration"])
            for f in ImageSequence.Iterator(gif)
        ]
        assert gif.info["loop"] == 0
    return np.array([image for image, _ in shown]), [time for _, time in shown]


def is_blue(images):
    return images[..., 2] > images[..., 0] + 40


@pytest.mark.parametrize("has_faces", [True, False], ids=["surface", "cloud"])
def test_the_scale_is_fixed_and_the_loop_has_no_seam(tmp_path, monkeypatch, has_faces):
    monkeypatch.setattr("manipart.render.animation._TURN_STEPS", 24)
    sphere = mp.icosphere(3 if has_faces else 4)
    cigar = mp.Surface(sphere.points * [3, 1, 1], sphere.faces[: None if has_faces else 0])
    options = PLAIN | {"size": 128, "line_width": 0 if has_faces else None}
    result = labelled(cigar, (sphere.points[:, 0] > 0).astype(int))
    result.plot(tmp_path / "a.gif", camera=(0, 0), **options)
    images, times = frames(tmp_path / "a.gif")
    drawn = images.min(axis=-1) < 160
    assert len(set(times)) == 1 and np.ptp(drawn.any(axis=2).sum(axis=1)) <= 2
    angles = 2 * np.pi * np.arange(len(images)) / len(images)
    widths = drawn.any(axis=1).sum(axis=1)
    expected = np.hypot(3 * np.cos(angles), np.sin(angles)) / 3
    assert widths / widths[0] == pytest.approx(expected, abs=0.04)
    assert not drawn[:, :, [0, -1]].any()
    # The step from the last frame to the first mirrors that from the first to the second.
    seam, step = ((abs(images[0] - images[at]) > 60).sum() for at in (-1, 1))
    assert 0.5 * step < seam < 2 * step


@pytest.fixture
def rising():
    """A blue cap that shrinks to the top of the sphere, which a turn about z does not change."""
    sphere = mp.icosphere(3)
    offset = sphere.points[:, 2] - np.linspace(-0.6, 0.6, 13)[:, None]
    labels = (offset > 0).astype(int)
    return labelled(sphere, labels[-1], abs(offset[-1]), Frames(labels, abs(offset)))


def test_recorded_cells_form_rest_and_run_back(tmp_path, rising):
    rising.plot(tmp_path / "a.gif", camera=(0, 0), **PLAIN)
    images, times = frames(tmp_path / "a.gif")
    blue = is_blue(images).sum(axis=(1, 2)) / (images.min(axis=-1) < 160).sum(axis=(1, 2))
    blue = blue.repeat(np.array(times) // min(times))  # a GIF merges frames that are the same
    cap = (np.arccos(0.6) - 0.6 * 0.8) / np.pi  # the share of a disk above the height 0.6
    assert blue[[0, -1]] == pytest.approx(1 - cap, abs=0.04)
    assert blue[50:80] == pytest.approx(cap, abs=0.04)
    assert abs(np.diff(blue)).max() < 0.2


def test_eigenfunctions_turn_without_forming(tmp_path, rising, short_turns):
    with pytest.warns(UserWarning, match="only the finished cells"):
        rising.plot(tmp_path / "a.gif", turntable=True, colour="eigenfunction", size=32)


def test_the_cells_form_only_with_record_and_a_still_may_come_too(cli, tmp_path, short_turns):
    run = "partition icosphere:3 -k 4 --init random --restarts 1 --jobs 1 --turntable --size 48"
    for name, more in ("plain", []), ("forming", ["--record"]):
        outputs = [f"-o{tmp_path / name}.{ending}" for ending in ("gif", "png")]
        assert cli(*run.split(), *more, *outputs)[0] == 0
    plain, forming = (frames(tmp_path / f"{name}.gif")[0] for name in ("plain", "forming"))
    differs = (abs(plain - forming) > 60).any(axis=-1).mean(axis=(1, 2))
    assert differs[0] > 0.1 and differs[7] < 0.01


def test_a_solid_and_natural_parts_turn(cli, tmp_path, short_turns):
    for words in "partition cube:8 -k 2 --record --restarts 1", "segment icosphere:2 -k 2":
        more = "--turntable", "--size", 32, "--background", "#123456", "--jobs", 1
        assert cli(*words.split(), *more, "-o", tmp_path / "a.gif")[0] == 0
        images = frames(tmp_path / "a.gif")[0]
        assert len(images) == 10 and (images[:, 0, 0] == [0x12, 0x34, 0x56]).all()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("-o a.png", "ends in .gif"),
        ("", "add -o with a .gif"),
        ("-o a.gif --views 2", "views does not apply"),
        ("-o a.gif --size 8000", "above the limit"),
    ],
)
def test_what_cannot_turn_is_refused(cli, tmp_path, monkeypatch, words, cause):
    monkeypatch.chdir(tmp_path)
    status, _, error = cli("partition", "icosphere:2", "-k", 2, "--turntable", *words.split())
    assert status == 2 and cause in error and not list(tmp_path.iterdir())
