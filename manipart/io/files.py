"""Files: reading their bytes or text within limits, and writing them whole or not at all.

Every command loads this module, even for ``--help``, so what is slow to import waits for its use.
"""

import codecs
import io
import os
import re
import stat
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from itertools import count
from pathlib import Path

# The ends of messages about a file that cannot be read.
CUT_OFF = "it is cut off or damaged; export or download it again"  # only where that is certain
UNREAD = "check that it is not cut off, or export it in another format"  # where it is not


_MAX_BYTES = 8_000_000_000  # about what the largest mesh that is allowed takes as text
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


def require(library: str, purpose: str) -> None:
    """Raise ValueError, naming the extra, if ``library`` is not installed."""
    if find_spec(library) is None:
        raise ValueError(
            f"{purpose} needs {library}; install the extra with: pip install 'manipart[formats]'"
        )


def read_bytes(path: str | os.PathLike[str], *, unpack: bool = True) -> bytes:
    """The content of a file; by default unpacked if it is gzipped, whatever its name."""
    from manipart.domains.domain import check_size

    try:
        status = os.stat(path)
        if stat.S_ISDIR(status.st_mode):
            raise ValueError(f"{path} is a folder; name a file in it")
        if stat.S_ISCHR(status.st_mode) or stat.S_ISBLK(status.st_mode):
            raise ValueError(f"{path} is a device; name a file")
        check_size(status.st_size, _MAX_BYTES, "bytes", str(path))
        with open(path, "rb") as file:
            data = file.read()
    except FileNotFoundError:
        raise ValueError(f"{path} does not exist; check the name and the folder") from None
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror or error}") from error
    if unpack and data.startswith(b"\x1f\x8b\x08"):
        data = _gunzip(data, str(path))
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


def unpacked_size(data: bytes, name: str) -> int:
    """The bytes in all the members of a zip archive, which is refused if they are too many."""
    import lzma
    import zipfile
    import zlib

    if not data.startswith(b"PK"):
        raise ValueError(f"{name} is no zip archive, as this format is; check the file's ending")
    limit = _most_unpacked(len(data))
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(member.file_size for member in archive.infolist())
            # Reading stops at the stated size, so a member that understates it fails its checksum.
            if size <= limit and archive.testzip() is not None:
                raise zipfile.BadZipFile
    except RuntimeError as error:  # a password, or an unusual compression
        raise ValueError(f"{name} cannot be unpacked ({str(error)[:80]})") from error
    except (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, ValueError) as error:
        raise ValueError(f"{name} is a cut-off or damaged zip archive; get it again") from error
    if size > limit:
        raise ValueError(f"{name} unpacks to more than {limit:,} bytes, the limit for its size")
    return size


def _most_unpacked(packed: int) -> int:
    """The most bytes that a file of ``packed`` bytes may unpack to."""
    return min(_MAX_BYTES, max(_BLOCK, _MAX_RATIO * packed))


def _gunzip(data: bytes, name: str) -> bytes:
    import gzip
    import zlib

    limit = _most_unpacked(len(data))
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


# ---- Writing

SIGNATURE = "written by manipart"
# On Windows, a virus scanner or a previewer often holds a file for a moment.
_PAUSES = (0.02, 0.1)  # seconds


class Diverted(UserWarning):
    """The file ``asked`` could not be replaced, so its content was saved under another name."""

    def __init__(self, message: str, asked: str = "") -> None:
        super().__init__(message)
        self.asked = asked


@contextmanager
def atomic(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path with the same ending, and move it to ``path`` on success.

    Missing folders are made, and a file that is replaced hands on its permissions. If it cannot be
    replaced, `Diverted` is issued. Any other failure of the file system raises ValueError.
    """
    target = Path(os.path.realpath(path))
    scratch = scratch_in(target.parent, target.suffix.lower())
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        old = target.stat() if target.is_file() else None
        try:
            if old is not None:
                scratch.touch(0o600)  # private until it has the old file's permissions
            yield scratch
            if old is not None:
                _inherit(scratch, old)
            _move(scratch, target, os.fspath(path))
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise ValueError(f"cannot write {path}: {error.strerror or error}") from error


def is_ours(path: Path) -> bool:
    """Whether ``path`` is a file with our `SIGNATURE` near its start."""
    if not path.is_file():
        return False
    with open(path, "rb") as file:
        return SIGNATURE.encode() in file.read(100)


def scratch_in(folder: Path, ending: str = "") -> Path:
    """A name that no file in ``folder`` has."""
    return folder / f".manipart-{os.urandom(6).hex()}{ending}"


def _inherit(scratch: Path, old: os.stat_result) -> None:
    """Only root may give a file away, and some file systems have no owners or modes at all."""
    if hasattr(os, "chown"):
        for user, group in (-1, old.st_gid), (old.st_uid, -1):
            with suppress(OSError):
                os.chown(scratch, user, group)
    with suppress(OSError):
        scratch.chmod(stat.S_IMODE(old.st_mode))


def _move(scratch: Path, target: Path, asked: str) -> None:
    for pause in _PAUSES:
        with suppress(OSError):
            os.replace(scratch, target)
            return
        time.sleep(pause)
    try:
        os.replace(scratch, target)
    except OSError as error:
        if not target.is_file():
            raise
        names = (target.with_stem(f"{target.stem}-{number}") for number in count(2))
        other = next(name for name in names if not os.path.lexists(name))
        scratch.rename(other)
        cause = f"{error.strerror or error}; is it open in another program?"
        message = f"{asked} could not be replaced ({cause}), so the new one is {other}"
        warnings.warn(Diverted(message, asked), stacklevel=1)
