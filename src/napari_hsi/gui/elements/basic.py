"""Small controls that all widgets share. Text from users and files is never taken for markup."""

import html
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtGui import QColor, QIcon, QPainter, QPixmap
from qtpy.QtWidgets import (
    QComboBox,
    QFileDialog,
    QFormLayout,
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QMessageBox,
    QPushButton,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)
from superqt import QCollapsible

_last_folder = [Path()]


def set_tip(widget: QWidget, text: str) -> None:
    """Give a widget a tooltip that wraps."""
    widget.setToolTip(f"<qt>{html.escape(text.replace('`', ''))}</qt>" if text else "")


def text_label(text: str = "") -> QLabel:
    """Return a label that wraps, and that a long file name cannot widen."""
    label = QLabel(text)
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(True)
    label.setMinimumWidth(1)
    return label


def button(text: str, action: Callable[[], object], tip: str = "") -> QPushButton:
    """Return a button that calls `action` without arguments."""
    widget = QPushButton(text)
    widget.clicked.connect(lambda *_: action())
    set_tip(widget, tip)
    return widget


def row(*widgets: QWidget, holder: QWidget | None = None) -> QWidget:
    """Return the widgets side by side, in `holder` or a new widget."""
    return _box(QHBoxLayout, widgets, holder)


def column(*widgets: QWidget, holder: QWidget | None = None) -> QWidget:
    """Return the widgets one below the other; more can be added to its `layout()`.

    Spare height goes to those that expand, such as plots, or else stays at the bottom.
    """
    box = _box(QVBoxLayout, widgets, holder)
    box.layout().setAlignment(Qt.AlignmentFlag.AlignTop)
    return box


def _box(kind: Any, widgets: tuple[QWidget, ...], holder: QWidget | None) -> QWidget:
    holder = QWidget() if holder is None else holder
    layout = kind(holder)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(4)
    for widget in widgets:
        layout.addWidget(widget)
    return holder


class Form(QWidget):
    """Labelled rows."""

    def __init__(self) -> None:
        super().__init__()
        self.rows = QFormLayout(self)
        self.rows.setContentsMargins(0, 0, 0, 0)
        self.rows.setVerticalSpacing(4)
        self.rows.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)

    def add(self, label: str, widget: QWidget, tip: str = "") -> None:
        """Add a row; without a label the widget takes the whole width."""
        self.rows.addRow(*([label] if label else []), widget)
        for part in (widget, self.rows.labelForField(widget)) if tip else ():
            if part is not None:
                set_tip(part, tip)

    def remove(self, widget: QWidget) -> None:
        """Take a row out, if it is here, and keep its widget for later."""
        if self.rows.indexOf(widget) >= 0:
            label = self.rows.takeRow(widget).labelItem
            widget.hide()
            if label is not None:
                label.widget().hide()
                label.widget().deleteLater()

    def show_row(self, widget: QWidget, visible: bool) -> None:
        for part in (widget, self.rows.labelForField(widget)):
            if part is not None:
                part.setVisible(visible)


def align_labels(*forms: Form) -> None:
    """Make the fields of forms that lie above each other start at one line."""
    role = QFormLayout.ItemRole.LabelRole
    items = [form.rows.itemAt(at, role) for form in forms for at in range(form.rows.rowCount())]
    labels = [item.widget() for item in items if item is not None]
    for label in labels:
        label.setMinimumWidth(0)
        label.ensurePolished()
    width = max((label.sizeHint().width() for label in labels if not label.isHidden()), default=0)
    for label in labels:
        label.setMinimumWidth(width)


def _arrow(symbol: str) -> QIcon:
    """Draw a symbol in a grey that shows in both themes."""
    picture = QPixmap(32, 32)
    picture.fill(Qt.GlobalColor.transparent)
    painter = QPainter(picture)
    font = painter.font()
    font.setPixelSize(24)
    painter.setFont(font)
    painter.setPen(QColor("#8c929b"))
    painter.drawText(picture.rect(), Qt.AlignmentFlag.AlignCenter, symbol)
    painter.end()
    return QIcon(picture)


class Section(QCollapsible):
    """A heading that folds its content away."""

    def __init__(self, title: str, content: QWidget, *, expanded: bool = False) -> None:
        super().__init__(title, expandedIcon=_arrow("▼"), collapsedIcon=_arrow("▶"))
        self.setDuration(0)
        self.layout().setContentsMargins(0, 0, 0, 0)
        self.content().layout().setContentsMargins(0, 0, 0, 0)
        self.addWidget(content)
        # Its own folding fixes the height, which cuts off content that grows later.
        self.toggled.connect(self._fit)
        self.expand(False) if expanded else self.collapse(False)
        self._fit(expanded)

    def _fit(self, expanded: bool) -> None:
        self._animation.stop()
        self.content().setMaximumHeight(16777215)
        self.content().setVisible(expanded)


class Choice(QComboBox):
    """A drop-down list that long entries cannot widen, and that the wheel scrolls past."""

    def __init__(self) -> None:
        super().__init__()
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(8)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        self.setMaxVisibleItems(20)

    def wheelEvent(self, event: Any) -> None:
        event.ignore()


class PathField(QWidget):
    """A line for the name of a file or folder, with a button to choose it."""

    def __init__(self, title: str, filters: str = "All files (*)", *, folder: bool = False) -> None:
        super().__init__()
        self._title, self._filters, self._folder = title, filters, folder
        self.edit = QLineEdit()
        self.button = button("Choose…", self._ask)
        row(self.edit, self.button, holder=self)

    @property
    def path(self) -> Path | None:
        text = self.edit.text().strip(' "')
        return Path(text) if text else None

    def set_path(self, path: Path | str | None) -> None:
        self.edit.setText(str(path or ""))

    def _ask(self) -> None:
        if self._folder:
            path = QFileDialog.getExistingDirectory(self, self._title)
        else:
            path = ask_open(self, self._title, self._filters)
        if path:
            self.set_path(path)


def start_dialogs_beside(path: Path) -> None:
    """Make the file dialogs start in the folder of a file that the user has just worked with."""
    _last_folder[:] = [path.absolute().parent]


def ask_open(parent: QWidget, title: str, filters: str = "All files (*)") -> Path | None:
    """Ask for a file to read."""
    name, _ = QFileDialog.getOpenFileName(parent, title, str(_last_folder[0]), filters)
    if name:
        start_dialogs_beside(Path(name))
    return Path(name) if name else None


def ask_save(
    parent: QWidget, title: str, start: str | Path, formats: Mapping[str, Sequence[str]]
) -> Path | None:
    """Ask where to write, offering a file or a name. `formats` gives each format's suffixes."""
    filters = {f"{name} (*{suffixes[0]})": suffixes[0] for name, suffixes in formats.items()}
    usual = next(iter(filters.values()))
    if isinstance(start, str):
        start = re.sub(r"[^\w-]+", "_", start).strip("_") + usual
        start = _last_folder[0] / start
    dialog_name, chosen = QFileDialog.getSaveFileName(parent, title, str(start), ";;".join(filters))
    if not dialog_name:
        return None
    start_dialogs_beside(path := Path(dialog_name))
    if path.suffix:
        return path
    path = path.with_suffix(filters.get(chosen) or usual)
    # The dialog has asked about the name without its suffix only.
    if path.exists():
        answer = QMessageBox.question(parent, title, "A file of that name exists. Replace it?")
        return path if answer == QMessageBox.StandardButton.Yes else None
    return path
