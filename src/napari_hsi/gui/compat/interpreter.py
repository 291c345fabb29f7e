"""Keeps Python itself from stopping the window during a run.

With napari, numba and scikit-learn loaded, a full garbage collection stops every thread for about
0.4 s, so it waits until the user pauses; young objects are still collected. And the window's
thread waits for the GIL at each of napari's event filters, so workers hand it over sooner.
"""

import gc
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from qtpy.QtCore import QCoreApplication, QTimer
from qtpy.QtGui import QCursor

_PAUSE_MS = 2000
_NEVER = 2**30
_SWITCH_SECONDS = 0.001


class _Favour(QTimer):
    def __init__(self) -> None:
        super().__init__(singleShot=True)
        self.timeout.connect(self._on_timeout)
        self._undo = ExitStack()
        self._cursor = None
        # The count of lesser collections at which a full one is owed.
        self._due_at = 0

    def extend(self, *, collect: bool = False) -> None:
        if not self.isActive():
            thresholds = gc.get_threshold()
            self._cursor, self._due_at = QCursor.pos(), gc.get_count()[2] + thresholds[2]
            self._undo.callback(gc.set_threshold, *thresholds)
            self._undo.callback(sys.setswitchinterval, sys.getswitchinterval())
            gc.set_threshold(*thresholds[:2], _NEVER)
            sys.setswitchinterval(_SWITCH_SECONDS)
        if collect:
            self._due_at = 0
        self.start(_PAUSE_MS)

    def _on_timeout(self) -> None:
        before, self._cursor = self._cursor, QCursor.pos()
        if before != self._cursor:
            self.start()
            return
        self._undo.close()
        if gc.get_count()[2] >= self._due_at:
            gc.collect()


@cache
def _favour(application: object) -> _Favour:
    return _Favour()


def favour_window() -> None:
    """Change Python's settings until these calls and the cursor have rested for a moment."""
    _favour(QCoreApplication.instance()).extend()


def collect_soon() -> None:
    """Collect garbage at the user's next pause."""
    if (application := QCoreApplication.instance()) is not None:
        _favour(application).extend(collect=True)


@contextmanager
def collecting_later(*, removing: bool) -> Iterator[None]:
    """Make the collections that napari asks for within the block skip all older objects."""
    # After a removal napari needs its collection, or some OpenGL drivers crash on Windows.
    if (removing and sys.platform == "win32") or gc.get_freeze_count():
        yield
        return
    collect_soon()
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()
