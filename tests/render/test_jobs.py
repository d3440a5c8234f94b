"""Drawing uses no more threads than ``jobs`` allows, and their number changes no pixel."""

import threading

import numpy as np
import pytest

import manipart as mp
from tests.render.handmade import pixels, voronoi


@pytest.fixture
def crowds(monkeypatch):
    """On a machine of eight cores, how many threads of pools were running as each one started."""
    counts = []
    start = threading.Thread.start
    earlier = set(threading.enumerate())

    def counted(thread):
        start(thread)
        running = set(threading.enumerate()) - earlier
        if thread.name.startswith("ThreadPoolExecutor"):
            counts.append(sum(each.name.startswith("ThreadPoolExecutor") for each in running))

    monkeypatch.setattr("manipart.runtime.threads.all_cores", lambda: 8)
    monkeypatch.setattr(threading.Thread, "start", counted)
    return counts


@pytest.fixture(scope="module")
def ball():
    return voronoi(mp.icosphere(3), 9)


def test_plot_keeps_to_its_threads_and_draws_the_same(draw, crowds, ball):
    alone = draw(ball, 300, jobs=1)
    assert crowds == []
    for jobs, most in (2, 2), (-6, 3), (None, 8):
        crowds.clear()
        assert np.array_equal(draw(ball, 300, jobs=jobs), alone)
        assert 1 <= max(crowds) <= most


@pytest.mark.parametrize(
    "words",
    [
        "partition icosphere:2 -k 3 --restarts 1 --size 60 -o a.png",
        "segment icosphere:2 -k 2 --restarts 1 --size 60 -o a.png",
        "render ball.npz --size 60 -o a.png -o a.html -o a.gif --turntable",
        "gallery pictures --only bishop",
    ],
    ids=lambda words: words.split()[0],
)
def test_a_command_with_one_job_starts_no_thread(
    cli, crowds, ball, short_turns, tmp_path, monkeypatch, words
):
    monkeypatch.chdir(tmp_path)
    ball.save("ball.npz")
    assert cli(*words.split(), "--jobs", 1)[0] == 0
    (picture,) = tmp_path.rglob("*.png")
    assert crowds == [] and np.ptp(pixels(picture)) > 100


def test_a_bad_number_of_jobs_is_named_and_nothing_is_written(tmp_path, ball):
    with pytest.raises(ValueError, match="jobs must be a whole number"):
        ball.plot(tmp_path / "a.png", jobs=0)
    assert not list(tmp_path.iterdir())
