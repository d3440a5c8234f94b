"""Running the scenes, and writing the page that shows them."""

import ast
import os
import runpy
import shutil
from collections.abc import Callable, Sequence
from contextlib import chdir
from pathlib import Path

from manipart.io.atomic import atomic

# In the order of the page. Scene NAME is scenes/NAME.py; it draws NAME.* or NAME_*.*.
SCENES = (
    "creature",
    "torus",
    "bishop",
    "platonic",
    "football",
    "honeycomb",
    "planar",
    "genus2",
    "knot",
    "exploded",
    "relief",
    "contours",
    "moons",
    "iterations",
)
_SCRIPTS = Path(__file__).parent / "scenes"
_HEAD = """# Gallery

Each picture comes from the short script linked below it, which runs as it is.
`manipart gallery FOLDER` draws them all again and writes this page.
"""


def build(folder: Path, names: Sequence[str], started: Callable[[str], None]) -> Path:
    """Put the scripts and pictures of the scenes ``names`` in ``folder``; return the index page."""
    for name in names:
        if name not in SCENES:
            raise ValueError(f"there is no scene {name!r}; choose from {', '.join(SCENES)}")
    for name in names:
        script, copy = _SCRIPTS / f"{name}.py", folder / f"{name}.py"
        if not copy.is_symlink():  # the project's own gallery links to the scripts
            with atomic(copy) as scratch:
                shutil.copyfile(script, scratch)
        started(name)
        with chdir(folder):
            runpy.run_path(str(script))
    with atomic(folder / "README.md") as scratch:
        scratch.write_text(index(folder), encoding="utf-8")
    return folder / "README.md"


def index(folder: Path) -> str:
    """The page, in Markdown, for the scenes whose pictures are in ``folder``."""
    sections = [_HEAD]
    for name in SCENES:
        found = [*folder.glob(f"{name}.*"), *folder.glob(f"{name}_*")]
        pictures = [path.name for path in found if path.suffix in (".png", ".gif")]
        if not pictures:
            continue
        source = (_SCRIPTS / f"{name}.py").read_text(encoding="utf-8")
        title, caption = (ast.get_docstring(ast.parse(source)) or "").split(".\n\n", 1)
        width = {1: 70, 2: 48}.get(len(pictures), 32)
        images = "\n".join(
            f'<a href="{picture}"><img src="{picture}" width="{width}%" alt="{title}"></a>'
            for picture in sorted(pictures)
        )
        script = Path(os.path.relpath((folder / f"{name}.py").resolve(), folder.resolve()))
        link = f"[{name}.py]({script.as_posix()})"
        sections.append(f'## {title}\n\n<p align="center">\n{images}\n</p>\n\n{caption} {link}\n')
    return "\n".join(sections)
