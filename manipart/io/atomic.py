"""Writing a file so that it is either whole or untouched."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def atomic(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path with the same ending, and move it to ``path`` on success.

    Missing folders are made. A failure of the file system raises ValueError.
    """
    target = Path(os.path.realpath(path))
    scratch = target.with_name(f".manipart-{secrets.token_hex(6)}{target.suffix.lower()}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            os.replace(scratch, target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise ValueError(f"cannot write {path}: {error.strerror or error}") from error
