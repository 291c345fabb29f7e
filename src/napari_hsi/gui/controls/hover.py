"""Tells a widget which pixel is under the cursor."""

from collections.abc import Callable
from typing import Any

from qtpy.QtCore import QObject, QTimer, Signal
from qtpy.QtWidgets import QWidget

from ..layers.placement import pixel_at
from .basic import listen


class Hover(QObject):
    """Emits `moved(row, column)` on the grid of `layer()`, while `widget` is visible.

    Moves that pile up are dropped for the latest, so that a slow read never lags behind.
    `pixel` is the last one seen, or None.
    """

    moved = Signal(int, int)

    def __init__(self, widget: QWidget, viewer: Any, layer: Callable[[], Any]) -> None:
        super().__init__(widget)
        self._viewer, self._layer = viewer, layer
        self.pixel: tuple[int, int] | None = None
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._emit)
        listen(self, viewer.cursor.events.position, self._on_move)

    def _on_move(self) -> None:
        if not self._timer.isActive():
            self._timer.start(0)

    def _emit(self) -> None:
        layer = self._layer()
        if layer is None or self.parent().visibleRegion().isEmpty():
            return
        pixel = pixel_at(layer, self._viewer.cursor.position)
        if pixel is not None:
            self.pixel = pixel
            self.moved.emit(*pixel)
