"""Running a module in a child process, so that a native library's crash or hang ends only that."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import numpy as np

Arrays = dict[str, "np.ndarray"]

_LONGEST_CAUSE = 300  # characters; a message is one line


def start_module(module: str, words: list[str]) -> subprocess.Popen[bytes]:
    """The child, running. It prints nothing."""
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module, *words],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
    )


def call_in_child(
    work: Callable[[Path], Arrays], data: bytes, ending: str, seconds: float
) -> Arrays:
    """What ``work``, a module's function, returns for a file with ``data`` and that ``ending``.

    Its ValueError is raised here. Any other exception becomes `ChildProcessError` with the cause,
    and a crash one without. After ``seconds``, `TimeoutExpired` is raised.
    """
    import numpy as np

    # Windows may hold on to the files of a child that was just ended.
    with tempfile.TemporaryDirectory(prefix="manipart-", ignore_cleanup_errors=True) as folder:
        source = Path(folder, f"source{ending}")
        answer = Path(folder, "answer.npz")
        source.write_bytes(data)
        call = [work.__module__, work.__name__, str(source), str(answer)]
        with start_module(__name__, call) as child:
            try:
                status = child.wait(seconds)
            finally:
                child.kill()
        if status != 0 or not answer.exists():
            raise ChildProcessError
        with np.load(answer) as archive:
            arrays = dict(archive)
    for error in ValueError, ChildProcessError:
        if error.__name__ in arrays:
            raise error(str(arrays[error.__name__]))
    return arrays


def _answer(module: str, function: str, source: str, answer: str) -> None:
    """The child's side of `call_in_child`."""
    import numpy as np

    work = getattr(import_module(module), function)
    arrays: dict[str, Any]
    try:
        arrays = work(Path(source))
    except Exception as error:  # each library has exceptions of its own
        cause = " ".join(str(error).replace(source, "it").split())[:_LONGEST_CAUSE]
        if isinstance(error, ValueError):
            arrays = {"ValueError": cause}
        else:
            arrays = {"ChildProcessError": cause or type(error).__name__}
    np.savez(answer, **arrays)


if __name__ == "__main__":
    _answer(*sys.argv[1:])
