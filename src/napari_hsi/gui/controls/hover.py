"""Tells a widget which pixel is under the cursor, and which was clicked."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from qtpy.QtCore import QObject, Signal
from qtpy.QtWidgets import QWidget

from ..compat.qt import listen, listen_to_drags, timer
from ..session.session import Session
from ..workspace.items import CubeItem, Result

_CLICK_SLACK_PIXELS = 4


class Hover(QObject):
    """Emits the row and column on the grid of `item()`, while `widget` can be seen.

    Moves that pile up are dropped for the latest, so that a slow read never lags behind.
    `pixel` is the last one seen, or None. `clicked` also says whether Ctrl or Shift was held,
    and is not emitted while a tool such as the brush is in hand.
    """

    moved = Signal(int, int)
    clicked = Signal(int, int, bool)

    def __init__(
        self, widget: QWidget, session: Session, item: Callable[[], CubeItem | Result | None]
    ) -> None:
        super().__init__(widget)
        self._session, self._item = session, item
        self.pixel: tuple[int, int] | None = None
        self._timer = timer(self, self._emit)
        listen(session.viewer.cursor.events.position, self._on_move)
        listen_to_drags(session.viewer.mouse_drag_callbacks, self._on_press)

    def _pixel_at(self, position: Any) -> tuple[int, int] | None:
        item = self._item()
        if item is None or self.parent().visibleRegion().isEmpty():
            return None
        placement = self._session.placement(item)
        return placement and placement.pixel_at(position, item.shape)

    def _on_move(self) -> None:
        if not self._timer.isActive():
            self._timer.start()

    def _emit(self) -> None:
        if (pixel := self._pixel_at(self._session.viewer.cursor.position)) is not None:
            self.pixel = pixel
            self.moved.emit(*pixel)

    def _on_press(self, event: Any) -> Iterator[None]:
        viewer, start = self._session.viewer, np.array(event.pos)
        active = viewer.layers.selection.active
        using_tool = (active and active.mode != "pan_zoom") or not viewer.scene.camera.mouse_pan
        if using_tool or event.button != 1 or viewer.dims.ndisplay != 2:
            return
        yield
        while event.type == "mouse_move":
            if np.abs(np.array(event.pos) - start).max() > _CLICK_SLACK_PIXELS:
                return
            yield
        if (pixel := self._pixel_at(event.position)) is not None:
            self.clicked.emit(*pixel, bool(event.modifiers))
