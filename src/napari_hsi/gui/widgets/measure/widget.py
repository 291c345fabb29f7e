"""The Measure widget: areas, a table of objects, and the check of a map."""

from typing import Any

from napari import Viewer
from qtpy.QtWidgets import QSizePolicy, QTabBar

from ...controls.export import FigureButton
from ...elements.basic import Form, align_labels, button, row, text_label
from ...workspace.items import Result
from ..base import Panel
from .check import CheckPage
from .page import Page
from .pixel_size import PixelSizeField
from .tables import AreasPage, ObjectsPage


class MeasureWidget(Panel):
    title = "Measure"

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self._on_show: tuple[str, str] = ("", "")
        self.pixel_size, self._top = PixelSizeField(self.workspace, self.runner), Form()
        self._top.add(
            "Pixel size",
            self.pixel_size,
            "The side of a pixel, or its width x height. It stays with the scene, overrules the "
            "file's, and holds for the scale bar and figures too.",
        )
        self.areas = AreasPage(self.session, self.runner)
        self.objects = ObjectsPage(self.session, self.runner)
        self.check = CheckPage(self.session, self.runner)
        self.pages: tuple[Page, ...] = (self.areas, self.objects, self.check)
        # Not a QTabWidget, which is always as tall as its tallest page.
        self.tabs = QTabBar()
        for page in self.pages:
            self.tabs.addTab(page.title)
        self.add(self.tabs, self._top, *self.pages)
        self.reason, self.run_button = text_label(), button("", self.run)
        self.footer.layout().addWidget(self.reason)
        self.run_button.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        self._buttons = row(self.run_button, FigureButton(self.session, self.runner))
        self.footer.layout().addWidget(self._buttons)
        self.tabs.currentChanged.connect(self._on_tab)
        self.runner.busy_changed.connect(self._update_button)
        self.check.questions.toggled.connect(self.refresh)
        self._on_tab()

    @property
    def page(self) -> Page:
        return self.pages[int(self.tabs.currentIndex())]

    def showEvent(self, event: Any) -> None:
        super().showEvent(event)
        align_labels(self._top, *(page.form for page in self.pages))

    def refresh(self) -> None:
        scene = self.workspace.scene
        on_show = scene.id if scene else "", scene.shown.id if scene and scene.shown else ""
        before, self._on_show = self._on_show, on_show
        if on_show[0] != before[0]:
            self.runner.say("")  # it was about another scene
        if on_show != before and scene and scene.shown:
            self._open(scene.shown)
        self.pixel_size.refresh()
        self.page.refresh()
        self._update_button()

    def on_front_changed(self) -> None:
        if not self.in_front:
            self.page.leave()

    def run(self) -> None:
        """Make the current tab's table."""
        if (scene := self.workspace.scene) is not None and not self.page.blocker(scene):
            with self.runner.guard():
                self.page.run(scene, self.pixel_size.read())

    def _open(self, result: Result) -> None:
        """Go to a table that the user has chosen elsewhere, as in Scenes."""
        for at, page in enumerate(self.pages):
            if self.workspace.scene and result in page.tables_of(self.workspace.scene):
                self.tabs.setCurrentIndex(at)
                page.tables.choose(result)

    def _on_tab(self, *_: object) -> None:
        for page in self.pages:
            if page is not self.page:
                page.leave()
                page.hide()
        self.page.show()
        self.runner.say("")
        self.refresh()

    def _update_button(self) -> None:
        scene, asking = self.workspace.scene, self.check.questions.check is not None
        reason = "Open a cube first: drop a file on the window, or use File > Open Sample."
        reason = self.page.blocker(scene) if scene else reason
        self.reason.setText(reason)
        self.reason.setVisible(bool(reason))
        self.run_button.setText(self.page.action)
        self.run_button.setEnabled(not reason and not self.runner.busy)
        for widget in (self._buttons, self._top):
            widget.setVisible(not asking)
