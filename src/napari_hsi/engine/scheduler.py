"""Runs independent tasks as dask graphs, on threads or on the active distributed client."""

import itertools
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from contextvars import ContextVar, copy_context
from functools import partial
from typing import Any, TypeVar
from uuid import uuid4

import dask
import dask.local
import dask.threaded
from dask.system import CPU_COUNT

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
    client = _client() if portable else None
    finished = itertools.count(1)

    def advance() -> None:
        progress.report(stage, next(finished) / len(tasks))

    progress.report(stage)
    for start in range(0, len(tasks), batch):
        some = tasks[start : start + batch]
        yield from _on_cluster(client, some, advance) if client else _on_threads(some, advance)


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


def _graph(tasks: Sequence[Callable[[], R]]) -> dict[Any, Any]:
    name = f"hsi-{uuid4().hex}"
    return {(name, number): (task,) for number, task in enumerate(tasks)}


def _on_threads(tasks: Sequence[Callable[[], R]], advance: Callable[[], None]) -> Sequence[R]:
    siblings = progress.Monitor()
    graph = _graph([partial(copy_context().run, _run, task, siblings) for task in tasks])
    serial = len(tasks) == 1 or worker_count() == 1
    get = dask.local.get_sync if serial else dask.threaded.get
    # Our own callbacks replace the global ones, among them napari's cache, which would race.
    callbacks = [(None, None, None, lambda *_: advance(), None)]
    try:
        with serial_blas():
            results: Sequence[R] = get(graph, list(graph), callbacks=callbacks)
    finally:
        siblings.stop.set()  # after an error, the tasks still running end at their next check
    return results


def _on_cluster(
    client: Any, tasks: Sequence[Callable[[], R]], advance: Callable[[], None]
) -> Iterator[R]:
    from distributed import wait

    graph = _graph([partial(_run, task) for task in tasks])
    futures = client.get(graph, list(graph), sync=False)
    try:
        for future in futures:
            while not future.done():
                progress.check()
                with suppress(TimeoutError):
                    wait(future, timeout=_POLL_SECONDS)
            advance()
            yield future.result()
    finally:
        client.cancel(futures)
