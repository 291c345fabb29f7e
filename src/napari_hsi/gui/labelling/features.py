"""Asks which layer and attribute of a file of polygons or points hold the classes."""

from typing import Any

from qtpy.QtWidgets import QDialog, QDialogButtonBox, QVBoxLayout, QWidget

from ...io import probe
from ...model import HsiError
from ..elements.basic import Choice, Form, text_label

_EXAMPLES = 6


class FieldDialog(QDialog):
    def __init__(self, parent: QWidget | None, file: probe.File) -> None:
        super().__init__(parent)
        self.setWindowTitle("Classes")
        self.setMinimumWidth(380)
        self._file = file
        self._attributes: dict[str, list[str]] = {}
        self.layer, self.field, self.classes = Choice(), Choice(), text_label()
        self.layer.addItems(file.layers())
        form = Form()
        form.add("Layer", self.layer)
        form.show_row(self.layer, self.layer.count() > 1)
        form.add("Class attribute", self.field)
        kinds = QDialogButtonBox.StandardButton
        buttons = QDialogButtonBox(kinds.Ok | kinds.Cancel)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        layout = QVBoxLayout(self)
        question = text_label(f"Which attribute of {file.path.name} names the classes?")
        for widget in (question, form, self.classes, buttons):
            layout.addWidget(widget)
        self.layer.currentIndexChanged.connect(self._list_fields)
        self.field.currentIndexChanged.connect(self._show_classes)
        self._list_fields()

    def choices(self) -> dict[str, Any]:
        """Return the arguments for `File.labels`."""
        layer = self.layer.currentText() if self.layer.count() > 1 else None
        return {"variable": layer, "field": self.field.currentText() or None}

    def _list_fields(self, *_: object) -> None:
        self.field.clear()
        try:
            layer = self.choices()["variable"]
            self._attributes = self._file.attributes(layer)
            self.field.addItems(self._file.fields(layer))
        except HsiError as error:
            self.classes.setText(str(error))

    def _show_classes(self, *_: object) -> None:
        names = list(dict.fromkeys(self._attributes.get(self.field.currentText(), ())))
        more = ", …" * (len(names) > _EXAMPLES)
        self.classes.setText(f"{len(names)} classes: {', '.join(names[:_EXAMPLES])}{more}")


def ask_field(parent: QWidget | None, file: probe.File) -> dict[str, Any] | None:
    """Return the user's choices for `File.labels`, or None if they cancel."""
    dialog = FieldDialog(parent, file)
    try:
        return dialog.choices() if dialog.exec() else None
    finally:
        dialog.deleteLater()


def needs_choice(file: probe.File) -> bool:
    """Say whether a file of polygons or points offers more than one set of classes."""
    return file.kind == "vectors" and (len(file.layers()) > 1 or len(file.fields()) > 1)
