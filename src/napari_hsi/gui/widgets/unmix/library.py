"""Chooses endmembers from a library file."""

from pathlib import Path
from typing import Any

from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QLineEdit, QListWidget, QListWidgetItem, QVBoxLayout, QWidget

from .... import io
from ....model import Library
from ...controls.basic import ask_open, button, row, text_label
from ...controls.plots import Plot
from ...jobs.runner import Runner

_TICKED_AT_FIRST = 12


class LibraryPicker(QWidget):
    """A searchable list of spectra to tick, with a preview of the highlighted one."""

    changed = Signal()

    def __init__(self, viewer: Any, runner: Runner) -> None:
        super().__init__()
        self._runner = runner
        self.library: Library | None = None
        self.name = ""
        self.caption = text_label("No library is open.")
        self.search = QLineEdit()
        self.search.setPlaceholderText("Search by name")
        self.search.setClearButtonEnabled(True)
        self.entries = QListWidget()
        self.entries.setFixedHeight(105)
        self.entries.setUniformItemSizes(True)
        self.preview = Plot(viewer, height=110)
        self.preview.setMaximumHeight(110)
        self.all_button = button(
            "All", lambda: self._tick_listed(True), "Tick all that are listed."
        )
        self.none_button = button("None", lambda: self._tick_listed(False), "Untick them.")
        self._tools = row(self.search, self.all_button, self.none_button)
        heading = row(self.caption, button("Open…", self.load))
        heading.layout().setStretch(0, 1)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(4)
        layout.addWidget(heading)
        for part in (self._tools, self.entries, self.preview):
            layout.addWidget(part)
            part.hide()
        self.search.textChanged.connect(self._filter)
        self.entries.currentRowChanged.connect(self._show_preview)
        self.entries.itemChanged.connect(self._on_tick)

    def load(self, path: Path | None = None) -> None:
        """Open a library, asking for its file unless given one."""
        if file := path or ask_open(self, "Open a spectral library"):
            self._runner.start(lambda: io.open_library(file), lambda got: self.use(got, file.stem))

    def use(self, library: Library, name: str) -> None:
        """List a library. One with few names is taken whole."""
        self.library, self.name = library, name
        self.entries.clear()
        for entry in library.names:
            item = QListWidgetItem(entry)
            item.setCheckState(Qt.CheckState.Unchecked)
            self.entries.addItem(item)
        self.search.clear()
        self._tools.show()
        self.entries.show()
        self.preview.hide()
        self._tick_listed(len(set(library.names)) <= _TICKED_AT_FIRST)

    def ticked(self) -> list[int]:
        """Return the indices of the ticked spectra."""
        states = (self.entries.item(at).checkState() for at in range(self.entries.count()))
        return [at for at, state in enumerate(states) if state == Qt.CheckState.Checked]

    def chosen(self) -> Library | None:
        """Return the ticked spectra, if any."""
        if self.library is None or not (ticked := self.ticked()):
            return None
        chosen = self.library.select(ticked)
        # A few of a long library's default colours can be near alike.
        long = len(set(self.library.names)) > _TICKED_AT_FIRST
        default = self.library.colors == self.library.replace(colors=None).colors
        return chosen.replace(colors=None) if long and default else chosen

    def relabel(self, chosen: Library) -> None:
        """Give the ticked spectra the names and colours of an edited `chosen()`."""
        assert self.library is not None
        names, colors = list(self.library.names), list(self.library.colors)
        blocked = self.entries.blockSignals(True)
        for at, name, color in zip(self.ticked(), chosen.names, chosen.colors, strict=True):
            names[at], colors[at] = name, color
            self.entries.item(at).setText(name)
        self.entries.blockSignals(blocked)
        self.library = self.library.replace(names=names, colors=colors)

    def _filter(self, text: str) -> None:
        words = text.casefold().split()
        for at in range(self.entries.count()):
            name = self.entries.item(at).text().casefold()
            self.entries.setRowHidden(at, not all(word in name for word in words))

    def _tick_listed(self, ticked: bool) -> None:
        state = Qt.CheckState.Checked if ticked else Qt.CheckState.Unchecked
        blocked = self.entries.blockSignals(True)
        for at in range(self.entries.count()):
            if not self.entries.isRowHidden(at):
                self.entries.item(at).setCheckState(state)
        self.entries.blockSignals(blocked)
        self._on_tick()

    def _on_tick(self, *_: object) -> None:
        self.caption.setText(f"{self.name}: {len(self.ticked())} of {self.entries.count()} ticked")
        self.changed.emit()

    def _show_preview(self, at: int) -> None:
        if self.library is not None and at >= 0:
            self.preview.reset()
            self.preview.spectrum(self.library.axis, self.library.spectra[at])
            self.preview.show()
