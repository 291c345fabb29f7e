"""Runs independent tasks on threads, or as dask graphs on the active distributed client."""

import sys
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from contextvars import ContextVar, copy_context
from functools import partial
from itertools import islice
from typing import Any, TypeVar
from uuid import uuid4

import dask
from dask.system import CPU_COUNT

from ..model import HsiError
from . import progress
from .threads import serial_blas

T = TypeVar("T")
R = TypeVar("R")

_POLL_SECONDS = 0.1
_inside_task: ContextVar[bool] = ContextVar("inside_task", default=False)


def _client() -> Any:
    """Return the active distributed client, without importing distributed to find none."""
    if "distributed" in sys.modules and not _inside_task.get():
        get = dask.base.get_scheduler()
        owner = getattr(get, "__self__", None)
        if isinstance(owner, sys.modules["distributed"].Client):
            return owner
    return None


def worker_count(portable: bool = False) -> int:
    """Return how many tasks run at once."""
    if portable and (client := _client()) is not None:
        with _cluster_errors(client):
            return max(1, int(sum(client.nthreads().values())))
    serial = dask.config.get("scheduler", None) in ("sync", "synchronous", "single-threaded")
    if serial or _inside_task.get():
        return 1
    return int(dask.config.get("num_workers", None) or CPU_COUNT)


def stream(
    tasks: Sequence[Callable[[], R]], stage: str, *, batch: int, portable: bool = False
) -> Iterator[R]:
    """Yield the tasks' results in order, holding at most `batch` of them at a time.

    `portable` tasks may be pickled and sent to a cluster.
    """
    progress.report(stage)
    if (client := _client() if portable else None) is not None:
        batches = (tasks[start : start + batch] for start in range(0, len(tasks), batch))
        results = (result for some in batches for result in _on_cluster(client, some))
    elif len(tasks) == 1 or worker_count() == 1:
        results = (_run(task) for task in tasks)
    else:
        results = _on_threads(tasks, batch)
    with closing(results):
        for finished, result in enumerate(results, 1):
            progress.report(stage, finished / len(tasks))
            yield result


def parallel_map(function: Callable[[T], R], items: Sequence[T], stage: str) -> list[R]:
    """Apply `function` to each item on this machine's threads, as for restarts or folds."""
    tasks = [partial(function, item) for item in items]
    return list(stream(tasks, stage, batch=max(1, len(tasks))))


def _run(task: Callable[[], R], monitor: progress.Monitor | None = None) -> R:
    token = _inside_task.set(True)
    try:
        with serial_blas(), progress.watch(monitor or progress.Monitor()):
            progress.check()
            return task()
    finally:
        _inside_task.reset(token)


def _on_threads(tasks: Sequence[Callable[[], R]], ahead: int) -> Generator[R]:
    """Keep the threads supplied while the caller uses the results.

    dask's threaded scheduler cannot, and hands out one task at a time, which idles the cores for
    a quarter of a quick pass.
    """
    siblings, pool = progress.Monitor(), ThreadPoolExecutor(worker_count(), "napari-hsi")
    submitted = (pool.submit(copy_context().run, _run, task, siblings) for task in tasks)
    try:
        pending = deque(islice(submitted, ahead))
        while pending:
            result = pending.popleft().result()
            pending.extend(islice(submitted, 1))
            yield result
    finally:
        siblings.stop.set()  # after an error, the tasks still running end at their next check
        pool.shutdown(wait=False, cancel_futures=True)


def _on_cluster(client: Any, tasks: Sequence[Callable[[], R]]) -> Iterator[R]:
    with _cluster_errors(client):
        yield from _submitted(client, tasks)


@contextmanager
def _cluster_errors(client: Any) -> Iterator[None]:
    """Tell a fault of the cluster from one of a task."""
    from distributed import KilledWorker
    from distributed.comm.core import CommClosedError

    try:
        yield
    except KilledWorker as error:
        raise HsiError(
            "The dask workers died on this job, perhaps for lack of memory. Give each more "
            "memory, or run without the cluster."
        ) from error
    except Exception as error:
        if client.status == "running" and not isinstance(error, CancelledError | CommClosedError):
            raise
        raise HsiError(
            "The connection to the dask scheduler was lost. Start it again, or run without it."
        ) from error


def _submitted(client: Any, tasks: Sequence[Callable[[], R]]) -> Iterator[R]:
    from distributed import wait

    name = f"hsi-{uuid4().hex}"
    graph = {(name, number): (partial(_run, task),) for number, task in enumerate(tasks)}
    futures = client.get(graph, list(graph), sync=False)
    try:
        for future in futures:
            while not future.done():
                progress.check()
                with suppress(TimeoutError):
                    wait(future, timeout=_POLL_SECONDS)
            yield future.result()
    finally:
        if client.status == "running":
            client.cancel(futures)
