"""Follow the tutorial, the README and the worked question, and write their real output into them.

python -m benchmarks.examples
"""

import re
import shlex
import shutil
import tempfile
from contextlib import chdir, redirect_stderr, redirect_stdout
from io import StringIO
from pathlib import Path

from PIL import Image

from manipart.cli.main import main as manipart

ROOT = Path(__file__).resolve().parents[1]
_PAGES = {"tutorial": ROOT / "docs" / "tutorial.md", "readme": ROOT / "README.md"}
_PAGES["question"] = ROOT / "docs" / "question.md"
# A block of commands, and the block for their output if one follows it.
_STEP = re.compile(r"^```sh\n((?:(?!```).*\n)*)```\n(\n```text\n(?:(?!```).*\n)*```\n)?", re.M)
_LONGEST_TABLE = 12  # rows of cells; a longer table is shown by its first few
_FIRST_ROWS = 3
_WIDEST = 960  # pixels: twice the width at which the pages show a picture


def followed(page: str) -> str:
    """``page`` with the output of its commands, which are run in the current folder."""

    def step(match: re.Match[str]) -> str:
        output = "".join(map(_run, match[1].splitlines()))
        shown = f"\n```text\n{_shortened(output)}```\n" if match[2] else ""
        return f"```sh\n{match[1]}```\n{shown}"

    return _STEP.sub(step, page)


def _run(line: str) -> str:
    program, *words = shlex.split(line, comments=True)
    output = StringIO()
    with redirect_stdout(output), redirect_stderr(output):
        if program == "python":
            exec(words[1], {})
        elif manipart(words) != 0:
            raise ValueError(f"{line}: {output.getvalue()}")
    return re.sub(r"manipart: compiling .*\n", "", output.getvalue())


def _shortened(output: str) -> str:
    rows = rf"((?:^ +\d+ .*\n){{{_FIRST_ROWS}}})(?:^ +\d+ .*\n){{{_LONGEST_TABLE},}}"
    return re.sub(rows, r"\1 ...\n", output, flags=re.M)


def _photograph(page: Path, picture: Path) -> None:
    """The page in Chromium, with its cells a little apart and the pointer on one of them."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        tab = browser.new_page(viewport={"width": _WIDEST, "height": 640})
        tab.goto(page.resolve().as_uri())
        tab.fill("#explode", "0.2")
        tab.hover("#canvas", position={"x": _WIDEST / 2, "y": 150})
        tab.wait_for_selector("#figures th")
        tab.wait_for_selector("#canvas[aria-busy=false]")
        tab.screenshot(path=picture)


def _keep(name: str, target: Path) -> None:
    """Copy a picture that the commands made. NAME-page.png is a photograph of NAME.html."""
    if name.endswith("-page.png"):
        _photograph(Path(name.replace("-page.png", ".html")), target)
    elif name.endswith(".png"):
        with Image.open(name) as image:
            image.thumbnail((_WIDEST, _WIDEST), Image.Resampling.LANCZOS)
            image.save(target, optimize=True)
    else:
        shutil.copyfile(name, target)


def main() -> None:
    for prefix, path in _PAGES.items():
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            shutil.copytree(ROOT / "meshes", "meshes")
            page = followed(path.read_text("utf-8"))
            for name in re.findall(rf'images/{prefix}-([^")]+)', page):
                _keep(name, ROOT / "docs" / "images" / f"{prefix}-{name}")
        path.write_text(page, "utf-8")


if __name__ == "__main__":
    main()
