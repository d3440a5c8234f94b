import pytest

from tests.render.handmade import pixels


@pytest.fixture
def draw(tmp_path):
    """Draw a result small, and return the RGBA pixels."""

    def run(result, size=160, **options):
        result.plot(tmp_path / "picture.png", size=size, **options)
        return pixels(tmp_path / "picture.png", "RGBA")

    return run
