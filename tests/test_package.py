"""The package as a whole: its imports and its docstrings' examples."""

import doctest
import importlib
import subprocess
import sys
from pathlib import Path

import pytest

import manipart

ROOT = Path(manipart.__file__).parent
WITH_EXAMPLES = sorted(
    ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__")
    for path in ROOT.rglob("*.py")
    if ">>> " in path.read_text(encoding="utf-8")
)


def loaded_by(code):
    code += "\nimport sys; print(*sys.modules)"
    output = subprocess.check_output([sys.executable, "-c", code], text=True)
    return {name.split(".")[0] for name in output.splitlines()[-1].split()}


def test_help_loads_no_numerical_library():
    code = """
from contextlib import suppress
from manipart.cli.main import COMMANDS, main
for command in COMMANDS:
    with suppress(SystemExit):
        main([command, "--help"])"""
    assert loaded_by(code).isdisjoint({"numpy", "numba", "vtkmodules"})


def test_solving_loads_no_graphics():
    modules = loaded_by("import manipart; manipart.partition('torus:20', 2)")
    assert "numba" in modules and modules.isdisjoint({"vtkmodules", "pyvista", "matplotlib"})


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_docstring_examples(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    failed, attempted = doctest.testmod(importlib.import_module(name))
    assert attempted and not failed
