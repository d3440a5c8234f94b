import pytest

from manipart.render import opengl
from tests.render.handmade import pixels


@pytest.fixture
def draw(tmp_path):
    """Draw a result small, and return the RGBA pixels."""

    def run(result, size=160, **options):
        result.plot(tmp_path / "picture.png", size=size, **options)
        return pixels(tmp_path / "picture.png", "RGBA")

    return run


@pytest.fixture
def needs_opengl():
    if not opengl.window_class():
        pytest.skip("needs OpenGL")


@pytest.fixture(params=["opengl", "matplotlib"])
def either_renderer(request, monkeypatch, recwarn):
    if request.param == "opengl":
        request.getfixturevalue("needs_opengl")
    else:
        monkeypatch.setattr(opengl, "window_class", lambda: "")
