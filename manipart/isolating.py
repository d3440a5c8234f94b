"""Running a module in a child process, so that a native library's crash or hang ends only that."""

import os
import subprocess
import sys


def run_module(module: str, words: list[str], seconds: float) -> bool:
    """Whether it succeeded. It prints nothing, and after ``seconds`` raises `TimeoutExpired`."""
    child = subprocess.run(
        [sys.executable, "-P", "-m", module, *words],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
        timeout=seconds,
    )
    return child.returncode == 0
