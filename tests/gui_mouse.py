"""Real Qt mouse events on a viewer's canvas."""

from qtpy.QtCore import QEvent, QPointF, Qt
from qtpy.QtGui import QMouseEvent
from qtpy.QtWidgets import QApplication

LEFT, NONE = Qt.MouseButton.LeftButton, Qt.MouseButton.NoButton


class Mouse:
    def __init__(self, viewer, qtbot):
        self._viewer, self._qtbot = viewer, qtbot

    def _send(self, kind, position, button, held):
        canvas, camera = self._viewer.window._qt_viewer.canvas.native, self._viewer.scene.camera
        y, x = ((p - c) * camera.zoom for p, c in zip(position, camera.center[-2:], strict=True))
        point = QPointF(canvas.width() / 2 + x, canvas.height() / 2 + y)
        modifiers = Qt.KeyboardModifier.NoModifier
        event = QMouseEvent(kind, point, canvas.mapToGlobal(point), button, held, modifiers)
        QApplication.sendEvent(canvas, event)
        self._qtbot.wait(30)  # napari throttles mouse moves

    def move(self, position):
        self._send(QEvent.Type.MouseMove, position, NONE, NONE)

    def drag(self, *positions):
        """Press at the first position and release at the last; one position is a click."""
        self._send(QEvent.Type.MouseButtonPress, positions[0], LEFT, LEFT)
        for position in positions[1:]:
            self._send(QEvent.Type.MouseMove, position, NONE, LEFT)
        self._send(QEvent.Type.MouseButtonRelease, positions[-1], LEFT, NONE)
