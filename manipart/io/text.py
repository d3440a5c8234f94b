"""Opening input files, and decoding the text that people and their programs save."""

import codecs
import gzip
import io
import os
import re
import stat
import zlib

from manipart.domains.limits import check_size

MAX_BYTES = 8_000_000_000
# Real files shrink 3 to 30 times. Beyond this ratio, and a block, the content is a filler.
_MAX_RATIO = 200
_BLOCK = 1 << 26

# UTF-32's little-endian mark begins with UTF-16's, so it goes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def ending(path: str | os.PathLike[str]) -> str:
    """The lower-case ending of ``path``, looking through ``.gz``."""
    return os.path.splitext(os.fspath(path).lower().removesuffix(".gz"))[1]


def read_bytes(path: str | os.PathLike[str], *, unpack: bool = True) -> bytes:
    """The content of a file; by default unpacked if it is gzipped, whatever its name."""
    try:
        status = os.stat(path)
        if stat.S_ISDIR(status.st_mode):
            raise ValueError(f"{path} is a folder; name a file in it")
        if stat.S_ISCHR(status.st_mode) or stat.S_ISBLK(status.st_mode):
            raise ValueError(f"{path} is a device; name a file")
        check_size(status.st_size, MAX_BYTES, "bytes", str(path))
        with open(path, "rb") as file:
            data = file.read()
    except FileNotFoundError:
        raise ValueError(f"{path} does not exist; check the name and the folder") from None
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror or error}") from error
    if unpack and data.startswith(b"\x1f\x8b\x08"):
        data = _unpack(data, str(path))
    if not data or data.isspace():
        raise ValueError(f"{path} is empty; save or download it again")
    if data.startswith(b"version https://git-lfs"):
        raise ValueError(f"{path} is a Git LFS pointer, not the data; run 'git lfs pull'")
    return data


def read_text(path: str | os.PathLike[str]) -> str:
    """The text of a file, decoded as `decode` does."""
    text = decode(read_bytes(path))
    if "\0" in text:
        raise ValueError(f"{path} holds binary data where text was expected; save it as plain text")
    if not text or text.isspace():
        raise ValueError(f"{path} is empty; save or download it again")
    return text


def decode(data: bytes) -> str:
    """Text with plain newlines and spaces, from UTF-8, -16 or -32, or else Windows-1252."""
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if encoding is None and (bare := re.match(rb"([^\0]\0){2}|(\0[^\0]){2}", data)):
        encoding = "utf-16-le" if bare[1] else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8", "replace" if encoding else "strict")
    except UnicodeDecodeError:
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")
    if not text.isascii():
        text = text.replace("\ufeff", "").replace("\xa0", " ").replace("\u2212", "-")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.rstrip("\0\x1a")  # padding, and the end-of-file mark of DOS


def most_unpacked(packed: int) -> int:
    """The most bytes that a file of ``packed`` bytes may unpack to."""
    return min(MAX_BYTES, max(_BLOCK, _MAX_RATIO * packed))


def _unpack(data: bytes, name: str) -> bytes:
    limit = most_unpacked(len(data))
    blocks = []
    size = 0
    try:
        with gzip.open(io.BytesIO(data)) as file:
            while block := file.read(_BLOCK // 16):
                blocks.append(block)
                size += len(block)
                if size > limit:
                    raise ValueError(
                        f"{name} unpacks to more than {limit:,} bytes, the limit for its size; "
                        "if it is sound, unpack it with gunzip first"
                    )
    except (OSError, EOFError, zlib.error) as error:
        raise ValueError(f"{name} is a cut-off or damaged gzip file; get it again") from error
    return b"".join(blocks)
