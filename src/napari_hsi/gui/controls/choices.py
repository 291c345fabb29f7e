"""Controls that show the workspace's state, and hold none of their own."""

from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import Any, Literal

from qtpy.QtCore import QObject, Signal
from qtpy.QtWidgets import QAbstractButton, QComboBox, QLineEdit, QSpinBox, QWidget
from superqt.utils import signals_blocked

from ...model import LabelMap
from ..compat.qt import listen
from ..elements.basic import Choice
from ..session.session import Session
from ..workspace.items import CubeItem, Item, LabelsItem, Result
from ..workspace.scene import Scene


class ItemChoice(Choice):
    """Chooses among `items()`. It shows `current()`, and hands the user's choice to `pick`.

    `nothing` is the text for choosing no item, if that is allowed. `changed` is emitted whenever
    the item is another, whoever changed it.
    """

    changed = Signal()

    def __init__(
        self,
        session: Session,
        items: Callable[[], Sequence[Item]],
        current: Callable[[], Item | None],
        pick: Callable[[Any], object],
        nothing: str = "",
        label: Callable[[Item], str] = attrgetter("short_name"),
    ) -> None:
        super().__init__()
        self._label = label
        self._items, self._current, self._pick, self._nothing = items, current, pick, nothing
        self._listed: list[tuple[Item | None, str]] = []
        self._announced: Item | None = None
        self.currentIndexChanged.connect(self._on_index)
        listen(session.changed, self.refresh)
        self.refresh()

    @property
    def item(self) -> Any:
        """The chosen item, or None."""
        return self._current()

    def choose(self, item: Item | None) -> None:
        self._pick(item)

    def refresh(self) -> None:
        listed: list[tuple[Item | None, str]] = [(None, self._nothing)] if self._nothing else []
        listed += [(item, self._label(item)) for item in self._items()]
        item = self._current()
        with signals_blocked(self):
            if listed != self._listed:
                self._listed = listed
                self.clear()
                self.addItems([name for _, name in listed])
            self.setCurrentIndex(next((at for at, x in enumerate(listed) if x[0] is item), -1))
        if item is not self._announced:
            self._announced = item
            self.changed.emit()

    def _on_index(self, index: int) -> None:
        if index >= 0:
            self._pick(self._listed[index][0])
            self.refresh()  # the pick may have been refused


def stored_choice(
    session: Session,
    key: str,
    items: Callable[[Scene], Sequence[Item]],
    nothing: str,
    *,
    scene: Callable[[], Scene | None] | None = None,
    default: Callable[[Scene], Item | None] = lambda _: None,
    label: Callable[[Item], str] = attrgetter("short_name"),
) -> ItemChoice:
    """Return a choice that each scene remembers for itself, such as its mask."""
    workspace = session.workspace
    owner = scene or (lambda: workspace.scene)

    def listed() -> Sequence[Item]:
        return items(found) if (found := owner()) else []

    def current() -> Item | None:
        if (found := owner()) is None or key not in found.settings:
            return found and default(found)
        return next((item for item in items(found) if item.id == found.settings[key]), None)

    def pick(item: Item | None) -> None:
        if isinstance(item, LabelsItem) and item.foreign:
            workspace.edit(item, foreign=False)
        if (found := owner()) is not None:
            workspace.remember(key, item and item.id, found)

    return ItemChoice(session, listed, current, pick, nothing, label)


def cube_choice(session: Session) -> ItemChoice:
    """Return the list of all open cubes. Choosing one puts it on show."""
    workspace = session.workspace

    def current() -> CubeItem | None:
        return workspace.scene and workspace.scene.cube

    return ItemChoice(session, lambda: workspace.cubes, current, workspace.use_cube)


def label_maps(scene: Scene) -> list[LabelsItem | Result]:
    """List a scene's labels, and the results that can serve as labels or as a mask."""
    return [*scene.labels, *(x for x in scene.results if isinstance(x.content, LabelMap))]


class Remembered(QObject):
    """Keeps a plain control's value in the workspace.

    With `scope`, each scene has a value of its own, and with "bands" one for each band count.
    """

    def __init__(
        self,
        session: Session,
        key: str,
        control: QWidget,
        scope: Literal["scene", "bands"] | None = None,
    ) -> None:
        super().__init__(control)
        self._workspace, self._key, self._scope = session.workspace, key, scope
        self._get, self._set, changed = _accessors(control)
        self._default, self._loading = self._get(), False
        changed.connect(self._store)
        listen(session.changed, self._load)
        self._load()

    def _place(self) -> tuple[Scene | None, str]:
        scene = self._workspace.scene if self._scope else None
        count = f"/{scene.cube.cube.shape[0]}" if scene and self._scope == "bands" else ""
        return scene, self._key + count

    def _store(self, *_: object) -> None:
        scene, key = self._place()
        if not self._loading and (scene or not self._scope):
            self._workspace.remember(key, self._get(), scene)

    def _load(self) -> None:
        scene, key = self._place()
        value = (scene or self._workspace).settings.get(key, self._default)
        if value != self._get() and isinstance(value, type(self._default)) and not self._loading:
            self._loading = True
            try:
                self._set(value)
            finally:
                self._loading = False


def _accessors(control: QWidget) -> tuple[Callable[[], Any], Callable[[Any], object], Any]:
    if isinstance(control, QComboBox):
        return control.currentText, control.setCurrentText, control.currentIndexChanged
    if isinstance(control, QSpinBox):
        return control.value, control.setValue, control.valueChanged
    if isinstance(control, QAbstractButton):
        return control.isChecked, control.setChecked, control.toggled
    assert isinstance(control, QLineEdit)
    return control.text, control.setText, control.textChanged
