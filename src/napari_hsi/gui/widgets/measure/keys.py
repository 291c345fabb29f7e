"""Takes single key presses ahead of napari's shortcuts."""

from collections.abc import Callable
from typing import Any

from qtpy.compat import isalive
from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtWidgets import (
    QAbstractSpinBox,
    QApplication,
    QLineEdit,
    QPlainTextEdit,
    QTextEdit,
    QWidget,
)

_TEXT_FIELDS = (QAbstractSpinBox, QLineEdit, QPlainTextEdit, QTextEdit)
_COMMANDS = (
    Qt.KeyboardModifier.ControlModifier
    | Qt.KeyboardModifier.AltModifier
    | Qt.KeyboardModifier.MetaModifier
)


class Keys(QObject):
    """While it has `actions`, it hears their keys wherever the focus is in its widget's window.

    So the user can pan and zoom between two answers. Text fields keep their keys.
    """

    def __init__(self, widget: QWidget) -> None:
        super().__init__(widget)
        self._actions: dict[int, Callable[[], object]] = {}
        self._watched: QWidget | None = None
        QApplication.instance().focusChanged.connect(self._follow_focus)

    def bind(self, actions: dict[int, Callable[[], object]]) -> None:
        self._actions = actions
        self._follow_focus()

    def _follow_focus(self, *_: object) -> None:
        if self._watched is not None and isalive(self._watched):
            self._watched.removeEventFilter(self)
        self._watched = None
        focus = QApplication.focusWidget() if self._actions else None
        if focus is not None and not isinstance(focus, _TEXT_FIELDS):
            window = self.parent().window()  # a floating dock is a window, whose parent is napari's
            if focus.window() in (window, window.parentWidget()):
                self._watched = focus
                focus.installEventFilter(self)

    def eventFilter(self, _: QObject, event: Any) -> bool:
        if event.type() not in (QEvent.Type.ShortcutOverride, QEvent.Type.KeyPress):
            return False
        if event.key() not in self._actions or event.modifiers() & _COMMANDS:
            return False
        event.accept()
        if event.type() == QEvent.Type.KeyPress and not event.isAutoRepeat():
            self._actions[event.key()]()
        return True
