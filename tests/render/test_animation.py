import numpy as np
import pytest
from PIL import Image, ImageSequence
from scipy.sparse import eye_array

import manipart as mp
from manipart.analysis.colouring import PALETTE
from manipart.supports.support import Frames
from tests.render.handmade import labelled, of_graph, pixels, share


def blue_in_each_frame(path):
    with Image.open(path) as gif:
        frames = [np.asarray(frame.convert("RGB"), int) for frame in ImageSequence.Iterator(gif)]
    return np.array([share(frame, PALETTE[0]) for frame in frames])


def test_a_border_moves_across_the_square(tmp_path):
    square, places = mp.square(30), np.array([0.15, 0.45, 0.85])
    offset = square.points[:, 0] - places[:, None]
    labels = (offset > 0).astype(int)
    result = labelled(square, labels[-1], frames=Frames(labels, abs(offset)))
    result.plot(tmp_path / "a.gif", size=208)
    assert blue_in_each_frame(tmp_path / "a.gif") * 1.04**2 == pytest.approx(places, abs=0.025)
    assert (pixels(tmp_path / "a.gif")[0, 0] == 255).all()


def test_the_vertices_of_a_graph_change_colour(tmp_path):
    labels = np.array([[0, 1, 1, 1], [0, 0, 0, 1]])
    frames = Frames(labels, np.ones(labels.shape))
    result = of_graph(labels[-1], weights=eye_array(4, format="csr"), frames=frames)
    result.plot(tmp_path / "a.gif", size=400)
    first, last = blue_in_each_frame(tmp_path / "a.gif")
    assert last / first == pytest.approx(3, rel=0.15)


def test_without_a_record_the_cure_is_named_and_nothing_is_written(tmp_path):
    with pytest.raises(ValueError, match="record=True"):
        labelled(mp.square(2), np.arange(9) % 2).plot(tmp_path / "a.gif")
    assert not list(tmp_path.iterdir())
