"""Threads, cancellation and progress for one solve."""

import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Self, TypeVar

T = TypeVar("T")
R = TypeVar("R")

# Called with a stage's name, the steps done, and the steps in all (None if unknown).
Progress = Callable[[str, int, int | None], None]


def all_cores() -> int:
    """The number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Workers:
    """A thread pool for GIL-free kernels. Work mapped from inside one of its threads stays there.

    Leaving the ``with`` block, as on Ctrl-C, makes `checkpoint` raise in every thread.
    """

    def __init__(self, jobs: int = 1, progress: Progress | None = None) -> None:
        self._jobs = jobs
        self._progress = progress
        self._here = threading.local()
        self._stop = threading.Event()
        self._pool = ThreadPoolExecutor(jobs, initializer=self._mark_thread)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._pool.shutdown(cancel_futures=True)

    def _mark_thread(self) -> None:
        self._here.inside = True

    @property
    def free(self) -> int:
        """How many threads a `map` from this thread would use."""
        return 1 if getattr(self._here, "inside", False) else self._jobs

    def checkpoint(self) -> None:
        """Abandon this thread's work if the solve has ended."""
        if self._stop.is_set():
            raise KeyboardInterrupt

    def report(self, stage: str, done: int = 0, total: int | None = None) -> None:
        if self._progress is not None:
            self._progress(stage, done, total)

    def map(self, function: Callable[[T], R], items: Iterable[T]) -> Iterable[R]:
        """``function`` of each item, in order."""
        items = list(items)
        if self.free == 1 or len(items) == 1:
            return map(function, items)
        return self._pool.map(function, items)
