"""Chooses what is measured."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from napari.layers import Shapes
from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QListWidget, QListWidgetItem, QMenu, QPushButton
from superqt.utils import signals_blocked

from ....io import probe
from ....io.core.rasterize import EACH
from ....model import Cube, HsiError, LabelMap, Unmixing, warn
from ....model.colors import default_color
from ...controls.choices import ItemChoice, label_maps
from ...elements.basic import ask_open, set_tip
from ...jobs.runner import Runner
from ...labelling.edits import shape_pixels
from ...labelling.features import ask_field, needs_choice
from ...layers.files import read_labels
from ...session.session import Session
from ...workspace.items import LABELS, CubeItem, Item, LabelsItem, Result
from ...workspace.scene import Scene

_MOST_MAPS = 32
# After those that the classes or materials beneath usually have.
_FIRST_MASK_COLOR = 11
_ROW_HEIGHT, _ROWS_IN_VIEW = 19, 3
_AVERAGED = "measure.averaged"


def class_and_material_maps(scene: Scene) -> list[LabelsItem | Result]:
    results = (x for x in scene.results if isinstance(x.content, LabelMap | Unmixing))
    return [*scene.labels, *results]


def within_scene(session: Session) -> Callable[[Item], str]:
    """Return a function that names an item without its scene; the lists are narrow."""
    workspace = session.workspace
    return lambda item: workspace.scene.name_within(item) if workspace.scene else item.name


def map_choice(
    session: Session, key: str, items: Callable[[Scene], Sequence[Item]] = label_maps
) -> ItemChoice:
    """Return a choice that follows the map on show, and keeps the user's own until that changes."""
    workspace = session.workspace

    def listed() -> Sequence[Item]:
        return items(workspace.scene) if workspace.scene else []

    def current() -> Item | None:
        if (scene := workspace.scene) is None or not (offered := listed()):
            return None
        chosen, shown_then = scene.settings.get(key, ("", ""))
        if scene.shown in offered and scene.shown and scene.shown.id != shown_then:
            return scene.shown
        return next((item for item in offered if item.id == chosen), offered[-1])

    def pick(item: Item) -> None:
        if (scene := workspace.scene) is not None:
            workspace.remember(key, (item.id, scene.shown and scene.shown.id), scene)
            if isinstance(item, Result):
                workspace.show(item)
            else:
                workspace.edit(item, foreign=False, listed=True, visible={LABELS})

    return ItemChoice(session, listed, current, pick, label=within_scene(session))


class RegionsButton(QPushButton):
    """Adds a file's labels or polygons, or drawn shapes, to the scene, and chooses them."""

    added = Signal()

    def __init__(self, session: Session, runner: Runner, choice: ItemChoice) -> None:
        super().__init__("Add")
        self._session, self._runner, self._choice = session, runner, choice
        self.setMinimumWidth(58)
        self.setMenu(QMenu(self))
        self.menu().aboutToShow.connect(self._fill_menu)
        set_tip(self, "Take them from a file, or from shapes that you drew in a Shapes layer.")

    def _fill_menu(self) -> None:
        menu = self.menu()
        menu.clear()
        menu.addAction("Each polygon of a file…", partial(self.load, each=True))
        menu.addAction("The classes or masks of a file…", partial(self.load, each=False))
        for layer in self._session.viewer.layers:
            if isinstance(layer, Shapes):
                title = f"Each shape of '{layer.name.replace('&', '&&')}'"
                menu.addAction(title, partial(self.take_shapes, layer))

    def load(self, path: Path | None = None, *, each: bool) -> None:
        scene = self._session.workspace.scene
        if scene is None or not (path := path or ask_open(self, "Open regions")):
            return

        def read(found: tuple[probe.File, bool]) -> None:
            file, ask = found
            if (choices := ask_field(self, file) if ask else {}) is not None:
                choices |= {"field": EACH} if each and file.kind == "vectors" else {}
                self._runner.start(partial(_read, file, scene, choices), partial(self._add, scene))

        def inspect() -> tuple[probe.File, bool]:
            file = probe.inspect(path)
            return file, needs_choice(file) and (not each or len(file.layers()) > 1)

        self._runner.start(inspect, read)

    def take_shapes(self, shapes: Shapes) -> None:
        scene = self._session.workspace.scene
        if scene is None or (placement := self._session.placement(scene.root)) is None:
            return
        with self._runner.guard():
            data, shared = np.zeros(scene.root.shape, np.int32), 0
            for number, pixels in enumerate(shape_pixels(shapes, placement, scene.root.shape), 1):
                shared += int(np.count_nonzero(data[*pixels]))
                data[*pixels] = number
            if not data.any():
                raise HsiError(f"No shape of '{shapes.name}' lies on the image; draw one first.")
            if shared:
                warn(f"{shared} pixels lie in several shapes, and count for the last one alone.")
            names = [f"Shape {number}" for number in range(1, len(shapes.data) + 1)]
            self._add(scene, [LabelsItem.of(LabelMap(data, names), f"{scene.name}: shapes")])

    def _add(self, scene: Scene, items: list[LabelsItem]) -> None:
        workspace = self._session.workspace
        for item in items:
            item.visible = set()  # visible labels would be taken for training labels
            workspace.add_labels(scene, item)
        if scene is workspace.scene:
            workspace.adjust(items[0], visible={LABELS})
            self._choice.choose(items[0])
            self.added.emit()


def _read(file: probe.File, scene: Scene, choices: dict[str, str | None]) -> list[LabelsItem]:
    """Return a file's labels, or each band of a stack of masks, which may overlap."""
    name = file.path.stem
    if file.kind == "cube" and isinstance(cube := file.open(), Cube) and cube.shape[0] > 1:
        small = cube.shape[0] <= _MOST_MAPS and cube.shape[1:] == scene.root.shape
        if small and np.isin(masks := np.nan_to_num(np.asarray(cube)), (0, 1)).all():
            titles = cube.band_names or [f"{name} {at + 1}" for at in range(len(masks))]
            colors = [default_color(_FIRST_MASK_COLOR + at) for at in range(len(masks))]
            items = [
                LabelsItem.of(LabelMap(mask, [title], [color]), title)
                for mask, title, color in zip(masks, titles, colors, strict=True)
            ]
            if masks.sum(axis=0).max() == 1:
                joined = LabelMap(masks.any(axis=0) * (masks.argmax(axis=0) + 1), titles, colors)
                items.append(LabelsItem.of(joined, f"All of {name}"))
            return items
    labels, grid = read_labels(file, scene, **choices)
    return [LabelsItem.of(labels, name, origin=grid.origin)]


class AveragedMaps(QListWidget):
    """Ticks the maps to average in each region, among those that have the pixels of a cube."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._workspace = session.workspace
        self._items: list[CubeItem | Result] = []
        self._names: list[str] = []
        self.itemChanged.connect(self._store)

    def offer(self, scene: Scene | None, cube: CubeItem | None, regions: Item | None) -> None:
        maps: list[CubeItem | Result] = [*scene.cubes[1:], *scene.results] if scene else []
        self._items = [
            item
            for item in maps
            if cube and item not in (cube, regions) and _is_few_maps(content_of(item))
            if (item.origin, item.shape) == (cube.origin, cube.shape)
        ]
        names = [scene.name_within(item) for item in self._items] if scene else []
        ticked = scene.settings.get(_AVERAGED, ()) if scene else ()
        with signals_blocked(self):
            if names != self._names:
                self._names = names
                self.clear()
                for name in names:
                    QListWidgetItem(name, self)
                self.setFixedHeight(_ROW_HEIGHT * min(len(names), _ROWS_IN_VIEW) + 10)
            for at, item in enumerate(self._items):
                state = Qt.CheckState.Checked if item.id in ticked else Qt.CheckState.Unchecked
                self.item(at).setCheckState(state)

    def ticked(self) -> list[CubeItem | Result]:
        states = (self.item(at).checkState() for at in range(self.count()))
        return [x for x, s in zip(self._items, states, strict=True) if s == Qt.CheckState.Checked]

    def _store(self) -> None:
        if (scene := self._workspace.scene) is not None:
            self._workspace.remember(_AVERAGED, [item.id for item in self.ticked()], scene)


def content_of(item: CubeItem | Result) -> object:
    return item.cube if isinstance(item, CubeItem) else item.content


def _is_few_maps(content: object) -> bool:
    if isinstance(content, Cube):
        return content.shape[0] <= _MOST_MAPS
    return isinstance(content, LabelMap | Unmixing)
