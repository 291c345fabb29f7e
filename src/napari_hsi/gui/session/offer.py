"""The bar above the image that offers unsaved work back."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress

from napari import Viewer
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QHBoxLayout, QWidget

from ...model import HsiError
from ...model.errors import explain
from ..elements.basic import button, text_label
from ..workspace.autosave import SavedScene
from ..workspace.autosaved_labels import Leftover
from ..workspace.items import CubeItem

_HEIGHT = 56


class Offer(QWidget):
    """Docks itself. `about` is the open cube that the work was done on, if it is about one."""

    answered = Signal()

    def __init__(
        self,
        viewer: Viewer,
        about: CubeItem | None,
        found: Sequence[SavedScene | Leftover],
        restore: Callable[[], object],
    ) -> None:
        super().__init__()
        self.about, self._found = about, found
        names = ", ".join(f"'{saved.name}'" for saved in ([about] if about else found))
        when = time.strftime("%d %b %Y at %H:%M", time.localtime(found[0].modified))
        self.text = text_label(f"Your work on {names} of {when} is in no project file.")
        self.restore_button = button("Restore", lambda: self._answer(restore), "Open it again.")
        self.later_button = button("Later", self.answered.emit, "Keep it, and ask again next time.")
        self.discard_button = button(
            "Discard", lambda: self._answer(self._discard), "Delete it for good."
        )
        layout = QHBoxLayout(self)
        layout.setContentsMargins(6, 0, 6, 2)
        layout.addWidget(self.text, 1)
        for widget in (self.restore_button, self.later_button, self.discard_button):
            layout.addWidget(widget)
        options = {"name": "Unsaved work", "area": "top", "add_vertical_stretch": False}
        viewer.window.add_dock_widget(self, **options).setFixedHeight(_HEIGHT)

    def withdraw(self, viewer: Viewer) -> None:
        with suppress(LookupError):  # the user has closed the bar
            viewer.window.remove_dock_widget(self)
        self.deleteLater()

    def _discard(self) -> None:
        for saved in self._found:
            saved.discard()

    def _answer(self, action: Callable[[], object]) -> None:
        try:
            action()
        except (HsiError, OSError) as error:
            self.text.setText(explain(error))
        else:
            self.answered.emit()
