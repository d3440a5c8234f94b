"""Time and peak memory of one call, in a process of its own."""

import multiprocessing
import resource
import statistics
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

_REPEATED_BELOW = 15.0  # seconds


class Measured(NamedTuple):
    value: Any
    seconds: float
    mebibytes: float


def measure(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> Measured:
    """Call ``function`` in a new process, whose peak memory includes Python and the arguments.

    A short call is made three more times, and the median of those counts.
    """
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure, function, arguments, keywords).result()


def _measure(function: Callable[..., Any], arguments: Any, keywords: Any) -> Measured:
    def timed() -> tuple[Any, float]:
        began = time.perf_counter()
        return function(*arguments, **keywords), time.perf_counter() - began

    warnings.simplefilter("ignore")
    value, seconds = timed()
    peak = _peak_bytes()
    if seconds < _REPEATED_BELOW:
        seconds = statistics.median(timed()[1] for _ in range(3))
    return Measured(value, seconds, peak / 2**20)


def _peak_bytes() -> int:
    unit = 1 if sys.platform == "darwin" else 1024
    own = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    # On Linux that figure starts from the parent's, and this one does not.
    if (status := Path("/proc/self/status")).exists():
        own = int(status.read_text().partition("VmHWM:")[2].split()[0])
    return unit * max(own, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
