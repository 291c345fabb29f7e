"""Ties callbacks and widgets to the life of their Qt objects."""

import inspect
from collections.abc import Callable, Iterator
from typing import Any
from weakref import WeakMethod

from qtpy.compat import isalive
from qtpy.QtCore import QCoreApplication, QEvent, QObject, QTimer
from qtpy.QtWidgets import QWidget


def listen(emitter: Any, method: Callable[..., Any]) -> Callable[[], None]:
    """Call a QObject's method on a napari or psygnal event, for as long as the object exists.

    Nothing is connected to `destroyed`: Python code that runs while Qt deletes a widget, perhaps
    in the middle of a garbage collection, crashes the process. Return a function that stops it.
    """
    weak, takes_event = WeakMethod(method), bool(inspect.signature(method).parameters)

    def relay(event: Any = None) -> None:
        if (target := _living(weak)) is None:
            stop()
        else:
            target(event) if takes_event else target()

    def stop() -> None:
        emitter.disconnect(relay)

    emitter.connect(relay)
    return stop


def listen_to_drags(
    callbacks: list[Any], method: Callable[[Any], Iterator[None]], *, first: bool = False
) -> None:
    """Add a QObject's generator method to a viewer's mouse drag callbacks, in the same way."""
    weak = WeakMethod(method)

    def relay(_viewer: Any, event: Any) -> Iterator[None]:
        if (target := _living(weak)) is not None:
            yield from target(event)

    vars(relay)["weak"] = weak
    callbacks[:] = [c for c in callbacks if not hasattr(c, "weak") or _living(c.weak)]
    callbacks.insert(0 if first else len(callbacks), relay)


def _living(weak: Callable[[], Any]) -> Any:
    method = weak()
    return method if method is not None and isalive(method.__self__) else None


def timer(owner: QObject, action: Callable[[], object], delay_ms: int = 0) -> QTimer:
    """Return a stopped single-shot timer that goes with `owner`."""
    made = QTimer(owner, singleShot=True, interval=delay_ms)
    made.timeout.connect(action)
    return made


class LateRedraw(QTimer):
    """Lets waiting events in before a window is redrawn, which can take as long as a new layer."""

    def __init__(self, window: QWidget) -> None:
        super().__init__(window, singleShot=True)
        self.timeout.connect(self._redraw)
        window.installEventFilter(self)
        self.start(2)

    def eventFilter(self, window: QWidget, event: QEvent) -> bool:
        return bool(event.type() == QEvent.Type.UpdateRequest)

    def _redraw(self) -> None:
        self.parent().removeEventFilter(self)
        QCoreApplication.postEvent(self.parent(), QEvent(QEvent.Type.UpdateRequest))
        self.deleteLater()
