"""The package as a whole: its imports, its docstrings' examples, and the strictness of its CI."""

import ast
import doctest
import importlib
import re
import shutil
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import manipart

ROOT = Path(manipart.__file__).parent
MODULES = {
    ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in sorted(ROOT.rglob("*.py"))
}
WITH_EXAMPLES = [name for name, path in MODULES.items() if ">>> " in path.read_text("utf-8")]


def layers():
    """The package's parts, in the order of the table in the map of the code."""
    rows = re.findall(r"^\| (`.*?) \|", (ROOT.parent / "docs/code.md").read_text("utf-8"), re.M)
    return [*re.findall(r"`(\w+)(?:/|\.py)`", " ".join(rows)), "__main__"]


def imports_of(path, modules):
    """The package's modules that the file imports, at its top or in a function."""
    tree = ast.parse(path.read_text(encoding="utf-8"))
    if path == ROOT / "result.py":  # the methods of Partition may look ahead
        tree.body = [node for node in tree.body if getattr(node, "name", "") != "Partition"]
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("manipart"):
            for alias in node.names:
                name = f"{node.module}.{alias.name}"
                yield name if name in modules else node.module


def test_imports_run_one_way_as_the_map_says():
    # The top module only offers the public names.
    paths = {name: path for name, path in MODULES.items() if name != "manipart"}
    imports = {name: paths.keys() & imports_of(path, paths) for name, path in paths.items()}
    layer = {name: layers().index(name.split(".")[1]) for name in paths}
    assert [(a, b) for a in paths for b in imports[a] if layer[b] > layer[a]] == []
    TopologicalSorter(imports).prepare()  # it raises on a circle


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


def test_a_picture_of_a_mesh_loads_no_other_command_format_or_viewer(tmp_path):
    words = ["partition", str(ROOT.parent / "meshes/genus2.obj"), "-k3", f"-o{tmp_path / 'a.png'}"]
    code = f"import sys; from manipart.cli.main import main; main({words}); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).splitlines()[-1]
    assert "manipart.render.shading" in modules
    for unused in "pipeline.parts", "io.graphs", "gltf", "scipy.spatial", "trimesh ", "vtkmodules":
        assert unused not in modules


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_docstring_examples(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    failed, attempted = doctest.testmod(importlib.import_module(name))
    assert attempted and not failed


SKIPPING = """
import pytest

def test_opengl():
    pytest.skip("needs OpenGL")

def test_data(shared):
    pass

@pytest.mark.skipif(True, reason="needs another system")
def test_system():
    pass
"""


@pytest.mark.parametrize(
    ("has_data_folder", "expected"), [(False, "1 failed, 2 skipped, 1 error"), (True, "2 errors")]
)
def test_in_ci_only_absent_data_and_other_systems_may_skip(tmp_path, has_data_folder, expected):
    tests = tmp_path / "checkout" / "tests"
    tests.mkdir(parents=True)
    shutil.copy(Path(__file__).with_name("conftest.py"), tests)
    (tests / "test_skipping.py").write_text(SKIPPING)
    (tests / "test_library.py").write_text("import pytest; pytest.importorskip('not_installed')")
    if has_data_folder:
        (tmp_path / "shared").mkdir()
    command = [sys.executable, "-m", "pytest", "--no-skips", "--continue-on-collection-errors"]
    run = subprocess.run(command, cwd=tests, capture_output=True, text=True)
    assert run.returncode == 1 and expected in run.stdout.splitlines()[-1]
