"""Running a module in a child process, so that a native library's crash or hang ends only that."""

import os
import subprocess
import sys


def run_module(module: str, words: list[str], seconds: float) -> bool:
    """Whether it succeeded. It prints nothing, and after ``seconds`` raises `TimeoutExpired`."""
    with start_module(module, words) as child:
        try:
            return child.wait(seconds) == 0
        finally:
            child.kill()


def start_module(module: str, words: list[str]) -> subprocess.Popen[bytes]:
    """The child, running. It prints nothing."""
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module, *words],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
    )
