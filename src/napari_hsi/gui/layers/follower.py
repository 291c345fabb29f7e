"""Carries what the user does to layers over to the workspace."""

from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer
from qtpy.QtCore import QObject

from ...model import LabelMap
from ..compat.interpreter import collect_soon
from ..compat.qt import listen, timer
from ..workspace.items import (
    BANDS,
    COLOUR,
    LABELS,
    MARKS,
    OUTLINES,
    PINS,
    SELECTION,
    CubeItem,
    LabelsItem,
    Result,
)
from ..workspace.maps import CLASSES
from ..workspace.scene import Scene
from .arrivals import Arrivals
from .classes import class_color, class_names
from .focus import Focus
from .foreign import cube_in
from .paint import paint_of
from .parts import shift_of
from .positions import placement_from
from .pyramid import full_size
from .tags import KEY, Tag
from .view import LayerView

_TRANSFORMS = ("scale", "translate", "rotate", "shear", "affine", "units")


class Follower(QObject):
    """Follows selecting, hiding, renaming, moving, painting and deleting."""

    def __init__(self, view: LayerView, focus: Focus) -> None:
        super().__init__(view)
        self._view, self._workspace, self._focus = view, view.workspace, focus
        self._deleted: list[Tag] = []
        self._painted: set[Layer] = set()
        self._later = timer(self, self._catch_up)
        view.layer_bound.connect(self._watch)
        layers = view.viewer.layers
        listen(layers.events.removing, self._on_removing)
        listen(layers.events.removed, self._on_removed)
        listen(layers.selection.events.active, self._on_active)
        listen(view.viewer.cursor.events.position, self._on_cursor)
        self._removing = self._dragging = False
        view.viewer.mouse_drag_callbacks.append(self._on_drag)
        self._arrivals = Arrivals(view)

    def _watch(self, layer: Layer) -> None:
        events = layer.events
        events.visible.connect(self._on_visible)
        events.name.connect(self._on_name)
        for name in _TRANSFORMS:
            events[name].connect(self._on_transform)
        if isinstance(layer, Image):
            events.data.connect(self._on_image_data)
        elif isinstance(layer, Labels):
            for emitter in (events.paint, events.data):
                emitter.connect(self._on_paint)
            events.set_data.connect(self._on_refresh)
            for emitter in (events.colormap, events.features):
                emitter.connect(self._on_classes)

    def _tag(self, layer: Layer | None) -> Tag | None:
        """Return the tag of a layer that the user, and not the view, has changed."""
        tag = self._view.tags.get(layer)
        return None if self._view.writing or tag is None or tag.key not in self._view.parts else tag

    def _on_active(self, event: Any) -> None:
        layer, tag = event.value, self._tag(event.value)
        # After a deletion napari selects a neighbour, which is no wish to go there.
        if tag is None or self._removing:
            return
        if tag.item.foreign and (tag.part == LABELS or getattr(layer, "rgb", False)):
            return
        if isinstance(tag.item, CubeItem) and tag.part not in MARKS:
            if tag.item is tag.scene.cube and tag.scene is self._workspace.scene:
                return
            self._workspace.use_cube(tag.item)
        elif tag.scene is not self._workspace.scene:
            self._workspace.switch(tag.scene)
        else:
            return
        self._focus.keep_selection()

    def _on_visible(self, event: Any) -> None:
        layer, tag, workspace = event.source, self._tag(event.source), self._workspace
        if tag is None:
            return
        item, part = tag.item, tag.part
        if item.foreign:
            item.visible = {part} if layer.visible else set()
        elif layer.visible == self._view.parts[tag.key].visible:
            return
        elif not layer.visible:
            workspace.compared = [key for key in workspace.compared if key != tag.key]
            outlines = {"outlined": False} if part == OUTLINES else {}
            workspace.adjust(item, visible=item.visible - {part}, **outlines)
        elif isinstance(item, Result):
            # A map hides those beneath it, unless the user has asked for a layer for each.
            others = {key for key in item.visible if item.expanded and "/" in key and "/" in part}
            workspace.show(item, CLASSES if part == OUTLINES else part)
            workspace.adjust(item, visible=item.visible | others)
        else:
            item.visible = item.visible | {part}
            if isinstance(item, CubeItem) and part not in MARKS:
                workspace.use_cube(item)
            else:
                workspace.switch(tag.scene)

    def _on_name(self, event: Any) -> None:
        tag = self._tag(event.source)
        if tag is not None and tag.part in (BANDS, LABELS, CLASSES):
            tag.name = event.source.name
            change = self._workspace.adjust if tag.item.foreign else self._workspace.edit
            change(tag.item, name=tag.name)

    def _on_transform(self, event: Any) -> None:
        """A scene moves as one, with whichever of its layers is moved."""
        tag = self._tag(event.source)
        if tag is None or tag.part == OUTLINES or (tag.item.foreign and tag.part == LABELS):
            return
        tag.placement = placement_from(event.source)
        at_origin = tag.placement.from_pixel(np.negative(tag.item.origin))
        tag.scene.placement = at_origin.shifted(-shift_of(self._workspace, tag.scene))
        self._workspace.changed()

    def _on_image_data(self, event: Any) -> None:
        """Other values were put into a cube's layer, so those are what is analysed."""
        layer, tag = event.source, self._tag(event.source)
        if tag is None or tag.part != BANDS or not isinstance(item := tag.item, CubeItem):
            return
        cube = cube_in(layer)
        if cube is None or cube.shape != item.cube.shape:
            del self._view.tags[layer]
            layer.metadata.pop(KEY, None)
            self._workspace.remove(item)
            self._arrivals.take(layer)
            return
        cube = item.cube.replace(source=cube.source, flagged_good=None, record=None, model=None)
        self._workspace.adjust(item, cube=cube, limits=None)
        self._view.accept(layer)

    def _on_paint(self, event: Any) -> None:
        layer, tag = event.source, self._tag(event.source)
        if tag is None or (tag.item.foreign and event.type == "data"):
            if tag is not None and isinstance(tag.item, LabelsItem):
                tag.item.data = full_size(layer.data)
            return
        tag.state["painted"] = True
        if isinstance(item := tag.item, LabelsItem):
            item.data, item.revision = full_size(layer.data), item.revision + 1
            if item.foreign:
                item.foreign = False
                self._workspace.switch(tag.scene)
            self._workspace.touch(tag.scene)
        self._painted.add(layer)
        self._later.start()

    def _on_refresh(self, event: Any) -> None:
        """napari's Undo and Redo say no more than that the layer was drawn again."""
        tag = self._tag(event.source)
        if tag is not None and tag.state.get("painted"):
            self._painted.add(event.source)
            self._later.start()

    def _on_classes(self, event: Any) -> None:
        layer, tag = event.source, self._tag(event.source)
        if tag is not None and isinstance(item := tag.item, LabelsItem):
            names = class_names(layer)
            colors = {value: class_color(layer, value) for value in names}
            if (names, colors) != (item.names, item.colors):
                item.names, item.colors = names, colors
                if not item.foreign:
                    self._workspace.touch(tag.scene)

    def _on_removing(self) -> None:
        if not self._view.writing:
            self._catch_up_paint()
            self._removing = True
            self._later.start()

    def _on_removed(self, event: Any) -> None:
        tag = self._tag(event.value)
        if self._view.writing or self._view.tags.pop(event.value, None) is None or tag is None:
            return
        if tag.part == BANDS:
            collect_soon()
        if tag.item is tag.scene.root and tag.part == BANDS:
            self._workspace.close(tag.scene)
        else:
            # Later, so that a scene whose layers all go at once is autosaved as it was.
            self._deleted.append(tag)

    def _catch_up(self) -> None:
        deleted, self._deleted = self._deleted, []
        if not self._view.is_open:
            return
        for tag in deleted:
            if tag.scene in self._workspace.scenes and self._view.layer(*tag.key) is None:
                self._delete(tag.scene, tag)
        self._catch_up_paint()
        if self._removing:
            self._removing = False
            self._view.update()

    def _delete(self, scene: Scene, tag: Tag) -> None:
        """Paint and results outlive their layers; the Scenes widget shows them again."""
        item, workspace = tag.item, self._workspace
        if isinstance(item, Result):
            if tag.part == OUTLINES:
                workspace.adjust(item, outlined=False)
            elif "/" in tag.part and not workspace.compared:
                visible = item.visible - {tag.part}
                workspace.adjust(item, visible=visible, extra_map="", expanded=False)
            elif item is scene.shown or workspace.compared:
                workspace.hide_result(scene)
        elif tag.part == PINS:
            workspace.set_pins(scene, ())
        elif tag.part == SELECTION:
            scene.selection = None
            workspace.changed()
        elif tag.part == COLOUR:
            workspace.adjust(item, colour_bands=None)
        elif isinstance(item, LabelsItem) and not item.foreign and np.any(item.data):
            scene.training = None if item is scene.training else scene.training
            workspace.adjust(item, listed=False)
        else:
            workspace.remove(item)

    def _catch_up_paint(self) -> None:
        painted, self._painted = self._painted, set()
        for layer in painted:
            if (tag := self._view.tags.get(layer)) is None:
                continue
            if isinstance(item := tag.item, LabelsItem):
                if not tag.state.get("tracked"):
                    tag.state["tracked"] = True
                    paint_of(layer).changed.connect(self._on_pixels_changed)
            elif isinstance(item, Result) and tag.part == CLASSES:
                self._keep_paint(layer, tag, item)

    def _on_pixels_changed(self) -> None:
        for layer, tag in list(self._view.tags.items()):
            item = tag.item
            tracked = tag.state.get("tracked") and paint_of(layer) is self.sender()
            if tracked and isinstance(item, LabelsItem):
                item.revision += 1
                # A class that was painted without a name keeps the colour that it is seen in.
                unnamed = paint_of(layer).counts.keys() - item.colors.keys()
                item.colors = item.colors | {value: class_color(layer, value) for value in unnamed}
                self._workspace.touch(tag.scene)

    def _keep_paint(self, layer: Labels, tag: Tag, result: Result) -> None:
        """A class map that was corrected by hand becomes the result, and loses its history."""
        old: LabelMap = result.content
        if tag.stamp[0] is not old or np.array_equal(layer.data, old.data):
            return
        maps = {title: values for title, values in old.maps.items() if values.ndim == 2}
        new = LabelMap(layer.data.copy(), old.names, old.colors, georef=old.georef, maps=maps)
        notes = result.notes | {"live": False}
        self._workspace.edit(result, content=new, earlier=[], notes=notes)
        self._view.accept(layer)

    def _on_drag(self, _viewer: Any, event: Any) -> Any:
        self._dragging = True
        try:
            yield
            while event.type == "mouse_move":
                yield
        finally:
            self._dragging = False

    def _on_cursor(self) -> None:
        """Of scenes side by side, the one under the cursor is current and has the brush."""
        workspace, viewer = self._workspace, self._view.viewer
        if not workspace.together or self._dragging or self._view.writing:
            return
        for scene in workspace.together:
            part = self._view.parts.get((scene.cube, BANDS))
            if scene is workspace.scene or part is None:
                continue
            if part.placement.pixel_at(viewer.cursor.position, scene.cube.shape) is not None:
                held = viewer.layers.selection.active
                tag = self._view.tags.get(held)
                workspace.switch(scene)
                layer = self._view.layer(scene.training, LABELS)
                if tag and tag.part == LABELS and held.mode != "pan_zoom" and layer is not None:
                    layer.selected_label, layer.mode = held.selected_label, held.mode
                    viewer.layers.selection.active = layer
                return
