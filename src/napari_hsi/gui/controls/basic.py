"""Small controls that all widgets share. Text from users and files is never taken for markup."""

import html
import re
from collections.abc import Callable
from functools import partial
from inspect import ismethod
from pathlib import Path
from typing import Any
from weakref import WeakMethod, ref

from qtpy.QtCore import Qt, Signal
from qtpy.QtGui import QColor, QIcon, QPainter, QPixmap
from qtpy.QtWidgets import (
    QComboBox,
    QFileDialog,
    QFormLayout,
    QHBoxLayout,
    QLabel,
    QMessageBox,
    QPushButton,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)
from superqt import QCollapsible


def listen(widget: QWidget, emitter: Any, callback: Callable[..., Any]) -> None:
    """Connect to a napari event for as long as `widget` exists."""
    emitter.connect(callback, position="last")
    widget.destroyed.connect(partial(_disconnect, ref(emitter), _weak(callback)))


def _weak(callback: Callable[..., Any]) -> Callable[[], Any]:
    return WeakMethod(callback) if ismethod(callback) else lambda: callback


def _disconnect(emitter: Callable[[], Any], callback: Callable[[], Any], *_: object) -> None:
    if emitter() is not None and callback() is not None:
        emitter().disconnect(callback())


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


def row(*widgets: QWidget) -> QWidget:
    """Return the widgets side by side."""
    return _box(QHBoxLayout, widgets)


def column(*widgets: QWidget) -> QWidget:
    """Return the widgets one below the other; more can be added to its `layout()`."""
    return _box(QVBoxLayout, widgets)


def _box(kind: Any, widgets: tuple[QWidget, ...]) -> QWidget:
    holder = QWidget()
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


class LayerChoice(Choice):
    """Chooses one of the viewer's layers that `accepts` lets through.

    With `nothing`, the text for choosing no layer, it starts on that; without, it picks the
    first layer that comes. `changed` is emitted only when the chosen layer is another.
    """

    changed = Signal()

    def __init__(self, viewer: Any, accepts: Callable[[Any], bool], nothing: str = "") -> None:
        super().__init__()
        self._viewer, self._accepts, self._nothing = viewer, accepts, nothing
        self._layers: list[Any] = []
        self._chosen: Any = None
        events = viewer.layers.events
        for emitter in (events.inserted, events.removed, events.reordered, events.renamed):
            listen(self, emitter, self.refresh)
        self.currentIndexChanged.connect(self._on_index)
        self.refresh()

    @property
    def layer(self) -> Any:
        """The chosen layer, or None."""
        return self._chosen

    @layer.setter
    def layer(self, layer: Any) -> None:
        self.setCurrentIndex(self._layers.index(getattr(layer, "__wrapped__", layer)))

    def refresh(self) -> None:
        """List the layers again, keeping the choice."""
        found = [layer for layer in self._viewer.layers if self._accepts(layer)]
        self._layers = [None, *found] if self._nothing else found
        blocked = self.blockSignals(True)
        self.clear()
        self.addItems([self._nothing if layer is None else layer.name for layer in self._layers])
        if self._chosen in self._layers:
            self.setCurrentIndex(self._layers.index(self._chosen))
        self.blockSignals(blocked)
        self._on_index()

    def _on_index(self, *_: object) -> None:
        layer = self._layers[self.currentIndex()] if self._layers else None
        if layer is not self._chosen:
            self._chosen = layer
            self.changed.emit()


def ask_open(parent: QWidget, title: str, filters: str = "All files (*)") -> Path | None:
    """Ask for a file to read."""
    name, _ = QFileDialog.getOpenFileName(parent, title, "", filters)
    return Path(name) if name else None


def ask_save(parent: QWidget, title: str, stem: str, formats: dict[str, str]) -> Path | None:
    """Ask where to write. `formats` maps a format's name to its suffix, the first being offered."""
    filters = {f"{name} (*{suffix})": suffix for name, suffix in formats.items()}
    stem = re.sub(r"[^\w-]+", "_", stem).strip("_")
    dialog_name, chosen = QFileDialog.getSaveFileName(
        parent, title, stem + next(iter(formats.values())), ";;".join(filters)
    )
    if not dialog_name:
        return None
    path = Path(dialog_name)
    if path.suffix:
        return path
    path = path.with_suffix(filters.get(chosen) or next(iter(formats.values())))
    # The dialog has asked about the name without its suffix only.
    if path.exists():
        answer = QMessageBox.question(parent, title, "A file of that name exists. Replace it?")
        return path if answer == QMessageBox.StandardButton.Yes else None
    return path
