"""Finding the files that a model names, and reading its images."""

import hashlib
import io
import os
import warnings
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import Any

from manipart.domains.surface.attributes import Texture
from manipart.io.files import read_bytes

_PNG = b"\x89PNG"
# Pillow knows others too, but hands some of those to other programs.
_FORMATS = ("PNG", "JPEG", "WEBP", "BMP", "TIFF", "GIF", "DDS", "PPM", "TGA")


def read_beside(folder: Path, name: str, root: Path | None = None) -> tuple[bytes, Path]:
    """The content and the path of the file ``name`` in ``folder``, if it lies in ``root`` or below.

    A model may come from anyone, and what it names is copied into our output. So no path or link
    leads out of ``root``, by default ``folder``. Exporters often write the path on their own
    machine, so its ever shorter ends are tried too.
    """
    root = Path(os.path.realpath(root or folder))
    parts = [part for part in PurePosixPath(name.replace("\\", "/")).parts if "/" not in part]
    try:
        for first in range(len(parts)):
            path = Path(os.path.realpath(_in_any_case(folder, parts[first:], root)))
            if path.is_relative_to(root) and path.is_file():
                return read_bytes(path), path
    except (OSError, ValueError) as error:
        raise ValueError("it cannot be read") from error
    raise ValueError("it is not in the model's folder or below")


def _in_any_case(folder: Path, parts: list[str], root: Path) -> Path:
    """``parts`` joined to ``folder``, each spelt as on the disk: Windows ignores the case."""
    path = folder
    for part in parts:
        inside = Path(os.path.realpath(path)).is_relative_to(root)
        if inside and os.path.isdir(path) and not os.path.lexists(path / part):
            alike = (each for each in sorted(os.listdir(path)) if each.lower() == part.lower())
            part = next(alike, part)
        path = path / part
    return path


class Textures:
    """The textures of one model, each read once.

    Attributes
    ----------
    notes : one for each that could not be read.
    """

    def __init__(self) -> None:
        self.found: list[Texture] = []
        self.notes: list[str] = []
        self._numbers: dict[tuple[str, str], int] = {}

    def number(self, name: str, read: Callable[[], bytes], sampler: dict[str, int]) -> int:
        """The index in ``found`` of the image that ``read`` gives; -1 if there is none."""
        key = name, str(sampler)
        if key not in self._numbers:
            try:
                self.found.append(Texture(_as_png_or_jpeg(read()), sampler))
                self._numbers[key] = len(self.found) - 1
            except ValueError as error:
                self.notes.append(f"the texture {name[-80:]!r} was left out: {error}")
                self._numbers[key] = -1
        return self._numbers[key]


def opened(data: bytes) -> Any:
    """The Pillow image in ``data``."""
    from PIL import Image

    # The warning is of a large image, and Pillow still refuses a huge one.
    with warnings.catch_warnings(action="ignore"):
        return Image.open(io.BytesIO(data), formats=_FORMATS)


def encoded(image: Any) -> bytes:
    """A Pillow image as PNG."""
    file = io.BytesIO()
    plain = image if image.mode in ("L", "RGB", "RGBA") else image.convert("RGBA")
    plain.save(file, "PNG", compress_level=1)
    return file.getvalue()


def media_type(texture: Texture) -> str:
    return "image/png" if texture.image.startswith(_PNG) else "image/jpeg"


def file_name(texture: Texture) -> str:
    """A name made from its content, so that parts share one file and no other is overwritten."""
    ending = "png" if texture.image.startswith(_PNG) else "jpg"
    return f"texture_{hashlib.sha256(texture.image).hexdigest()[:12]}.{ending}"


def _as_png_or_jpeg(data: bytes) -> bytes:
    """``data``, converted unless it is one of the two that every format takes."""
    try:
        image = opened(data)
        image.load()
        return data if image.format in ("PNG", "JPEG", "MPO") else encoded(image)
    except Exception as error:  # each decoder fails in its own way
        raise ValueError("it is not an image that can be read") from error
