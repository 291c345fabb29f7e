"""One input field for each kind of method parameter."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from magicgui import widgets
from qtpy.QtWidgets import QSizePolicy, QSpinBox, QWidget

from ...engine.signature import Parameter
from ...io import open_library
from ...model import HsiError, Unmixing
from ..layers.convert import cube_of, flat_labels, is_cube, is_labels, labels_of
from ..layers.tags import tag_of
from .basic import Choice, LayerChoice

_LARGEST_SPIN = 2**31 - 1


@dataclass
class Field:
    """A widget, how to read and set it, and the signal that says it changed."""

    widget: QWidget
    get: Callable[[], Any]
    set: Callable[[Any], object]
    changed: Any


class _SpinBox(QSpinBox):
    def wheelEvent(self, event: Any) -> None:
        """Let the wheel scroll the form, instead of changing a value unnoticed."""
        event.ignore()


def _is_unmixing(layer: Any) -> bool:
    return isinstance(tag_of(layer).content, Unmixing)


_FROM_LAYERS: dict[str, tuple[Callable[[Any], bool], Callable[[Any], Any]]] = {
    "cube": (is_cube, cube_of),
    "labels": (is_labels, labels_of),
    "mask": (is_labels, lambda layer: flat_labels(layer) != 0),
    "unmixing": (_is_unmixing, lambda layer: tag_of(layer).content),
}


def make_field(viewer: Any, parameter: Parameter) -> Field | None:
    """Return the field for a parameter, or None for one that only Python can supply."""
    kind = parameter.kind
    if kind == "array":
        return None
    if kind in _FROM_LAYERS:
        return _layer_field(viewer, parameter)
    if kind == "library":
        return _library_field()
    if kind == "choice" and not parameter.many:
        return _choice_field(parameter)
    if kind == "bool":
        box = widgets.CheckBox(value=bool(parameter.default), text="")
        return _magic_field(box, lambda: box.value, box.native.setChecked)
    if kind == "int" and not parameter.many:
        return _whole_number_field(parameter)
    return _text_field(parameter)


def _magic_field(widget: Any, get: Callable[[], Any], set: Callable[[Any], object]) -> Field:
    widget.native.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
    return Field(widget.native, get, set, widget.changed)


def _layer_field(viewer: Any, parameter: Parameter) -> Field:
    accepts, read = _FROM_LAYERS[parameter.kind]
    choice = LayerChoice(viewer, accepts, "Whole image" if parameter.kind == "mask" else "None")

    def get() -> Any:
        if choice.layer is None and parameter.required:
            raise HsiError(f"Choose a layer for '{parameter.option.label}'.")
        return None if choice.layer is None else read(choice.layer)

    return Field(choice, get, lambda layer: setattr(choice, "layer", layer), choice.changed)


def _library_field() -> Field:
    edit = widgets.FileEdit(mode="r")

    def get() -> Any:
        return open_library(edit.value) if edit.line_edit.value.strip() else None

    return _magic_field(edit, get, edit.set_value)


def _choice_field(parameter: Parameter) -> Field:
    values = [None, *parameter.choices] if parameter.optional else list(parameter.choices)
    choice = Choice()
    choice.addItems(["auto" if v is None else str(v).replace("_", " ") for v in values])

    def put(value: Any) -> None:
        choice.setCurrentIndex(values.index(value) if value in values else 0)

    put(parameter.default)
    return Field(choice, lambda: values[choice.currentIndex()], put, choice.currentIndexChanged)


def _whole_number_field(parameter: Parameter) -> Field:
    option = parameter.option
    low = int(option.min if option.min is not None else (option.above or 0) + 1)
    if option.min is None and option.above is None:
        low = 0 if parameter.optional else -_LARGEST_SPIN
    # For an optional number, the step below its range stands for "auto".
    unset = low - parameter.optional
    high = _LARGEST_SPIN if option.max is None else int(option.max)
    spin = _SpinBox()  # magicgui's cannot show a word in place of a number
    spin.setRange(unset, high)
    spin.setSpecialValueText("auto" if parameter.optional else "")
    spin.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
    spin.setMinimumWidth(80)

    def get() -> int | None:
        return None if spin.value() < low else int(spin.value())

    def put(value: int | None) -> None:
        spin.setValue(unset if value is None else value)

    put(parameter.default)
    return Field(spin, get, put, spin.valueChanged)


def _text_field(parameter: Parameter) -> Field:
    edit = widgets.LineEdit()
    if parameter.optional:
        hint = "all" if parameter.name == "bands" else "" if parameter.kind == "text" else "auto"
        edit.native.setPlaceholderText(hint)

    def put(value: Any) -> None:
        values = value if isinstance(value, list | tuple) else [] if value is None else [value]
        edit.value = ", ".join(f"{v:.10g}" if isinstance(v, float) else str(v) for v in values)

    put(parameter.default)
    return _magic_field(edit, lambda: parameter.parsed(edit.value), put)
