"""Progress and cancellation, carried by the context so that methods need no parameter for them."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TypeVar

from ..model import Cancelled

T = TypeVar("T")


@dataclass
class Monitor:
    """Hears of a job's progress, from any thread, and can stop the job."""

    on_progress: Callable[[str, float], object] = lambda stage, fraction: None
    stop: threading.Event = field(default_factory=threading.Event)


_monitors: ContextVar[tuple[Monitor, ...]] = ContextVar("monitors", default=())


@contextmanager
def watch(monitor: Monitor) -> Iterator[Monitor]:
    """Send the block's progress to `monitor` alone. Outer monitors can still stop it."""
    token = _monitors.set((*_monitors.get(), monitor))
    try:
        yield monitor
    finally:
        _monitors.reset(token)


@contextmanager
def within(part: str) -> Iterator[None]:
    """Put `part` ahead of the names of the stages that the block reports."""
    outer = _monitors.get()[-1].on_progress if _monitors.get() else Monitor().on_progress
    with watch(Monitor(lambda stage, fraction: outer(f"{part}: {stage}", fraction))):
        report("Starting")
        yield


def check() -> None:
    """Raise `Cancelled` if the job was stopped. Long loops call this several times a second."""
    if any(monitor.stop.is_set() for monitor in _monitors.get()):
        raise Cancelled


def report(stage: str, fraction: float = 0.0) -> None:
    """Say how far a stage has come, and stop if the job was cancelled."""
    check()
    if monitors := _monitors.get():
        monitors[-1].on_progress(stage, fraction)


def steps(items: Sequence[T], stage: str) -> Iterator[T]:
    """Iterate, reporting progress before each item."""
    for done, item in enumerate(items):
        report(stage, done / len(items))
        yield item
