"""The method list and the form that a method's signature gives."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QVBoxLayout, QWidget

from ...engine.method import Method
from ...engine.signature import Parameter
from ..elements.basic import Choice, Form, Section, column, text_label
from ..session.session import Session
from .choices import Remembered
from .fields import Field, make_field


def field_key(methods: Sequence[Method], parameter: Parameter) -> str:
    """Name a parameter's setting after the first of the methods that describes it alike."""

    def alike(other: Parameter | None) -> bool:
        return other is not None and repr(replace(other, help="")) == repr(
            replace(parameter, help="")
        )

    first = next(method for method in methods if alike(method.parameters.get(parameter.name)))
    return f"{first.name}.{parameter.name}"


class MethodForm(QWidget):
    """A list of methods, what the chosen one is for, its main parameters and "Advanced".

    Parameters named in `supplied` get no field: the widget provides them. Methods that describe
    a parameter alike share its field, so that its value survives a change of method.
    """

    changed = Signal()
    method_changed = Signal()

    def __init__(
        self,
        session: Session,
        methods: Sequence[Method],
        supplied: Collection[str] = ("cube",),
        label: str = "Method",
    ) -> None:
        super().__init__()
        self._session, self.methods, self._supplied = session, list(methods), supplied
        self._made: dict[str, Field | None] = {}
        self.fields: dict[str, Field] = {}
        self.choice, self.summary = Choice(), text_label()
        for index, method in enumerate(self.methods):
            self.choice.addItem(method.title)
            self.choice.setItemData(index, method.summary, Qt.ItemDataRole.ToolTipRole)
        self.main, self._rest = Form(), Form()
        self.main.add(label, self.choice)
        self.main.show_row(self.choice, len(self.methods) > 1)
        self.main.add("", self.summary)
        self._advanced_content = column(self._rest)
        self.advanced = Section("Advanced", self._advanced_content)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(4)
        layout.addWidget(self.main)
        layout.addWidget(self.advanced)
        Remembered(session, self.methods[0].name.partition(".")[0], self.choice)
        self.choice.currentIndexChanged.connect(self._show_method)
        self._show_method()

    @property
    def method(self) -> Method:
        """The chosen method."""
        method: Method = self.methods[self.choice.currentIndex()]
        return method

    def choose(self, name: str, **values: Any) -> None:
        """Choose a method by its function's name, and fill in fields (items for data)."""
        names = [method.name.partition(".")[2] for method in self.methods]
        self.choice.setCurrentIndex(names.index(name))
        for key, value in values.items():
            self.fields[key].set(value)

    def values(self) -> dict[str, Any]:
        """Read the fields. Raises HsiError for one that cannot be read."""
        return {name: field.get() for name, field in self.fields.items()}

    def add_advanced(self, widget: QWidget) -> None:
        """Put a control of the widget's own under "Advanced"."""
        self._advanced_content.layout().addWidget(widget)
        self.advanced.show()

    def _show_method(self, *_: object) -> None:
        self.summary.setText(self.method.summary.replace("`", ""))
        for form in (self.main, self._rest):
            for shown in self.fields.values():
                form.remove(shown.widget)
        self.fields = {}
        for name, parameter in self.method.parameters.items():
            field = None if name in self._supplied else self._field(parameter)
            if field is not None:
                self.fields[name] = field
                main = parameter.option.main or parameter.required or name == "mask"
                form = self.main if main else self._rest
                form.add(parameter.option.label, field.widget, f"{parameter.help} ({name})")
                field.widget.show()
        own_controls = self._advanced_content.layout().count() > 1
        self.advanced.setVisible(own_controls or self._rest.rows.rowCount() > 0)
        self.method_changed.emit()
        self.changed.emit()

    def _field(self, parameter: Parameter) -> Field | None:
        key = field_key(self.methods, parameter)
        if key not in self._made:
            self._made[key] = field = make_field(self._session, parameter, key)
            if field is not None:
                field.changed.connect(self._on_field)
        return self._made[key]

    def _on_field(self, *_: object) -> None:
        self.changed.emit()
