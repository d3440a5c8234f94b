"""Running a library's reader in a child process.

On a damaged file, compiled readers can crash or loop for ever. A child turns that into a message.
"""

import subprocess
import sys
import tempfile
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from manipart.io.meshes.listing import UNREAD
from manipart.runtime.processes import run_module

Arrays = dict[str, np.ndarray]

# Ample for the slowest reader on a slow machine: starting up, and then each unpacked byte.
_SECONDS = 30
_SECONDS_PER_BYTE = 2e-6
_LONGEST_CAUSE = 300  # characters


def in_child(work: Callable[[Path], Arrays], data: bytes, kind: str, *, size: int = 0) -> Arrays:
    """What ``work`` returns for a file with the content ``data`` and the ending ``kind``.

    ``work`` stands at the top level of a module whose ``LIBRARY`` names the library that it calls.
    ``size`` is the number of bytes that packed ``data`` stands for.
    """
    library = sys.modules[work.__module__].LIBRARY
    seconds = _SECONDS + _SECONDS_PER_BYTE * max(size, len(data))
    # Windows may hold on to the files of a child that was just ended.
    with tempfile.TemporaryDirectory(prefix="manipart-", ignore_cleanup_errors=True) as folder:
        source = Path(folder, f"source{kind}")
        answer = Path(folder, "answer.npz")
        source.write_bytes(data)
        call = [work.__module__, work.__name__, str(source), str(answer)]
        try:
            succeeded = run_module(__name__, call, seconds)
        except subprocess.TimeoutExpired:
            raise ValueError(f"{library} had not read it after {seconds:.0f} s") from None
        if not succeeded or not answer.exists():
            raise ValueError(f"{library} crashed on it; {UNREAD}")
        with np.load(answer) as archive:
            arrays = dict(archive)
    if "error" in arrays:
        raise ValueError(str(arrays["error"]))
    return arrays


def _answer(module_name: str, function: str, source: str, answer: str) -> None:
    module = import_module(module_name)
    arrays: dict[str, Any]
    try:
        arrays = getattr(module, function)(Path(source))
    except Exception as error:  # each library has exceptions of its own
        cause = " ".join(str(error).replace(source, "it").split())[:_LONGEST_CAUSE]
        if not isinstance(error, ValueError):
            cause = cause or type(error).__name__
            cause = f"{module.LIBRARY} could not read it ({cause}); {UNREAD}"
        arrays = {"error": cause}
    np.savez(answer, **arrays)


if __name__ == "__main__":
    _answer(*sys.argv[1:])
