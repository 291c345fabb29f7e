"""Errors and warnings that are meant for the user."""

import logging
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType


class HsiError(ValueError):
    """An error that the user can correct. The message names the cause and the remedy."""


class HsiWarning(UserWarning):
    """A guess or a repair that the user should know of."""


class Cancelled(BaseException):
    """The user stopped the job. Like KeyboardInterrupt, it passes `except Exception`."""


_OUR_FRAMES = ("napari_hsi", "contextlib")  # the latter runs our context managers
_collector: ContextVar[Callable[[str], object] | None] = ContextVar("collector", default=None)


def warn(message: str) -> None:
    """Report a guess or a repair, pointing at the caller's own line.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     hsi.extend.warn("The wavelengths were taken as nm.")
    >>> caught[0].category is hsi.HsiWarning
    True
    """
    collector = _collector.get()
    if collector is not None:
        collector(message)
        return
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith(_OUR_FRAMES):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, HsiWarning, stacklevel=level)


@contextmanager
def collect_warnings(collector: Callable[[str], object]) -> Iterator[None]:
    """Send this thread's warnings to `collector`; `warnings.catch_warnings` is not thread-safe."""
    token = _collector.set(collector)
    try:
        yield
    finally:
        _collector.reset(token)


def explain(error: BaseException) -> str:
    """Put an exception into a sentence for the user."""
    if isinstance(error, HsiError):
        return str(error)
    if isinstance(error, MemoryError):
        return "There is not enough memory. Crop the cube, use a mask or close other programs."
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename or 'A file'}: {error.strerror}."
    logging.getLogger("napari_hsi").error("Unexpected error", exc_info=error)
    return f"Unexpected {type(error).__name__}: {error}. The log has the details; please report it."
