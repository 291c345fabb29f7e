"""Where the Regress widget takes its known values from."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QCheckBox, QHeaderView, QTableWidgetItem, QWidget
from superqt.utils import signals_blocked

from .... import io, regress
from ....io import probe
from ....model import Cube, HsiError, LabelMap
from ....model.report import Cell
from ....regress.names import title_in, value_in, with_value
from ...controls.choices import Remembered
from ...elements.basic import Choice, Form, ask_open, button, column, row, set_tip, text_label
from ...elements.tables import Legend
from ...jobs.runner import Runner
from ...labelling.single import Labelling
from ...session.session import Session
from ...workspace.items import cut_window, labels_on
from ...workspace.scene import Scene

PAINT, FILE = "Painted samples", "Points, polygons or a table"
# A scene's settings: which of those it uses; the file with its kind and its (layer, field)s; and
# which of these is chosen.
_SOURCE, _FILE, _FIELD = "regress.source", "regress.file", "regress.field"
_VALUE = 3


class ValueLegend(Legend):
    """The list of classes, with a column for the value that each name ends with."""

    refused = Signal(str)

    def __init__(self) -> None:
        self._whole_names: list[str] = []
        super().__init__()
        self.horizontalHeader().show()

    def set_entries(
        self, names: Sequence[str], colors: Sequence[str], details: Sequence[Cell] = ()
    ) -> None:
        self._whole_names = list(names)
        super().set_entries([title_in(name) for name in names], colors, details)
        with signals_blocked(self):
            self.setColumnCount(_VALUE + 1)
            self.setHorizontalHeaderLabels(["", "Sample", "Painted", "Measured value"])
            self.horizontalHeader().setSectionResizeMode(_VALUE, QHeaderView.ResizeMode.Stretch)
            for at in range(len(names)):
                self._show_value(at)

    def _show_value(self, at: int) -> None:
        if self.item(at, _VALUE) is None:
            self.setItem(at, _VALUE, QTableWidgetItem())
            self.item(at, _VALUE).setTextAlignment(Qt.AlignmentFlag.AlignCenter)
        value = value_in(self._whole_names[at])
        self.item(at, _VALUE).setText("?" if value is None else f"{value:.12g}")

    def _on_click(self, row: int, column: int) -> None:
        super()._on_click(row, column)
        if column == _VALUE:
            self.editItem(self.item(row, column))

    def _on_edit(self, item: Any) -> None:
        at, text = item.row(), item.text().strip()
        title, value = title_in(self._whole_names[at]), value_in(self._whole_names[at])
        if item.column() == _VALUE and text not in ("", "?") and value_in(text) is None:
            self.refused.emit(f"'{text}' is not a number. Type the value alone, without its unit.")
        elif item.column() == _VALUE and re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", text):
            readings = " or ".join(text.replace(",", sign) for sign in ("", "."))
            self.refused.emit(f"Type {readings}; '{text}' could be either.")
        elif item.column() == _VALUE:
            self.refused.emit("")
            title, value = title or f"Sample {at + 1}", value_in(text)
        elif item.column() == 1:
            title = text or title
        else:
            return
        changed, name = with_value(title, value) != self._whole_names[at], with_value(title, value)
        self._whole_names[at], self._names[at] = name, title_in(name)
        with signals_blocked(self):
            self.item(at, 1).setText(self._names[at])
            self._show_value(at)
        if changed:
            self.renamed.emit(at, name)


class _ValueLabelling(Labelling):
    legend_type = ValueLegend


class KnownValues(QWidget):
    """Each scene has a source of its own. Call `refresh` whenever the workspace changes."""

    changed = Signal()

    def __init__(self, session: Session, runner: Runner) -> None:
        super().__init__()
        self._workspace, self._runner = session.workspace, runner
        self.choice, self.field, self.file_name = Choice(), Choice(), text_label()
        self.choice.addItems([PAINT, FILE])
        self.labelling = _ValueLabelling(session, runner, noun="sample")
        self.labelling.legend.refused.connect(runner.fail)
        self._form, self._opener = Form(), row(self.file_name, button("Open…", self.load))
        self._opener.layout().setStretch(0, 1)
        self._form.add("Known values", self.choice, "Where the quantity was measured.")
        self._form.add("File", self._opener, "Points, polygons, a table of spectra or an image.")
        self._form.add("Column", self.field, "The attribute or column with the measured values.")
        self.others = QCheckBox()
        set_tip(self.others, "Their painted samples, points or polygons, on their current cubes.")
        column(self._form, self.labelling, self.others, holder=self)
        Remembered(session, _SOURCE, self.choice, "scene")
        Remembered(session, "regress.others", self.others)
        self.field.currentIndexChanged.connect(self._on_field)
        self.labelling.changed.connect(self.changed)

    def refresh(self) -> None:
        scene = self._workspace.scene
        from_file = scene is not None and _uses_file(scene)
        path, _, fields = scene.settings.get(_FILE, ("", "", [])) if scene else ("", "", [])
        titles = [": ".join(filter(None, field)) for field in fields]
        with signals_blocked(self.field):
            if titles != [self.field.itemText(at) for at in range(self.field.count())]:
                self.field.clear()
                self.field.addItems(titles)
            self.field.setCurrentIndex(scene.settings.get(_FIELD, -1) if scene else -1)
        self.file_name.setText(Path(path).name or "None is open.")
        self._form.show_row(self._opener, from_file)
        self._form.show_row(self.field, from_file and bool(titles))
        self.labelling.setVisible(not from_file)
        count = len(self._other_scenes())
        self.others.setText(f"Also learn from {count} other scene{'s' * (count > 1)} with values")
        self.others.setVisible(count > 0)

    def load(self, path: Path | None = None) -> None:
        """Open a file of values for the current scene, asking for it unless given one."""
        scene = self._workspace.scene
        if scene is None or not (path := path or ask_open(self, "Open measured values")):
            return

        def use(found: tuple[str, str, list[tuple[str, str]]]) -> None:
            scene.settings |= {_SOURCE: FILE, _FIELD: 0 if len(found[2]) == 1 else -1}
            self._workspace.touch(scene)
            self._workspace.remember(_FILE, found, scene)

        self._runner.start(partial(_described, path), use)

    @property
    def column_name(self) -> str:
        """The heading of the values in their file, or ""."""
        scene = self._workspace.scene
        return _chosen_field(scene)[1] if scene and _uses_file(scene) else ""

    def blocker(self) -> str:
        """Say what is still lacking, or return ""."""
        scene = self._workspace.scene
        if scene is None or self._relies_on_others(scene):
            return ""
        if _uses_file(scene):
            if _FILE not in scene.settings:
                return "Open a file of points, polygons or spectra with measured values."
            return "" if _has_values(scene) else "Choose the column with the measured values."
        names, counts = self.labelling.names, self.labelling.counts
        if not counts:
            return self.labelling.blocker(1)
        if blank := [names[x] for x in counts if x in names and value_in(names[x]) is None]:
            return f"Click the ? beside '{blank[0]}', and type its measured value."
        return ""

    def request(self) -> Callable[[], Any]:
        """Return a function that a worker can call for a method's `values`."""
        scene = self._workspace.scene
        assert scene is not None
        readers = []
        if not self._relies_on_others(scene):
            readers.append(_reader(scene) if _uses_file(scene) else self.labelling.snapshot())
        for other in self._other_scenes() if self.others.isChecked() else ():
            readers.append(partial(_spectra_of, other.name, other.cube.cube, _reader(other)))
        return readers[0] if len(readers) == 1 else lambda: [read() for read in readers]

    def _relies_on_others(self, scene: Scene) -> bool:
        own = _FILE in scene.settings if _uses_file(scene) else self.labelling.counts
        return not own and self.others.isChecked() and bool(self._other_scenes())

    def _other_scenes(self) -> list[Scene]:
        """A table belongs to no scene, and would count twice if two of them had opened it."""
        others = (x for x in self._workspace.scenes if x is not self._workspace.scene)
        return [x for x in others if _has_values(x) and not _uses_table(x)]

    def _on_field(self, index: int) -> None:
        if (scene := self._workspace.scene) is not None:
            self._workspace.remember(_FIELD, index, scene)


def _described(path: Path) -> tuple[str, str, list[tuple[str, str]]]:
    file = probe.inspect(path)
    if file.kind not in ("vectors", "library"):
        return str(path), file.kind, []
    layers = file.layers() if len(file.layers()) > 1 else [""]
    fields = [
        (x, name) for x in layers for name in probe.measured_fields(file.attributes(x or None))
    ]
    if not fields:
        io.open_values(path)  # which says what is wrong, unless the spectra's names hold the values
    return str(path), file.kind, fields


def _uses_file(scene: Scene) -> bool:
    return bool(scene.settings.get(_SOURCE) == FILE)


def _uses_table(scene: Scene) -> bool:
    return _uses_file(scene) and scene.settings[_FILE][1] == "library"


def _chosen_field(scene: Scene) -> tuple[str, str]:
    at = scene.settings.get(_FIELD, -1)
    layer, field = scene.settings[_FILE][2][at] if at >= 0 else ("", "")
    return layer, field


def _has_values(scene: Scene) -> bool:
    if _uses_file(scene):
        return _FILE in scene.settings and (
            not scene.settings[_FILE][2] or any(_chosen_field(scene))
        )
    names = scene.training.names.values() if scene.training else ()
    return any(value_in(name) is not None for name in names)


def _reader(scene: Scene) -> Callable[[], Any]:
    if not _uses_file(scene):
        assert scene.training is not None
        return labels_on(scene.training, scene.cube, training=True)
    (layer, field), path = _chosen_field(scene), scene.settings[_FILE][0]
    item, root = scene.cube, scene.root
    options: dict[str, Any] = {"field": field or None, "variable": layer or None}
    if _uses_table(scene) or item.shape == root.shape:
        return partial(io.open_values, path, like=item.cube, **options)
    # Rows and columns in the file are those of the whole scene, not of a crop.
    whole = partial(io.open_values, path, like=root.cube, **options)
    return lambda: cut_window(np.asarray(whole()), np.array(item.origin), item.shape, np.nan)


def _spectra_of(name: str, cube: Cube, read: Callable[[], LabelMap]) -> Any:
    try:
        return regress.known_spectra(cube, read())
    except HsiError as error:
        raise HsiError(f"In '{name}': {error}") from error
