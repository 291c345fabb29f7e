"""Keeps Python itself from stopping the window during a run.

With napari, numba and scikit-learn loaded, a full garbage collection stops every thread for about
0.4 s, so it waits until the user pauses; young objects are still collected. And the window's
thread waits for the GIL at each of napari's event filters, so workers hand it over sooner.

These settings hold for the whole process, so they are changed only in the `napari-hsi` window.
In plain napari the window stalls a little longer instead.
"""

import gc
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from qtpy.QtCore import QTimer
from qtpy.QtGui import QCursor

_PAUSE_MS = 2000
_NEVER = 2**30
_SWITCH_SECONDS = 0.001


class _Tuning(QTimer):
    def __init__(self) -> None:
        super().__init__(singleShot=True)
        self.timeout.connect(self._on_timeout)
        self.undo = ExitStack()
        self._cursor = None
        # The count of lesser collections at which a full one is owed.
        self._due_at = 0

    def extend(self, *, collect: bool = False) -> None:
        if not self.isActive():
            thresholds = gc.get_threshold()
            self._cursor, self._due_at = QCursor.pos(), gc.get_count()[2] + thresholds[2]
            self.undo.callback(gc.set_threshold, *thresholds)
            self.undo.callback(sys.setswitchinterval, sys.getswitchinterval())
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
        self.undo.close()
        if gc.get_count()[2] >= self._due_at:
            gc.collect()


_tuning: _Tuning | None = None


@contextmanager
def tuned() -> Iterator[None]:
    """Allow the changes within the block. Only the launcher, which owns the process, uses it."""
    global _tuning
    tuning = _tuning = _Tuning()
    try:
        yield
    finally:
        _tuning = None
        tuning.stop()
        tuning.undo.close()


def favour_window() -> None:
    """Change Python's settings until these calls and the cursor have rested for a moment."""
    if _tuning is not None:
        _tuning.extend()


def collect_soon() -> None:
    """Collect garbage in a moment; a removed cube is part of a cycle, and may hold a large file."""
    if _tuning is None:
        QTimer.singleShot(_PAUSE_MS, gc.collect)
    else:
        _tuning.extend(collect=True)


def removal_is_quick() -> bool:
    """Say whether `quick_removal` can skip the collection that napari makes after a removal."""
    # Without that collection some OpenGL drivers crash on Windows.
    return _tuning is not None and sys.platform != "win32"


@contextmanager
def quick_removal() -> Iterator[None]:
    """Make the collections that napari asks for within the block skip all older objects."""
    if not removal_is_quick():
        yield
        return
    collect_soon()
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()
