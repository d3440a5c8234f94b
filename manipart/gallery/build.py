"""Running the scenes, and writing the page that shows them."""

import os
import runpy
from collections.abc import Callable, Sequence
from contextlib import chdir
from pathlib import Path

from manipart.io.files import atomic

# In the order of the page. Scene NAME is scenes/NAME.py; it draws NAME.* or NAME_*.*.
SCENES = (
    "cover",
    "parts",
    "creature",
    "cortex",
    "torus",
    "bishop",
    "platonic",
    "football",
    "honeycomb",
    "planar",
    "sweep",
    "density",
    "klein",
    "bolza",
    "genus2",
    "knot",
    "exploded",
    "foam",
    "inside",
    "relief",
    "cushions",
    "contours",
    "moons",
    "figure",
    "iterations",
    "turntable",
)
_WIDE = ("cover", "cortex", "sweep", "moons", "figure")
_SMALL = ("turntable",)  # a larger animation would outweigh all the stills
_SCRIPTS = Path(__file__).parent / "scenes"
_TITLE = "# The manipart gallery\n"
_HEAD = f"""{_TITLE}
Each picture comes from the script below it, which runs as it is. `manipart gallery FOLDER` draws
them all again and writes this page; `--only NAME` draws one scene.
"""


def build(folder: Path, names: Sequence[str], started: Callable[[str], None]) -> Path:
    """Put the scripts and pictures of the scenes ``names`` in ``folder``; return the index page."""
    for name in names:
        if name not in SCENES:
            raise ValueError(f"there is no scene {name!r}; choose from {', '.join(SCENES)}")
    page = folder / "README.md"
    if not (page.is_file() and page.read_bytes().startswith(_TITLE.strip().encode())):
        for path in [page, *(path for name in SCENES for path in _files(folder, name))]:
            if os.path.lexists(path):
                raise ValueError(
                    f"{folder} already holds {path.name} and is not a gallery; name a new folder"
                )
    # The page comes first, so that the folder is known for a gallery after an interruption.
    _write(page, index(folder))
    for name in names:
        script = _SCRIPTS / f"{name}.py"
        _write(folder / script.name, script.read_text(encoding="utf-8"))
        started(name)
        with chdir(folder):
            runpy.run_path(str(script))
        _write(page, index(folder))
    return page


def index(folder: Path) -> str:
    """The page, in Markdown, for the scenes whose pictures are in ``folder``."""
    sections = [_HEAD]
    for name in SCENES:
        pictures = [path.name for path in _files(folder, name) if path.suffix in (".png", ".gif")]
        if not pictures:
            continue
        _, about, code = (_SCRIPTS / f"{name}.py").read_text(encoding="utf-8").split('"""', 2)
        title, caption = about.strip().split(".\n\n", 1)
        width = 100 if name in _WIDE else {1: 64, 2: 48}.get(len(pictures), 32)
        width = 36 if name in _SMALL else width
        images = "\n".join(
            f'<a href="{picture}"><img src="{picture}" width="{width}%" alt="{title}"></a>'
            for picture in pictures
        )
        sections.append(
            f'## {title}\n\n<p align="center">\n{images}\n</p>\n\n{caption}\n\n'
            f"```python\n# {name}.py\n{code.strip()}\n```\n"
        )
    return "\n".join(sections)


def _files(folder: Path, name: str) -> list[Path]:
    return sorted([*folder.glob(f"{name}.*"), *folder.glob(f"{name}_*")])


def _write(path: Path, text: str) -> None:
    with atomic(path) as scratch:
        scratch.write_bytes(text.encode())
