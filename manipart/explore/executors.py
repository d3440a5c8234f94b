"""Where the runs of a sweep are made: on this machine's cores, or on a Dask cluster."""

import asyncio
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from contextlib import AbstractContextManager, contextmanager, suppress
from importlib.util import find_spec
from queue import Empty, SimpleQueue
from typing import Any

from manipart.explore.request import Setup
from manipart.runtime.threads import PATIENCE, Workers, thread_count

Work = Callable[[Setup, Any, Workers], Any]  # from a job to its outcome
# It does the work for each job on one thread, and yields each outcome as soon as it is ready.
Executor = Callable[[Work, Sequence[Any]], Iterator[Any]]

_CONNECTION_TIMEOUT = 5  # seconds
# Dask gives up on a run that four workers have died under. Sending it again outlasts machines that
# come and go, and the limit stops a run that is itself what kills them.
_MOST_SENDINGS = 10
_ALWAYS_KILLED = (
    "every worker that takes one of the runs dies; give the workers more memory, then repeat the "
    "call to resume"
)


def executor(setup: Setup, jobs: Any, scheduler: Any) -> AbstractContextManager[Executor]:
    """An executor for ``setup``. Leaving its ``with`` block abandons unfinished jobs."""
    threads = thread_count(jobs)
    return _local(setup, threads) if scheduler is None else _cluster(setup, scheduler)


@contextmanager
def _local(setup: Setup, threads: int) -> Iterator[Executor]:
    pool = futures.ThreadPoolExecutor(threads)

    def execute(work: Work, jobs: Sequence[Any]) -> Iterator[Any]:
        finished: SimpleQueue[futures.Future[Any]] = SimpleQueue()
        for job in jobs:
            pool.submit(work, setup, job, workers).add_done_callback(finished.put)
        waiting = len(jobs)
        while waiting:
            with suppress(Empty):
                yield finished.get(timeout=PATIENCE).result()
                waiting -= 1

    try:
        with Workers() as workers:  # its exit stops the jobs that are under way
            yield execute
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def _cluster(setup: Setup, address: Any) -> Iterator[Executor]:
    with _connect(address) as client:
        from distributed import KilledWorker, as_completed

        shared: list[Any] = []

        def submit(work: Work, job: Any, place: int) -> Any:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                # As a task, the source outlives any worker; scattered, it would die with one.
                if not shared or shared[-1].status == "error":
                    shared.append(client.submit(_identity, _Opaque(setup), pure=False))
                arguments = work, shared[-1], _Opaque(job)
                return client.submit(_alone, *arguments, pure=False, priority=-place)

        def execute(work: Work, jobs: Sequence[Any]) -> Iterator[Any]:
            try:
                if not client.nthreads():
                    warnings.warn(f"waiting for a worker to join {address}", stacklevel=2)
                places = {submit(work, job, place): place for place, job in enumerate(jobs)}
                sendings = [1] * len(jobs)
                pending = as_completed(list(places), loop=client.loop)
                for future in pending:
                    place = places.pop(future)
                    try:
                        yield future.result()
                    except KilledWorker:
                        if sendings[place] == _MOST_SENDINGS:
                            raise ValueError(_ALWAYS_KILLED) from None
                        sendings[place] += 1
                        again = submit(work, jobs[place], place)
                        places[again] = place
                        pending.add(again)
            except (ValueError, MemoryError):
                raise
            except (Exception, futures.CancelledError) as error:
                raise ValueError(
                    f"the cluster at {address} failed ({type(error).__name__}: {error}); check "
                    "that it is up and has this manipart everywhere, then repeat the call to resume"
                ) from error

        yield execute


def _connect(address: Any) -> Any:
    if not isinstance(address, str) or not address.strip():
        raise ValueError(f"scheduler must be an address, as in tcp://HOST:8786, not {address!r}")
    if find_spec("distributed") is None:
        raise ValueError(
            "a scheduler needs Dask; install the extra with: pip install 'manipart[cluster]'"
        )
    from distributed import Client

    try:
        with futures.ThreadPoolExecutor(1) as thread:  # this one may run a notebook's event loop
            thread.submit(asyncio.run, _greet(address)).result()
        return Client(address, timeout=_CONNECTION_TIMEOUT, set_as_default=False)
    except Exception as error:  # Dask has no one class for a bad address or a stranger's reply
        reason = str(error) or f"no answer in {_CONNECTION_TIMEOUT} s"
        raise ValueError(
            f"cannot reach a Dask scheduler at {address} ({reason}); start one with "
            "'dask scheduler', and give the address that it prints"
        ) from error


async def _greet(address: str) -> None:
    """Shake hands within the time limit. A Client waits for ever on a port that stays silent."""
    from distributed import Security
    from distributed.comm import connect

    security = Security().get_connection_args("client")
    async with asyncio.timeout(_CONNECTION_TIMEOUT):
        await (await connect(address, _CONNECTION_TIMEOUT, **security)).close()


class _Opaque:
    """A value that Dask passes on whole, where it would take a tuple or a dataclass apart."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _identity(setup: _Opaque) -> _Opaque:
    return setup


def _alone(work: Work, setup: _Opaque, job: _Opaque) -> Any:
    with Workers() as workers:
        return work(setup.value, job.value, workers)
