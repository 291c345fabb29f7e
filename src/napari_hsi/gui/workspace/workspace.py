"""The one owner of a window's state."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
from psygnal import Signal

from ...engine.history import recorded
from ...model import Array, Cube, HsiError, LabelMap
from ...model.colors import default_color
from .items import (
    BANDS,
    COLOUR,
    LABELS,
    PINS,
    SELECTION,
    CubeItem,
    Item,
    LabelsItem,
    Pin,
    Result,
    Selection,
    cut_window,
    new_id,
)
from .maps import chosen_map, maps_of
from .scene import Scene


class Workspace:
    """The open scenes, and which scene, cube and result are on show.

    Attributes
    ----------
    scene : Scene or None
        The current scene, which every widget works on.
    together : list of Scene
        Scenes that lie side by side, the current one among them; usually none.
    compared : list of (Result, str)
        Results and map keys that are shown side by side; usually none.
    settings : dict
        The widget settings that hold for all scenes.
    """

    changed = Signal()
    # Paint or the band changed. No view needs redrawing, but there is something to autosave.
    touched = Signal()
    closing = Signal(Scene)

    def __init__(self) -> None:
        self.scenes: list[Scene] = []
        self.scene: Scene | None = None
        self.together: list[Scene] = []
        self.compared: list[tuple[Result, str]] = []
        self.settings: dict[str, Any] = {}
        self.project_file: Path | None = None

    @property
    def on_show(self) -> list[Scene]:
        return self.together or ([] if self.scene is None else [self.scene])

    @property
    def cubes(self) -> list[CubeItem]:
        return [cube for scene in self.scenes for cube in scene.cubes]

    def current_first(self) -> list[Scene]:
        return sorted(self.scenes, key=lambda scene: scene is not self.scene)

    def scene_of(self, item: Item) -> Scene | None:
        """Return the open scene that holds an item."""
        return next((scene for scene in self.scenes if item in scene.items), None)

    def add(self, scene: Scene, *, switch: bool = True) -> None:
        """Open a scene. Untouched samples, and an untouched scene of the same file, go away."""
        for other in [other for other in self.scenes if _gives_way(other, scene)]:
            self._drop(other)
        scene.root.name = _unique(scene.name, (other.name for other in self.scenes))
        self.scenes.append(scene)
        if switch or self.scene is None:
            self.switch(scene)
        else:
            self.changed()

    def close(self, scene: Scene) -> None:
        self._drop(scene)
        if self.scene is None and self.scenes:
            self.scene = (self.together or self.scenes)[-1]
        self.changed()

    def _drop(self, scene: Scene) -> None:
        self.closing(scene)
        self.scenes.remove(scene)
        self.together = [other for other in self.together if other is not scene]
        self.together = self.together if len(self.together) > 1 else []
        if scene is self.scene:
            self.scene, self.compared = None, []

    def switch(self, scene: Scene) -> None:
        """Make a scene the current one."""
        self._go_to(scene)
        self.changed()

    def _go_to(self, scene: Scene) -> None:
        self.scene, self.compared = scene, []
        if scene not in self.together:
            self.together = []

    def show_together(self, scenes: Sequence[Scene]) -> None:
        """Lay scenes side by side; fewer than two end that."""
        together = list(scenes) if len(scenes) > 1 else []
        if together != self.together:
            self.together, self.compared = together, []
            for scene in together:
                scene.root.foreign = False
            if together and self.scene not in together:
                self.scene = together[0]
            self.changed()

    def touch(self, scene: Scene) -> None:
        """Note that the user has worked on a scene, which makes it worth keeping."""
        scene.edits += 1
        was_foreign, scene.root.foreign = scene.root.foreign, False
        self.changed() if was_foreign else self.touched()

    def edit(self, item: Item, **changes: Any) -> None:
        """Change an item's attributes, as work of the user's."""
        if (scene := self.scene_of(item)) is not None:
            self.touch(scene)
            self.adjust(item, **changes)

    def adjust(self, item: Item, **changes: Any) -> None:
        """Change how an item is shown."""
        for attribute, value in changes.items():
            setattr(item, attribute, value)
        self.changed()

    def remember(self, key: str, value: Any, scene: Scene | None = None) -> None:
        """Store a widget's setting, for one scene or for all."""
        (scene or self).settings[key] = value
        self.changed()

    def add_cube(self, scene: Scene, item: CubeItem) -> None:
        """Add a prepared cube. It becomes the scene's current cube, so that steps chain."""
        item.name = _unique(item.name, (other.name for other in scene.items))
        scene.cubes.append(item)
        self.touch(scene)
        self._use_cube(scene, item)
        self.changed()

    def flag_bands(self, scene: Scene, good: Array) -> None:
        """Leave all but the `good` bands of the current cube out of the analyses."""
        if not good.any():
            raise HsiError("That would leave no band to work on.")
        self.amend(scene, scene.cube.cube.replace(flagged_good=good))

    def amend(self, scene: Scene, cube: Cube) -> None:
        """Go on with a copy of the current cube that has the same values, but other flags.

        It is a prepared cube, so that earlier results keep the cube that they were made from.
        """
        item, parent = scene.cube, scene.cube.parent
        users = [*(x.cube for x in scene.results), *(x.parent for x in scene.cubes)]
        if parent is not None and parent.cube.source is cube.source and item not in users:
            self.edit(item, cube=cube)
        else:
            visible = item.visible & {COLOUR} | {BANDS}
            changes: dict[str, Any] = {"parent": item, "visible": visible, "foreign": False}
            name = f"{item.name}: flagged"
            self.add_cube(scene, replace(item, name=name, cube=cube, id=new_id(), **changes))

    def use_cube(self, item: CubeItem) -> None:
        """Show and analyse this cube, in whichever scene it is."""
        if (scene := self.scene_of(item)) is not None:
            if item is not scene.cube:
                self._use_cube(scene, item)
            self.switch(scene)

    def _use_cube(self, scene: Scene, item: CubeItem) -> None:
        scene.cube, scene.shown = item, None
        if BANDS not in item.visible:
            item.visible = item.visible | {BANDS, COLOUR}
        if scene is self.scene:
            self.compared = []

    def add_labels(self, scene: Scene, item: LabelsItem, *, train: bool = False) -> None:
        """Add labels. Visible ones become the training labels if the scene has none."""
        if not item.foreign:
            item.name = _unique(item.name, (other.name for other in scene.items))
            self.touch(scene)
        scene.labels.append(item)
        if train:
            self.train_on(scene, item)
        elif scene.training is None and item.visible:
            scene.training = item
        self.changed()

    def new_labels(
        self, scene: Scene, labels: LabelMap | None = None, **details: Any
    ) -> LabelsItem:
        """Add labels to paint on and to train with: a copy of `labels`, or blank ones."""
        name = details.pop("name", f"{scene.name}: labels")
        if labels is None:
            item = LabelsItem(name, np.zeros(scene.root.shape, np.uint16), visible={LABELS})
        else:
            item = LabelsItem.of(labels, name, **details)
        self.add_labels(scene, item, train=True)
        return item

    def train_on(self, scene: Scene, item: LabelsItem | None) -> None:
        """Choose a scene's training labels, and show them."""
        if scene.training is not None and scene.training is not item:
            scene.training.visible = set()
        scene.training = item
        if item is not None:
            item.listed, item.visible, item.foreign = True, {LABELS}, False
            self.touch(scene)
        self.compared = []
        self.changed()

    def add_result(self, scene: Scene, result: Result, *, show: bool = True) -> None:
        """Add a result and show it on its scene, on the kind of map that was being looked at.

        A table that describes the map on show leaves it there, with `show` False.
        """
        result.name = _unique(result.name, (other.name for other in scene.items))
        scene.results.append(result)
        self.touch(scene)
        before = scene.shown and scene.shown.family == result.family and chosen_map(scene.shown)
        if show:
            self._show(scene, result, before.key if before else "")
        self.changed()

    def show(self, result: Result, key: str | None = "") -> None:
        """Show a result: the map with this key, or as it was last shown, or for None no map."""
        if (scene := self.scene_of(result)) is not None:
            self._go_to(scene)
            self._show(scene, result, key)
            self.changed()

    def _show(self, scene: Scene, result: Result, key: str | None) -> None:
        maps = {map_.key: map_ for map_ in maps_of(result.content)}
        if key is None:
            result.visible = set()
        elif key in maps:
            result.visible = {key}
        else:
            result.visible = result.visible & maps.keys() or set(list(maps)[:1])
        for shown in result.visible:
            result.extra_map = result.extra_map if maps[shown].own_layer else shown
        if scene.shown is not result:
            # Paint would tint the map, unless it is what the map was trained on.
            for labels in scene.labels:
                if labels.id != result.notes.get("training") and maps:
                    labels.visible = set()
        scene.shown, scene.cube = result, result.cube or scene.cube
        if scene is self.scene:
            self.compared = []

    def hide_result(self, scene: Scene) -> None:
        """Take the result off show. It stays in the scene."""
        scene.shown, self.compared = None, []
        self.changed()

    def compare(self, panels: Sequence[tuple[Result, str]]) -> None:
        """Lay maps of the current scene side by side; none ends that."""
        if list(panels) != self.compared:
            self.compared, self.together = list(panels), [] if panels else self.together
            self.changed()

    def compare_results(self, results: Sequence[Result]) -> None:
        """Lay results of one scene side by side, each on the map that the first is seen through."""
        self.show(results[0])
        wanted = next(iter(results[0].visible), "")
        keys = [[map_.key for map_ in maps_of(result.content)] for result in results]
        pairs = zip(results, keys, strict=True)
        self.compare([(result, wanted if wanted in own else own[0]) for result, own in pairs])

    def remove(self, item: Item) -> None:
        """Delete an item for good. Deleting the opened cube closes its scene."""
        scene = self.scene_of(item)
        if scene is None:
            return
        if item is scene.root:
            self.close(scene)
            return
        if isinstance(item, CubeItem):
            scene.cubes.remove(item)
            for cube in scene.cubes:
                cube.parent = item.parent if cube.parent is item else cube.parent
            for result in scene.results:
                result.cube = None if result.cube is item else result.cube
            if item is scene.cube:
                self._use_cube(scene, item.parent or scene.root)
        elif isinstance(item, LabelsItem):
            scene.labels.remove(item)
            scene.training = None if item is scene.training else scene.training
        elif isinstance(item, Result):
            scene.results.remove(item)
            scene.shown = None if item is scene.shown else scene.shown
            self.compared = []
        scene.edits += not item.foreign
        self.changed()

    def light_up(self, owner: object, item: Item | None = None, flags: Array | None = None) -> None:
        """Tint the flagged pixels of an item, or without any put out those that `owner` lit."""
        lit = None if item is None or flags is None else self.scene_of(item)
        dimmed = [x for x in self.scenes if x.selection and x.selection.owner == id(owner)]
        for scene in dimmed:
            scene.selection = None
        if lit and item is not None and flags is not None:
            on_scene = cut_window(flags, np.negative(item.origin), lit.root.shape)
            lit.selection = Selection(on_scene, id(owner))
            lit.root.visible = lit.root.visible | {SELECTION}
        if lit or dimmed:
            self.changed()

    def pin(self, scene: Scene, row: int, column: int) -> None:
        """Pin a pixel of the current cube."""
        cube, (top, left) = scene.cube.cube, scene.cube.origin
        if not np.isfinite(cube.source[:, row, column][cube.good_bands]).any():
            raise HsiError("That pixel has no data; pin another.")
        names, colors = {pin.name for pin in scene.pins}, {pin.color for pin in scene.pins}
        number = next(n for n in count(len(scene.pins) + 1) if f"Pin {n}" not in names)
        spare = (default_color(n) for n in range(1, number + 1))
        color = next((color for color in spare if color not in colors), default_color(number))
        self.set_pins(scene, [*scene.pins, Pin(f"Pin {number}", color, top + row, left + column)])

    def edit_pin(self, scene: Scene, index: int, **changes: Any) -> None:
        pins = list(scene.pins)
        pins[index] = replace(pins[index], **changes)
        self.set_pins(scene, pins)

    def set_pins(self, scene: Scene, pins: Iterable[Pin]) -> None:
        scene.pins, self.compared = tuple(pins), []
        scene.root.visible = scene.root.visible | {PINS}
        self.touch(scene)
        self.changed()


def _gives_way(old: Scene, new: Scene) -> bool:
    if old.edits or old.root.foreign or new.root.foreign:
        return False
    before, now = recorded(old.root.cube), recorded(new.root.cube)
    if old.sample:
        return old.sample != new.sample
    source = [[step.arguments.get(key) for key in ("path", "variable")] for step in (before, now)]
    return before.method == now.method == "open_cube" and source[0] == source[1]


def _unique(name: str, taken: Iterable[str]) -> str:
    names = set(taken)
    options = (name if number == 1 else f"{name} {number}" for number in count(1))
    return next(option for option in options if option not in names)
