"""Selects classes, drawn shapes, or the neighbours that resemble a pixel."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from napari.layers import Shapes
from qtpy.QtWidgets import QAbstractItemView

from .... import measure
from ....model import LabelMap
from ...compat.qt import listen, timer
from ...controls.choices import label_maps, stored_choice
from ...controls.wand import HINT, Stroke, Wand
from ...elements.basic import Choice, Form, button, column, row, set_tip
from ...elements.tables import Legend
from ...jobs.runner import Runner
from ...labelling.edits import shape_pixels
from ...session.session import Session
from ...workspace.items import LabelsItem, Result, labels_on
from ...workspace.scene import Scene
from .tool import Picked, Tool

_MOST_ROWS = 1000
_DRAWN_ON = "napari-hsi scene"


def _class_map_on_show(scene: Scene) -> LabelsItem | Result | None:
    found = label_maps(scene)
    several = [x for x in found if isinstance(x, LabelsItem) or len(x.content.names) > 1]
    return scene.shown if scene.shown in several else next(reversed(several or found), None)


class ClassesTool(Tool):
    title, hint = "Classes", "Click the classes to select; a second click leaves one out again."

    def __init__(self, session: Session, runner: Runner) -> None:
        super().__init__(session, runner)
        self.choice = stored_choice(
            session, "select.classes", label_maps, "", default=_class_map_on_show
        )
        self.legend = Legend(editable=False)
        self.legend.setSelectionMode(QAbstractItemView.SelectionMode.MultiSelection)
        self._listed: Any = None
        self._labels: LabelMap | None = None
        form = Form()
        form.add("Class map", self.choice, "Any classes, clusters or paint of this scene.")
        column(form, self.legend, holder=self)
        self.legend.itemSelectionChanged.connect(self._pick)

    def set_in_use(self, in_use: bool) -> None:
        self._listed = None

    def refresh(self) -> None:
        item, scene = self.choice.item, self._workspace.scene
        state = item.content if isinstance(item, Result) else item and (item.revision, item.names)
        if (item, state) != self._listed:
            self._listed, self._labels = (item, state), None
            self.legend.clearSelection()
            self.legend.set_entries([], [])
            if item is not None and scene is not None:
                self._runner.cancel(quietly=True)
                grid = item if isinstance(item, Result) else scene.root
                self._runner.start(labels_on(item, grid), self._show)

    def _show(self, labels: LabelMap) -> None:
        self._labels = labels
        self.legend.set_entries(
            *(list(entries.values())[:_MOST_ROWS] for entries in (labels.names, labels.colors))
        )

    def _pick(self) -> None:
        labels, item, scene = self._labels, self.choice.item, self._workspace.scene
        if labels is None or scene is None or not self.legend.selected_rows():
            self.picked.emit(None)
            return
        values = [list(labels.names)[at] for at in self.legend.selected_rows()]
        grid = item if isinstance(item, Result) else scene.root
        make = partial(measure.select, labels, values)
        self.picked.emit(Picked(grid, np.isin(labels.data, values), make))


class ShapesTool(Tool):
    title, hint = "Shapes", "Draw on the image. A double click ends a polygon."

    def __init__(self, session: Session, runner: Runner) -> None:
        super().__init__(session, runner)
        self.choice = Choice()
        set_tip(self.choice, "The Shapes layer whose shapes are selected.")
        self._layers: list[Shapes] = []
        self._followed: Shapes | None = None
        self._stop: Callable[[], None] = lambda: None
        self._later = timer(self, self._pick)
        modes = {"Rectangle": "rectangle", "Ellipse": "ellipse", "Polygon": "polygon"}
        buttons = [button(text, partial(self._draw, f"add_{x}")) for text, x in modes.items()]
        self._form = Form()
        self._form.add("Layer", self.choice)
        column(row(*buttons), self._form, holder=self)
        self.choice.activated.connect(self._on_choice)
        events = session.viewer.layers.events
        for emitter in (events.inserted, events.removed):
            listen(emitter, self._on_layers)

    def set_in_use(self, in_use: bool) -> None:
        if not in_use and self._followed is not None:
            self._followed.mode = "pan_zoom"
        self._follow(None)
        for layer in self._session.viewer.layers:
            if _DRAWN_ON in layer.metadata:
                layer.visible = in_use and self._is_here(layer)

    def _is_here(self, layer: Shapes) -> bool:
        """Shapes that were drawn with this tool belong to their scene; the user's own to any."""
        scene = self._workspace.scene
        return scene is not None and layer.metadata.get(_DRAWN_ON, scene.id) == scene.id

    def _on_layers(self) -> None:
        if self.isVisible():
            self._later.start()

    def refresh(self) -> None:
        layers = self._session.viewer.layers
        self._layers = [x for x in layers if isinstance(x, Shapes) and self._is_here(x)]
        if self._followed not in self._layers:
            self._follow(next(reversed(self._layers), None))
        self.choice.clear()
        self.choice.addItems([layer.name for layer in self._layers])
        self.choice.setCurrentIndex(self._layers.index(self._followed) if self._layers else -1)
        self._form.setVisible(bool(self._layers))

    def _on_choice(self, index: int) -> None:
        self._follow(self._layers[index])

    def _follow(self, layer: Shapes | None) -> None:
        if layer is not self._followed:
            self._stop()
            self._followed, self._stop = layer, lambda: None
            if layer is not None:
                self._stop = listen(layer.events.data, self._on_layers)
                self._later.start()

    def _draw(self, mode: str) -> None:
        viewer, scene = self._session.viewer, self._workspace.scene
        if scene is None or viewer.dims.ndisplay != 2:
            return
        if self._followed is None:
            placement = self._session.placement(scene.root)
            assert placement is not None
            style = {
                "face_color": "transparent",
                "edge_color": "white",
                "metadata": {_DRAWN_ON: scene.id},
            }
            width = max(scene.root.shape) / 300
            viewer.add_shapes(ndim=2, edge_width=width, **style, **placement.options())
            self.refresh()
        assert self._followed is not None
        self._followed.visible, viewer.layers.selection.active = True, self._followed
        self._followed.mode = mode

    def _pick(self) -> None:
        scene = self._workspace.scene
        if not self.isVisible() or not self._session.view.is_open:
            return
        self.refresh()
        placement = scene and self._session.placement(scene.cube)
        if scene is None or placement is None or self._followed is None or not self._followed.data:
            self.picked.emit(None)
            return
        flags, georef = np.zeros(scene.cube.shape, bool), scene.cube.cube.georef
        for pixels in shape_pixels(self._followed, placement, scene.cube.shape):
            flags[*pixels] = True
        make = partial(LabelMap, flags, [self._followed.name], georef=georef)
        self.picked.emit(Picked(scene.cube, flags, make))


class WandTool(Tool):
    title, hint = "Wand", HINT

    def __init__(self, session: Session, runner: Runner) -> None:
        super().__init__(session, runner)
        self.setMinimumHeight(1)  # the wand works only while its owner can be seen
        self.wand = Wand(self, session)
        column(self.wand.runner, holder=self)
        self.wand.finished.connect(self._pick)

    def set_in_use(self, in_use: bool) -> None:
        self.wand.set_active(in_use)

    def _pick(self, stroke: Stroke) -> None:
        assert stroke.flags is not None
        make = partial(measure.wand, stroke.cube, *stroke.pixel, stroke.tolerance)
        self.picked.emit(Picked(stroke.item, stroke.flags, make))
