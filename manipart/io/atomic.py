"""Writing a file so that it is either whole or untouched."""

import os
import secrets
import stat
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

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


def scratch_in(folder: Path, ending: str = "") -> Path:
    """A name that no file in ``folder`` has."""
    return folder / f".manipart-{secrets.token_hex(6)}{ending}"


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
