"""One class list for several scenes, as the Align widget needs it."""

from collections.abc import Callable, Sequence

import numpy as np
from napari.layers import Labels

from ...model import LabelMap, warn
from ..jobs.runner import Runner
from ..layers.paint import paint_of
from ..session.session import Session
from ..workspace.items import LABELS, LabelsItem, labels_on
from ..workspace.scene import Scene
from .class_list import ClassList


class SharedLabelling(ClassList):
    """Gives the training labels of `scenes()` the same classes, matching them by name."""

    def __init__(self, session: Session, runner: Runner, scenes: Callable[[], Sequence[Scene]]):
        super().__init__(session, runner, "class")
        self._scenes, self._matching = scenes, False
        self._show()

    def scenes(self) -> list[Scene]:
        return list(self._scenes())

    def refresh(self) -> None:
        if self._matching:
            return
        self._matching = True
        try:
            self._take_on_layers()
        finally:
            self._matching = False
        super().refresh()

    def snapshot(self) -> Callable[[], list[LabelMap | None]]:
        """Return a function that a worker can call for each scene's labels; None where blank."""
        builds = [
            scene.training and labels_on(scene.training, scene.cube, training=True)
            for scene in self.scenes()
        ]

        def build_all() -> list[LabelMap | None]:
            maps = [build() if build else None for build in builds]
            return [one if one is not None and one.data.any() else None for one in maps]

        return build_all

    def _take_on_layers(self) -> None:
        """Add the layers that are new to the list one by one, each matched to those before it."""
        view = self._session.view
        layers = {scene: view.layer(scene.training, LABELS) for scene in self.scenes()}
        if (kept := [layer for layer in self._paints if layer in layers.values()]) != list(
            self._paints
        ):
            self._use(kept)
        for scene, layer in layers.items():
            if layer is not None and layer not in kept and scene.training is not None:
                with self._runner.guard():
                    kept.append(self._matched(scene, scene.training, layer))
                    self._use(kept)
                    self._list(self.names, self.colors)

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

    def _matched(self, scene: Scene, item: LabelsItem, layer: Labels) -> Labels:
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
        old, new = np.array([(0, 0), *values.items()]).T
        renumbered = LabelMap(
            new[np.searchsorted(old, item.flat())],
            {to: own[value] for value, to in values.items()},
            {to: paint.color(value) for value, to in values.items()},
        )
        warn(f"'{item.name}' numbers its classes differently, so a copy matched by name is used.")
        name = f"{item.name} (matched)"
        copy = self._workspace.new_labels(scene, renumbered, name=name, origin=item.origin)
        return self._session.view.paint_layer(copy)
