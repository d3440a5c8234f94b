import gc
from pathlib import Path

import pytest

from manipart.cli.main import main

NO_DATA = "needs the third-party data in a folder 'shared' beside the checkout"
# The skips that no installation could cure: absent data, and scikit-learn's opt-in array checks.
FAIR_SKIPS = (NO_DATA, "SCIPY_ARRAY_API is not set")


def pytest_configure():
    """At the usual 700, a tenth of the time goes on searching the libraries for garbage."""
    gc.set_threshold(100_000)


def pytest_collection_finish():
    gc.freeze()


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="fail if a tool or library is missing")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    for_another_system = any(mark.args[0] for mark in item.iter_markers("skipif"))
    return report if for_another_system else forbidding_skips(item.config, report)


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    return forbidding_skips(collector.config, (yield))


def forbidding_skips(config, report):
    if config.getoption("--no-skips") and report.skipped and not hasattr(report, "wasxfail"):
        reason = report.longrepr[-1]
        if not any(fair in reason for fair in FAIR_SKIPS):
            report.outcome = "failed"
            report.longrepr = f"--no-skips forbids this. {reason}"
    return report


@pytest.fixture(scope="session")
def shared():
    """The folder of third-party meshes and graphs beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip(NO_DATA)
    if not ((folder / "meshes").is_dir() and (folder / "graphs").is_dir()):
        pytest.skip("the folder 'shared' beside the checkout lacks meshes/ or graphs/")
    return folder


@pytest.fixture
def cli(capsys):
    """Run a command line in this process; return its status, output and error text."""

    def run(*words):
        status = main([str(word) for word in words])
        return (status, *capsys.readouterr())

    return run


@pytest.fixture
def short_turns(monkeypatch):
    """Give a turntable ten frames, where a test does not depend on their number."""
    monkeypatch.setattr("manipart.render.animation._TURN_STEPS", 10)
