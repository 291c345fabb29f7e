"""The labelling controls of the Classify, Unmix and Align widgets."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...model import HsiError, LabelMap, warn
from ..controls.basic import Form, LayerChoice, listen
from ..jobs.runner import Runner
from ..layers.convert import is_labels
from ..layers.placement import image_shape, pixel_at
from .class_list import ClassList
from .edits import add_painted, find_labels, is_painted_on, lies_on
from .paint import paint_of


class Labelling(ClassList):
    """Labels for the cube chosen in `cube`. Messages go to `runner`."""

    def __init__(self, viewer: Any, cube: LayerChoice, runner: Runner, noun: str = "class") -> None:
        super().__init__(viewer, runner, noun)
        self._cube = cube
        self.choice = LayerChoice(self.viewer, is_labels, "New layer")
        form = Form()
        form.add("Labels", self.choice, "The layer with your painted examples: any labels layer.")
        self.layout().insertWidget(0, form)
        self.choice.changed.connect(self._on_choice)
        cube.changed.connect(self._on_cube)
        listen(self, self.viewer.layers.events.inserted, self._on_inserted)
        self._on_cube()

    @property
    def layer(self) -> Any:
        """The labels layer, or None."""
        return self.choice.layer

    @layer.setter
    def layer(self, layer: Any) -> None:
        self.choice.refresh()
        self.choice.layer = layer

    def blocker(self, classes: int = 2) -> str:
        """Say what is missing before `classes` painted classes can be used, or return ""."""
        return _size_blocker(*self._target()) or _paint_blocker(self, classes)

    def snapshot(self) -> Callable[[], LabelMap]:
        """Return a function that a worker can call for the labels as they are now."""
        if self.layer is None:
            raise HsiError(self.blocker(1))
        return self._snapshot(*self._target())

    def labels(self) -> LabelMap:
        """Return a copy of the labels, which later strokes do not change."""
        return self.snapshot()()

    def _target(self) -> tuple[Any, Any]:
        return self._cube.layer, self.layer

    def _adopt(self, cube_layer: Any, layer: Any) -> None:
        self.layer = layer

    def _on_choice(self) -> None:
        self._use([] if self.layer is None else [self.layer])

    def _on_cube(self) -> None:
        cube_layer, layer = self._target()
        if cube_layer is not None:
            found = find_labels(self.viewer, cube_layer)
            # Paint serves every cube made from the same image, such as its components.
            fits = layer in self.viewer.layers and lies_on(layer, cube_layer)
            if not fits or (found is not None and is_painted_on(found, cube_layer)):
                self.layer = found
        self._show()

    def _on_inserted(self, event: Any) -> None:
        cube_layer, new = self._cube.layer, event.value
        if cube_layer is not None and is_labels(new):
            wanted = self.layer is None or is_painted_on(new, cube_layer)
            if wanted and find_labels(self.viewer, cube_layer) is new:
                self.layer = new


class SharedLabelling(ClassList):
    """One class list for several cubes, each with its own labels layer."""

    def __init__(self, viewer: Any, runner: Runner, noun: str = "class") -> None:
        super().__init__(viewer, runner, noun)
        self._labels: dict[Any, Any] = {}
        self._current: Any = None
        listen(self, self.viewer.layers.events.inserted, self._on_inserted)
        listen(self, self.viewer.layers.events.removed, self._on_removed)
        listen(self, self.viewer.cursor.events.position, self._follow_cursor)
        self._stroke_under_way = False
        callbacks, on_press = self.viewer.mouse_drag_callbacks, self._on_press
        callbacks.append(on_press)
        self.destroyed.connect(lambda *_: on_press in callbacks and callbacks.remove(on_press))
        self._show()

    @property
    def layers(self) -> list[Any]:
        """Each cube's labels layer, or None."""
        return list(self._labels.values())

    def layer_of(self, cube_layer: Any) -> Any:
        """Return a cube's labels layer, or None."""
        return self._labels.get(cube_layer)

    def set_cubes(self, cube_layers: Sequence[Any]) -> None:
        """Label these cubes. One that is new here takes the labels that lie on it."""
        new = [cube_layer for cube_layer in cube_layers if cube_layer not in self._labels]
        self._labels = {cube_layer: self._labels.get(cube_layer) for cube_layer in cube_layers}
        self._update()
        for cube_layer in new:
            # Where cubes lie on top of each other, each must get the layer made for it.
            others = [other for other in new if other is not cube_layer]
            taken = [x for x in self.viewer.layers if any(is_painted_on(x, o) for o in others)]
            found = find_labels(self.viewer, cube_layer, taken + self.layers)
            if found is not None:
                self.attach(cube_layer, found)

    def attach(self, cube_layer: Any, layer: Any) -> None:
        """Give a cube its labels layer, or none. Classes are matched by name."""
        if layer is self._labels[cube_layer]:
            return
        self._labels[cube_layer] = None
        self._update()
        if layer is not None:
            with self._runner.guard():
                self._labels[cube_layer] = self._in_agreement(cube_layer, layer)
                self._update()

    def paint_on(self, cube_layer: Any) -> None:
        """Pick up the brush on one of the cubes."""
        value, self._current = self._selected(), cube_layer
        if value := value or next(iter(self.names), 0):
            self._make_layers()
            self.select(value)
        else:
            self.add_class()

    def blocker(self, classes: int = 2) -> str:
        """Say what is missing before `classes` painted classes can be used, or return ""."""
        misfits = [_size_blocker(*pair) for pair in self._labels.items()]
        return next(filter(None, misfits), "") or _paint_blocker(self, classes)

    def snapshot(self) -> Callable[[], list[LabelMap | None]]:
        """Return a function that a worker can call for the labels as they are now."""
        builds = [
            None if layer is None else self._snapshot(cube_layer, layer)
            for cube_layer, layer in self._labels.items()
        ]

        def build_all() -> list[LabelMap | None]:
            maps = [None if build is None else build() for build in builds]
            return [one if one is not None and one.data.any() else None for one in maps]

        return build_all

    def labels(self) -> list[LabelMap | None]:
        """Return a copy of each cube's labels; None where nothing is painted."""
        return self.snapshot()()

    def _target(self) -> tuple[Any, Any]:
        known = self._current in self._labels
        cube_layer = self._current if known else next(iter(self._labels), None)
        return cube_layer, self._labels.get(cube_layer)

    def _adopt(self, cube_layer: Any, layer: Any) -> None:
        # `_on_inserted` has usually attached it, or a renumbered copy.
        if cube_layer in self._labels and self._labels[cube_layer] is None:
            self.attach(cube_layer, layer)

    def _make_layers(self) -> None:
        for cube_layer in [cube for cube, layer in self._labels.items() if layer is None]:
            self._adopt(cube_layer, add_painted(self.viewer, cube_layer))
        super()._make_layers()

    def _update(self) -> None:
        layers = [layer for layer in self._labels.values() if layer is not None]
        if layers != list(self._paints):
            self._use(layers)
        self._show()

    def _on_pixels(self) -> None:
        self._list(self.names, self.colors)
        super()._on_pixels()

    def _on_classes(self) -> None:
        # Another widget may have renamed or recoloured a class on one of the layers.
        paint = self.sender()
        if paint in self._paints.values():
            own = paint.names
            self._list(self.names | own, self.colors | {v: paint.color(v) for v in own})
        super()._on_classes()

    def _in_agreement(self, cube_layer: Any, layer: Any) -> Any:
        """Return `layer`, or a renumbered copy if its values mean other classes in the list."""
        paint, shared = paint_of(layer), self.names
        paint.wait()
        by_name = {name.casefold(): value for value, name in shared.items()}
        own = paint.names
        spare, values = max([0, *shared, *own]), {}
        for value, name in own.items():
            unnamed = f"Class {value}"
            if name == unnamed or shared.get(value) == name:
                values[value] = value
            elif name.casefold() in by_name:
                values[value] = by_name[name.casefold()]
            elif shared.get(value, unnamed) == unnamed:
                values[value] = value
            else:
                values[value] = spare = spare + 1
        if all(old == new for old, new in values.items()):
            return layer
        if image_shape(layer) != image_shape(cube_layer):
            raise HsiError(_size_blocker(cube_layer, layer))
        labels = paint.snapshot()()
        old, new = np.array([(0, 0), *values.items()]).T
        renumbered = LabelMap(
            new[np.searchsorted(old, labels.data)],
            {to: own[value] for value, to in values.items()},
            {to: labels.colors[value] for value, to in values.items()},
        )
        layer.visible = False
        warn(f"'{layer.name}' numbers its classes differently, so a copy matched by name is used.")
        return add_painted(self.viewer, cube_layer, renumbered, f"{layer.name} (matched)")

    def _on_inserted(self, event: Any) -> None:
        new = event.value
        for cube_layer in list(self._labels) if is_labels(new) else ():
            if is_painted_on(new, cube_layer):
                self.attach(cube_layer, new)

    def _on_removed(self, event: Any) -> None:
        self._labels = {
            cube_layer: None if layer is event.value else layer
            for cube_layer, layer in self._labels.items()
            if cube_layer is not event.value
        }
        self._update()

    def _on_active(self) -> None:
        super()._on_active()
        active, previous = self.viewer.layers.selection.active, self._target()[1]
        if active in self._paints and active is not previous and active in self.layers:
            self._current = list(self._labels)[self.layers.index(active)]
            if previous is not None and previous.selected_label in self._listed:
                active.selected_label, active.mode = previous.selected_label, previous.mode
            self._mark_selected()

    def _on_press(self, _viewer: Any, event: Any) -> Any:
        self._stroke_under_way = True
        try:
            yield
            while event.type == "mouse_move":
                yield
        finally:
            self._stroke_under_way = False

    def _follow_cursor(self) -> None:
        """Hand the brush to the image under the cursor; napari paints on the active layer only."""
        layers, grid, cursor = self.viewer.layers, self.viewer.canvas.grid, self.viewer.cursor
        active = layers.selection.active
        if active not in self._paints or active.mode == "pan_zoom" or self._stroke_under_way:
            return
        under = [
            layer
            for layer in self._paints
            if layer.visible
            and pixel_at(layer, cursor.position) is not None
            and (not grid.enabled or grid.position(layers.index(layer), layers) == cursor.viewbox)
        ]
        if under and active not in under:
            layers.selection.active = under[-1]


def _size_blocker(cube_layer: Any, layer: Any) -> str:
    if cube_layer is None or layer is None or image_shape(layer) == image_shape(cube_layer):
        return ""
    sizes = ["{} x {}".format(*image_shape(one)) for one in (layer, cube_layer)]
    return (
        f"'{layer.name}' is {sizes[0]} pixels but '{cube_layer.name}' is {sizes[1]}; "
        "choose labels made for this image, or start a new layer."
    )


def _paint_blocker(listed: ClassList, classes: int) -> str:
    painted = listed.counts
    if len(painted) >= classes:
        return ""
    if blank := [name for value, name in listed.names.items() if value not in painted]:
        return f"Paint some pixels of '{blank[0]}' on the image."
    if not painted:
        return f"Press 'Add {listed.noun}' and paint examples on the image."
    return f"Add another {listed.noun} and paint it: at least {classes} are needed."
