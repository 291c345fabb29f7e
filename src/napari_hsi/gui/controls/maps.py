"""Chooses one map of numbers in the current scene: a band, a component or a result's map."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QWidget
from superqt.utils import signals_blocked

from ...measure.maps import map_names, read_map
from ...model import Array, Cube, LabelMap, Unmixing
from ..elements.basic import Choice, row, set_tip
from ..session.session import Session
from ..workspace.items import CubeItem, Result, cut_window
from ..workspace.maps import chosen_map
from ..workspace.scene import Scene

# Red against near infrared is the usual first scatter plot.
_RED_AND_INFRARED_NM = (670, 800)


@dataclass(frozen=True)
class ChosenMap:
    """Equal for as long as its values are. A worker may call `read`."""

    item: CubeItem | Result
    name: str
    title: str
    image: Any = field(compare=False)
    image_id: int

    def read(self, grid: CubeItem | None = None) -> Array:
        """Return the values, on the pixels of `grid` if one is given."""
        values = read_map(self.image, self.name)
        if grid is None:
            return values
        return cut_window(values, np.subtract(grid.origin, self.item.origin), grid.shape, np.nan)


def _image(item: CubeItem | Result) -> Any:
    return item.cube if isinstance(item, CubeItem) else item.content


def _has_maps(item: CubeItem | Result) -> bool:
    return isinstance(image := _image(item), Cube | Unmixing | LabelMap) and bool(map_names(image))


def _titles(image: Any) -> dict[str, str]:
    """Return the name and the title of each map that can be used."""
    names = map_names(image)
    if not isinstance(image, Cube):
        return {name: name for name in names}
    nm = image.wavelengths
    return {
        name: (f"Band {name}" if name.isdigit() else name)
        if nm is None
        else f"Band {at + 1} ({nm[at]:.0f} nm)"
        for at, name in enumerate(names)
        if image.good_bands[at]
    }


class MapChoice(QWidget):
    """Starts on what is on show, and keeps the user's choice until something else comes on show.

    `axis` is 0 or 1 for one of a pair, which then start on different maps. Call `refresh`.
    """

    picked = Signal()

    def __init__(self, session: Session, key: str, axis: int | None = None) -> None:
        super().__init__()
        self._workspace, self._key, self._axis = session.workspace, key, axis
        self.chosen: ChosenMap | None = None
        self._items: list[CubeItem | Result] = []
        self._names: list[str] = []
        self.source, self.map = Choice(), Choice()
        self.source.setMinimumContentsLength(5)
        set_tip(self.source, "A cube or a result of this scene.")
        set_tip(self.map, "One of its bands, components or maps.")
        row(self.source, self.map, holder=self)
        for at, share in enumerate((2, 3)):
            self.layout().setStretch(at, share)
        self.source.currentIndexChanged.connect(self._on_source)
        self.map.currentIndexChanged.connect(self._on_map)

    def refresh(self) -> None:
        scene = self._workspace.scene
        self._items = [*scene.cubes, *filter(_has_maps, scene.results)] if scene else []
        item, name = self._wanted(scene) if scene else (None, "")
        titles = {} if item is None else _titles(_image(item))
        self._names, self.chosen = list(titles), None
        if item is not None and titles:
            name = name if name in titles else self._default(item)
            self.chosen = ChosenMap(item, name, titles[name], _image(item), id(_image(item)))
        listed = [scene.name_within(x) for x in self._items] if scene else []
        _fill(self.source, listed, self._items.index(item) if item else -1)
        _fill(self.map, list(titles.values()), self._names.index(name) if self.chosen else -1)

    def _on_show(self, scene: Scene) -> CubeItem | Result:
        shown = scene.shown
        map_ = shown and chosen_map(shown)
        return (
            shown
            if shown in self._items and shown and map_ and map_.kind != "classes"
            else scene.cube
        )

    def _wanted(self, scene: Scene) -> tuple[CubeItem | Result, str]:
        on_show = self._on_show(scene)
        seen, item_id, name = scene.settings.get(self._key, ((), "", ""))
        if set(self._seen(scene)) <= set(seen):
            return next((x for x in self._items if x.id == item_id), on_show), name
        return on_show, ""

    def _seen(self, scene: Scene) -> tuple[str, ...]:
        """Name what is on show. A class map or a mask on top is no reason to choose anew."""
        shown = self._on_show(scene)
        return scene.cube.id, *((shown.id, *shown.visible) if isinstance(shown, Result) else ())

    def _default(self, item: CubeItem | Result) -> str:
        image, axis = _image(item), self._axis
        names = map_names(image)
        if isinstance(item, Result) and axis is None:
            title = (map_ := chosen_map(item)) and map_.title
            return title if title and title in self._names else self._names[0]
        if axis is None:
            at = item.band if isinstance(item, CubeItem) else 0
        elif not isinstance(image, Cube) or (image.band_names and image.wavelengths is None):
            at = axis
        elif (nm := image.wavelengths) is not None and nm.min() < 680 and nm.max() > 780:
            at = int(np.abs(nm - _RED_AND_INFRARED_NM[axis]).argmin())
        else:
            at = (axis + 1) * len(names) // 3
        return min(self._names, key=lambda name: abs(names.index(name) - at))

    def _on_source(self, index: int) -> None:
        self.store(self._items[index], "")
        self.picked.emit()

    def _on_map(self, index: int) -> None:
        if self.chosen is not None:
            self.store(self.chosen.item, self._names[index])
            self.picked.emit()

    def store(self, item: CubeItem | Result, name: str) -> None:
        """Make this the choice."""
        if (scene := self._workspace.scene) is not None:
            self._workspace.remember(self._key, (self._seen(scene), item.id, name), scene)


def _fill(choice: Choice, texts: list[str], current: int) -> None:
    with signals_blocked(choice):
        if texts != [choice.itemText(at) for at in range(choice.count())]:
            choice.clear()
            choice.addItems(texts)
        choice.setCurrentIndex(current)
