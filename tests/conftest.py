from pathlib import Path

import pytest

from manipart.cli.main import main


@pytest.fixture(scope="session")
def shared():
    """The folder of third-party meshes and graphs beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "meshes").is_dir():
        pytest.skip("needs the third-party data in a folder 'shared' beside the checkout")
    return folder


@pytest.fixture
def cli(capsys):
    """Run a command line in this process; return its status, output and error text."""

    def run(*words):
        status = main([str(word) for word in words])
        return (status, *capsys.readouterr())

    return run
