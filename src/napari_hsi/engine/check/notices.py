"""Tells the user what a method leaves out, once in each call."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from ...model import warn

_told: ContextVar[set[str] | None] = ContextVar("told", default=None)


@contextmanager
def giving_notices() -> Iterator[None]:
    """Mark a method's call. Methods that it calls in turn do not repeat what it has said."""
    token = _told.set(set() if (told := _told.get()) is None else told)
    try:
        yield
    finally:
        _told.reset(token)


def notify(message: str) -> None:
    """Warn, unless this call already has or no method is running, as when a widget plots."""
    if (told := _told.get()) is not None and message not in told:
        told.add(message)
        warn(message)
