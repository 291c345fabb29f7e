"""Adds a layer to a viewer without the work that napari 0.9 does needlessly."""

from contextlib import ExitStack
from typing import Any

from qtpy.QtCore import QCoreApplication, QEvent, QObject, Qt
from qtpy.QtWidgets import QLabel

_OFF_SCREEN = Qt.WidgetAttribute.WA_DontShowOnScreen
_REDRAW = QEvent.Type.UpdateRequest


class _StrayLabels(QObject):
    """napari shows a multiscale layer's "resolution" label before it has a parent.

    That flashes a tiny window, and makes the main one repaint twice.
    """

    def __init__(self, undo: ExitStack) -> None:
        super().__init__()
        self._undo = undo

    def eventFilter(self, widget: Any, event: QEvent) -> bool:
        if isinstance(widget, QLabel) and event.type() == QEvent.Type.Polish and widget.isWindow():
            widget.setAttribute(_OFF_SCREEN)
            self._undo.callback(widget.setAttribute, _OFF_SCREEN, False)
            self._undo.callback(QCoreApplication.removePostedEvents, widget, _REDRAW)
        return False


def add_unselected(viewer: Any, layer: Any) -> Any:
    """Add a layer and leave the selection alone, which saves a third of the time."""
    with ExitStack() as undo:
        if layer.multiscale and (application := QCoreApplication.instance()) is not None:
            strays = _StrayLabels(undo)
            application.installEventFilter(strays)
            undo.callback(application.removeEventFilter, strays)
        # Should napari drop this private switch, only the saving is lost.
        viewer.layers._activate_on_insert = False
        undo.callback(setattr, viewer.layers, "_activate_on_insert", True)
        return viewer.add_layer(layer)
