"""Browses a spectral library, and picks endmembers from it."""

from pathlib import Path

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QAbstractItemView, QLineEdit, QListWidget, QListWidgetItem, QWidget
from superqt.utils import signals_blocked

from ....io import probe
from ....model import Library
from ...compat.qt import listen
from ...elements.basic import Choice, Form, ask_open, button, column, row, set_tip, text_label
from ...elements.plots import Plot
from ...jobs.runner import Runner
from ...session.session import Session

_TICKED_AT_FIRST = 12
_MOST_CURVES = 50
_OWN_NAMES = "Each spectrum's name"
# The settings: the library with its name, its attribute table, the attribute that names the
# classes, and the indices of the ticked spectra.
_LIBRARY, _TABLE, _FIELD, _TICKED = (f"unmix.{x}" for x in ("library", "table", "field", "ticked"))


class LibraryPicker(QWidget):
    """A searchable list of spectra to tick, with a plot of the highlighted ones."""

    def __init__(self, session: Session, runner: Runner) -> None:
        super().__init__()
        self._workspace, self._runner = session.workspace, runner
        self._listed: tuple[Library | None, str] = None, ""
        self._ticks: set[int] = set()
        self._words: list[str] = []
        self.caption = text_label("No library is open.")
        self.field, self._classes = Choice(), Form()
        self._classes.add("Classes from", self.field, "Spectra of one class make one material.")
        self.search = QLineEdit(placeholderText="Search", clearButtonEnabled=True)
        set_tip(self.search, "Lists the spectra with all these words in their name or attributes.")
        self.entries = QListWidget(uniformItemSizes=True)
        self.entries.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self.entries.setMinimumHeight(110)
        self.preview = Plot(session.viewer, height=120)
        self.all_button = button(
            "All", lambda: self._tick_listed(True), "Tick all that are listed."
        )
        self.none_button = button("None", lambda: self._tick_listed(False), "Untick them.")
        self._tools = row(self.search, self.all_button, self.none_button)
        heading = row(self.caption, button("Open…", self.load))
        heading.layout().setStretch(0, 1)
        self._parts = (self._classes, self._tools, self.entries, self.preview)
        column(heading, *self._parts, holder=self)
        self.search.textChanged.connect(self._filter)
        self.field.currentIndexChanged.connect(self._on_field)
        self.entries.itemSelectionChanged.connect(self._show_preview)
        self.entries.itemChanged.connect(self._on_tick)
        listen(session.changed, self.refresh)
        self.refresh()

    @property
    def library(self) -> Library | None:
        library: Library | None = self._workspace.settings.get(_LIBRARY, (None, ""))[0]
        return library

    @property
    def name(self) -> str:
        return str(self._workspace.settings.get(_LIBRARY, (None, ""))[1])

    @property
    def _table(self) -> dict[str, list[str]]:
        return dict(self._workspace.settings.get(_TABLE, {}))

    def load(self, source: Path | probe.File | None = None) -> None:
        """Open a library, asking for its file unless given one."""
        if not (source := source or ask_open(self, "Open a spectral library")):
            return

        def work() -> tuple[Library, str, dict[str, list[str]]]:
            file = source if isinstance(source, probe.File) else probe.inspect(source)
            library, table = file.library(), file.attributes()
            return (
                library,
                file.path.stem,
                {k: v for k, v in table.items() if len(v) == len(library)},
            )

        self._runner.start(work, lambda found: self.use(*found))

    def use(self, library: Library, name: str, table: dict[str, list[str]] | None = None) -> None:
        """List a library with its attribute table. One with few names is taken whole."""
        # A spectrum that is listed twice would only split its material's fractions.
        firsts: dict[tuple[str, bytes], int] = {}
        for at, spectrum in enumerate(library.spectra):
            firsts.setdefault((library.names[at], spectrum.tobytes()), at)
        ticked = list(firsts.values()) if len(set(library.names)) <= _TICKED_AT_FIRST else []
        self.search.clear()
        self._workspace.settings |= {_TABLE: table or {}, _FIELD: "", _TICKED: ticked}
        self._workspace.remember(_LIBRARY, (library, name))

    def ticked(self) -> list[int]:
        """Return the indices of the ticked spectra."""
        return list(self._workspace.settings.get(_TICKED, ()))

    def chosen(self) -> Library | None:
        """Return the ticked spectra, if any, named by their class."""
        return self._select(self.ticked())

    def relabel(self, chosen: Library) -> None:
        """Give the ticked spectra the names and colours of an edited `chosen()`."""
        assert self.library is not None
        names, colors = self._class_names(), list(self.library.colors)
        for at, name, color in zip(self.ticked(), chosen.names, chosen.colors, strict=True):
            names[at], colors[at] = name, color
        if field := self._workspace.settings.get(_FIELD):
            self._workspace.settings[_TABLE], names = (
                self._table | {field: names},
                self.library.names,
            )
        self._workspace.remember(
            _LIBRARY, (self.library.replace(names=names, colors=colors), self.name)
        )

    def refresh(self) -> None:
        library, field = self.library, self._workspace.settings.get(_FIELD, "")
        if library is None:
            self.caption.setText("No library is open.")
            self._listed = None, ""
            for part in self._parts:
                part.hide()
            return
        with signals_blocked(self.entries):
            if (library, field) != self._listed:
                self._listed, self._ticks = (library, field), set()
                self._list(library, field)
            ticked = set(self.ticked())
            for at in ticked ^ self._ticks:
                state = Qt.CheckState.Checked if at in ticked else Qt.CheckState.Unchecked
                self.entries.item(at).setCheckState(state)
        self._ticks = ticked
        self.caption.setText(f"{self.name}: {len(ticked):,} of {len(library):,} ticked")

    def _list(self, library: Library, field: str) -> None:
        table, classes = self._table, self._class_names()
        self._words = [
            " ".join(x).casefold() for x in zip(library.names, *table.values(), strict=True)
        ]
        self.entries.clear()
        for name, kind in zip(library.names, classes, strict=True):
            entry = QListWidgetItem(name if kind == name else f"{kind}: {name}", self.entries)
            entry.setCheckState(Qt.CheckState.Unchecked)
        self._filter(self.search.text())
        with signals_blocked(self.field):
            self.field.clear()
            self.field.addItems([_OWN_NAMES, *table])
            self.field.setCurrentIndex(list(table).index(field) + 1 if field else 0)
        self._classes.setVisible(bool(table))
        self._tools.show()
        self.entries.show()
        self.preview.hide()

    def _class_names(self) -> list[str]:
        assert self.library is not None
        classes = self._table.get(self._workspace.settings.get(_FIELD, ""), self.library.names)
        return [kind or name for kind, name in zip(classes, self.library.names, strict=True)]

    def _select(self, rows: list[int]) -> Library | None:
        if (library := self.library) is None or not rows:
            return None
        classes = self._class_names()
        chosen = library.select(rows).replace(names=[classes[at] for at in rows])
        # A class has one colour, and a few of a long library's default colours can be near alike.
        first = dict(zip(chosen.names[::-1], chosen.colors[::-1], strict=True))
        long = len(set(library.names)) > _TICKED_AT_FIRST or classes != library.names
        default = library.colors == library.replace(colors=None).colors
        return chosen.replace(colors=None if long and default else [first[x] for x in chosen.names])

    def _filter(self, text: str) -> None:
        wanted = text.casefold().split()
        for at, words in enumerate(self._words):
            self.entries.setRowHidden(at, not all(word in words for word in wanted))

    def _on_field(self, index: int) -> None:
        self._workspace.remember(_FIELD, self.field.itemText(index) if index else "")

    def _tick_listed(self, ticked: bool) -> None:
        listed = {at for at in range(self.entries.count()) if not self.entries.isRowHidden(at)}
        self._set_ticks(listed, ticked)

    def _on_tick(self, entry: QListWidgetItem) -> None:
        self._set_ticks({self.entries.row(entry)}, entry.checkState() == Qt.CheckState.Checked)

    def _set_ticks(self, rows: set[int], ticked: bool) -> None:
        before = set(self.ticked())
        self._workspace.remember(_TICKED, sorted(before | rows if ticked else before - rows))

    def _show_preview(self) -> None:
        rows = [index.row() for index in self.entries.selectedIndexes()][:_MOST_CURVES]
        self.preview.reset()
        if (highlighted := self._select(rows)) is not None:
            self.preview.library(highlighted)
        self.preview.setVisible(bool(rows))
