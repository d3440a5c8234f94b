"""Time and peak memory of one call, in a process of its own."""

import multiprocessing
import os
import resource
import statistics
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

_REPEATED_BELOW = 15.0  # seconds
_LEAST_TIMED = 2.0  # seconds; a shorter spell may be all fast or all slow on a shared machine
_PEAK_UNIT = 1 if sys.platform == "darwin" else 1024  # bytes
# On Linux a child's peak starts from its parent's, so a small process is put between.
_LAUNCHER = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], capture_output=True, check=True)
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


class Measured(NamedTuple):
    value: Any
    seconds: float
    mebibytes: float


def measure(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> Measured:
    """Call ``function`` in a new process, whose peak memory includes Python and the arguments.

    A short call is made at least three more times, and the median of those counts.
    """
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure, function, arguments, keywords).result()


def measure_process(words: list[str], **environment: str) -> Measured:
    """Run a command once, from its start to its exit. The peak is that of its largest process."""
    launch = [sys.executable, "-S", "-c", _LAUNCHER, *words]
    report = subprocess.check_output(launch, env=os.environ | environment)
    seconds, peak = map(float, report.split())
    return Measured(None, seconds, peak * _PEAK_UNIT / 2**20)


def _measure(function: Callable[..., Any], arguments: Any, keywords: Any) -> Measured:
    def timed() -> tuple[Any, float]:
        began = time.perf_counter()
        return function(*arguments, **keywords), time.perf_counter() - began

    warnings.simplefilter("ignore")
    value, seconds = timed()
    peak = _peak_bytes()
    if seconds < _REPEATED_BELOW:
        times: list[float] = []
        while len(times) < 3 or sum(times) < _LEAST_TIMED:
            times.append(timed()[1])
        seconds = statistics.median(times)
    return Measured(value, seconds, peak / 2**20)


def _peak_bytes() -> int:
    own = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    # On Linux that figure starts from the parent's, and this one does not.
    if (status := Path("/proc/self/status")).exists():
        own = int(status.read_text().partition("VmHWM:")[2].split()[0])
    return _PEAK_UNIT * max(own, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
