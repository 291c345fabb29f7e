"""What every widget shares: it is a view of the workspace, and closing it loses nothing."""

from typing import ClassVar

from napari import Viewer
from napari.utils.notifications import show_info
from qtpy.compat import isalive
from qtpy.QtCore import QEvent, QSize, Qt
from qtpy.QtWidgets import QFrame, QScrollArea, QSizePolicy, QVBoxLayout, QWidget

from ..compat.qt import listen, timer
from ..elements.basic import column
from ..jobs import kernels
from ..jobs.runner import Runner
from ..session.session import session_of
from .docks import dock_of, raise_from_menu

_CLOSING_MS = 100
# Held until Qt has deleted them. The garbage collector would do that at any moment, in any thread.
_widgets: list["WorkspaceWidget"] = []


class WorkspaceWidget(QWidget):
    """Calls `refresh` whenever the workspace changes. Subclasses call it once they are built."""

    # Its name in the Plugins menu.
    title: ClassVar[str] = ""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__()
        self.session = session_of(napari_viewer)
        self.viewer, self.workspace = self.session.viewer, self.session.workspace
        self.runner = Runner(self._is_shown)
        # Whether it can be seen: its dock is open, and its tab is the one in front.
        self.in_front = False
        self.closed = self._was_busy = False
        self._closing = timer(self, self._finish_closing, _CLOSING_MS)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        _widgets[:] = [*filter(isalive, _widgets), self]
        listen(self.session.changed, self._on_change)
        raise_from_menu()
        kernels.compile_in_background()

    def refresh(self) -> None:
        """Show the workspace as it is now. It is called often, so it skips what is unchanged."""

    def on_front_changed(self) -> None:
        """React to `in_front` having changed."""

    def event(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.ParentChange and hasattr(self, "_closing"):
            self.closed = self.parentWidget() is None  # that is how napari closes a widget
            if self.closed:
                self._set_in_front(False)
                self._closing.start()
            elif (dock := dock_of(self)) is not None:
                dock.visibilityChanged.connect(self._set_in_front)
        return bool(super().event(event))

    def _is_shown(self) -> bool:
        return self.session.view.is_settled

    def _on_change(self) -> None:
        if not self.closed:
            self.refresh()

    def _set_in_front(self, in_front: bool) -> None:
        if (in_front := in_front and not self.closed) != self.in_front:
            self.in_front = in_front
            if self.session.view.is_open:
                self.on_front_changed()

    def _finish_closing(self) -> None:
        """A run goes on after its widget has closed, and its result still reaches the scene."""
        if not self.closed:
            return
        if any(runner.busy for runner in self.findChildren(Runner)):
            self._was_busy = True
            self._closing.start()
            return
        if self._was_busy and (said := self.runner.message.text()):
            show_info(f"{self.title}: {said}")
        self.deleteLater()


class _Body(QWidget):
    def heightForWidth(self, width: int) -> int:
        """Let lists shrink to their least height before the scroll area scrolls."""
        return int(self.layout().minimumHeightForWidth(width))


class Panel(WorkspaceWidget):
    """A scrolling column of controls above a footer that stays in view.

    Lists and plots take the spare height.
    """

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self.footer = column(self.runner)
        self._body = column(holder=_Body())
        self.scroll_area = QScrollArea()
        self.scroll_area.setWidgetResizable(True)
        self.scroll_area.setFrameShape(QFrame.Shape.NoFrame)
        self.scroll_area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAsNeeded)
        self.scroll_area.setWidget(self._body)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(6, 4, 6, 4)
        layout.addWidget(self.scroll_area, 1)
        layout.addWidget(self.footer)
        self.setMinimumWidth(360)  # the longest labels, beside a scroll bar
        self._revealing = timer(self, self._scroll, 50)  # once the layout has made room
        self._revealed: QWidget = self._body

    def add(self, *widgets: QWidget) -> None:
        """Append controls to the column."""
        for widget in widgets:
            self._body.layout().addWidget(widget)

    def reveal(self, widget: QWidget) -> None:
        """Scroll until as much as possible of a control is in view, its top first."""
        self._revealed = widget
        self._revealing.start()

    def _scroll(self) -> None:
        top = self._revealed.mapTo(self._body, self._revealed.rect().topLeft()).y()
        least = top + self._revealed.height() - self.scroll_area.viewport().height()
        bar = self.scroll_area.verticalScrollBar()
        bar.setValue(min(top, max(least, bar.value())))

    def sizeHint(self) -> QSize:
        return QSize(360, 560)
