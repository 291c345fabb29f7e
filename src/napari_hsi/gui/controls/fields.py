"""One input field for each kind of method parameter."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from qtpy.QtWidgets import QCheckBox, QLineEdit, QSizePolicy, QSpinBox, QWidget

from ...engine.signature import Parameter
from ...io import open_library
from ...model import HsiError, Unmixing
from ..elements.basic import Choice, PathField
from ..session.session import Session
from ..workspace.items import MASKS, Item, Result, labels_on
from ..workspace.scene import Scene
from .choices import Remembered, label_maps, stored_choice

_LARGEST_SPIN = 2**31 - 1
CROP_FIELDS = ("top", "left", "height", "width")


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


def make_field(session: Session, parameter: Parameter, key: str) -> Field | None:
    """Return a parameter's field, whose value the workspace keeps under `key`.

    Return None for a parameter that only Python can supply.
    """
    kind = parameter.kind
    if kind == "array":
        return None
    if kind in ("cube", "labels", "mask", "unmixing"):
        return _item_field(session, parameter, key)
    if kind == "library":
        field = _library_field()
    elif kind == "choice" and not parameter.many:
        field = _choice_field(parameter)
    elif kind == "bool":
        box = QCheckBox(checked=bool(parameter.default))
        field = Field(box, box.isChecked, box.setChecked, box.toggled)
    elif kind == "int" and not parameter.many:
        field = _whole_number_field(parameter)
    else:
        field = _text_field(parameter)
    control = field.widget.edit if isinstance(field.widget, PathField) else field.widget
    # Numbers of bands and pixels would mean something else on another cube.
    if parameter.name == "bands" or parameter.name in CROP_FIELDS:
        Remembered(session, key, control, "bands" if parameter.name == "bands" else "scene")
    else:
        Remembered(session, key, control)
    return field


def _item_field(session: Session, parameter: Parameter, key: str) -> Field:
    workspace, kind = session.workspace, parameter.kind

    def items(scene: Scene) -> list[Any]:
        if kind == "cube":
            return list[Item](workspace.cubes)
        unmixings = [result for result in scene.results if isinstance(result.content, Unmixing)]
        return list[Item](unmixings if kind == "unmixing" else label_maps(scene))

    choice = stored_choice(session, key, items, "Whole image" if kind == "mask" else "None")

    def get() -> Any:
        item, scene = choice.item, workspace.scene
        if item is None or scene is None:
            if parameter.required:
                raise HsiError(f"Choose something for '{parameter.option.label}'.")
            return None
        if kind in ("cube", "unmixing"):
            return item.cube if kind == "cube" else item.content
        labels = labels_on(item, scene.cube)()
        # A mask with a history is made again for each cube of a batch.
        recorded = isinstance(item, Result) and item.family == MASKS
        return labels.data != 0 if kind == "mask" and not recorded else labels

    return Field(choice, get, choice.choose, choice.changed)


def _library_field() -> Field:
    field = PathField("Open a spectral library")

    def get() -> Any:
        return field.path and open_library(field.path)

    return Field(field, get, field.set_path, field.edit.textChanged)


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
    spin = _SpinBox()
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
    edit = QLineEdit()
    if parameter.optional:
        hint = "all" if parameter.name == "bands" else "" if parameter.kind == "text" else "auto"
        edit.setPlaceholderText(hint)

    def put(value: Any) -> None:
        values = value if isinstance(value, list | tuple) else [] if value is None else [value]
        edit.setText(", ".join(f"{v:.10g}" if isinstance(v, float) else str(v) for v in values))

    put(parameter.default)
    return Field(edit, lambda: parameter.parsed(edit.text()), put, edit.textChanged)
