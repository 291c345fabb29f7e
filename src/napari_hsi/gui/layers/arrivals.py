"""Gives each layer that arrives in a viewer its place in the workspace, if it has one."""

from dataclasses import replace
from typing import Any

from napari.layers import Labels, Layer
from qtpy.QtCore import QObject

from ...model import LabelMap
from ..compat.qt import listen
from ..workspace.items import BANDS, LABELS, CubeItem, LabelsItem, Result, new_id
from ..workspace.scene import Scene
from . import drawing
from .foreign import cube_in, labels_item
from .parts import placement_of
from .positions import image_shape, placement_from
from .pyramid import full_size
from .tags import KEY, Tag, tag_in
from .view import LayerView


class Arrivals(QObject):
    """Our readers' layers bring their scene. Any other 3-D image is a scene of its own, and any
    labels that lie on the current scene are offered there; both stay `foreign` until used.
    """

    def __init__(self, view: LayerView) -> None:
        super().__init__(view)
        self._view, self._workspace = view, view.workspace
        self._offered_on: tuple[str, ...] = ()
        listen(view.viewer.layers.events.inserted, self._on_inserted)
        view.settled.connect(self._on_settled)
        for layer in list(view.viewer.layers):
            self.take(layer)

    def _on_inserted(self, event: Any) -> None:
        if not self._view.writing:
            self.take(event.value)

    def take(self, layer: Layer) -> None:
        tag = tag_in(layer.metadata)
        if isinstance(tag, Tag) and not tag.bound:
            self._take_own(layer, tag)
            return
        if isinstance(tag, Tag):  # napari copies the metadata into duplicates and projections
            layer.metadata = {key: value for key, value in layer.metadata.items() if key != KEY}
            if self._take_copy(layer, tag):
                return
        if isinstance(layer, Labels):
            self._take_labels(layer)
        elif (cube := cube_in(layer)) is not None:
            item = CubeItem(layer.name, cube, visible={BANDS}, foreign=True)
            scene = Scene.of(item, placement=placement_from(layer), borrowed=True)
            self._bind(layer, scene, item, BANDS)
            # A colour picture that no file gave is more likely an overlay than a scene.
            self._workspace.add(scene, switch=not layer.rgb or bool(layer.source.path))

    def _bind(self, layer: Layer, scene: Scene, item: Any, part: str) -> Tag:
        stamp = (item.cube.source,) if part == BANDS else ()
        tag = Tag(scene, item, part, stamp, layer.name, placement_from(layer))
        self._view.bind(layer, tag)
        return tag

    def _take_own(self, layer: Layer, tag: Tag) -> None:
        scene, item, workspace = tag.scene, tag.item, self._workspace
        drawing.size_brush(layer)
        drawing.draw_thumbnail(layer)
        self._view.bind(layer, tag)
        if scene not in workspace.scenes:
            workspace.add(scene)
        if isinstance(item, LabelsItem) and item not in scene.labels:
            workspace.add_labels(scene, item)
        elif isinstance(item, Result) and item not in scene.results:
            workspace.add_result(scene, item)
        workspace.switch(scene)
        if scene.sample:
            workspace.show_together([x for x in workspace.scenes if x.sample == scene.sample])

    def _take_copy(self, layer: Layer, original: Tag) -> bool:
        """Keep a duplicate of a cube or of labels in the scene of its original."""
        scene, item, workspace = original.scene, original.item, self._workspace
        if scene not in workspace.scenes or not hasattr(layer, "level_shapes"):
            return False
        source = self._view.layer(item, original.part)
        if isinstance(layer, Labels) and source and image_shape(layer) == image_shape(source):
            labels = labels_item(layer, origin=item.origin)
            layer.metadata[KEY] = self._bind(layer, scene, labels, LABELS)
            workspace.add_labels(scene, labels)
            return True
        names = [getattr(full_size(x.data), "name", None) for x in (layer, source) if x is not None]
        if isinstance(item, CubeItem) and len(names) == 2 and names[0] and names[0] == names[1]:
            changes: dict[str, Any] = {"colour_bands": None, "visible": {BANDS}, "id": new_id()}
            copy = replace(item, name=layer.name, parent=item, **changes)
            layer.metadata[KEY] = self._bind(layer, scene, copy, BANDS)
            workspace.add_cube(scene, copy)
            return True
        return False

    def _on_settled(self) -> None:
        """Offer the labels that belong to no scene yet on one that has just come on show."""
        on_show = tuple(scene.cube.id for scene in self._workspace.on_show)
        if on_show != self._offered_on:
            self._offered_on = on_show
            for layer in [x for x in self._view.viewer.layers if isinstance(x, Labels)]:
                tag = self._view.tags.get(layer)
                if tag is None or (tag.item.foreign and tag.scene not in self._workspace.on_show):
                    self._take_labels(layer)

    def _take_labels(self, layer: Labels) -> None:
        workspace, opened = self._workspace, tag_in(layer.metadata)
        for scene in workspace.on_show:
            for cube in (scene.cube, scene.root):
                place = placement_of(workspace, scene, cube)
                if isinstance(opened, LabelMap):
                    fits = cube.cube.georef is None or opened.georef in (None, cube.cube.georef)
                else:
                    fits = place.coincides(placement_from(layer))
                if fits and image_shape(layer) == cube.shape:
                    if (earlier := self._view.tags.get(layer)) is not None:
                        workspace.remove(earlier.item)
                    item = labels_item(layer, origin=cube.origin, foreign=opened is None)
                    tag = self._bind(layer, scene, item, LABELS)
                    if opened is not None:
                        layer.metadata[KEY] = tag
                    workspace.add_labels(scene, item)
                    return
