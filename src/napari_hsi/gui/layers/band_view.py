"""The one band slider: its range and position, each band's contrast, and the caption."""

from typing import Any

import numpy as np
from napari.layers import Layer
from qtpy.QtCore import QObject

from ...figures.stretch import band_caption, composite_caption
from ..compat.qt import listen
from ..workspace.items import BANDS, COLOUR, OUTLINES, CubeItem, Result
from .positions import data_position
from .tags import KEY, Tag
from .view import LayerView

_CAPTION_STYLE = {"position": "top_left", "font_size": 9}


def band_of(view: LayerView, layer: Layer, item: CubeItem) -> int:
    """Return the band that a cube's layer shows."""
    position = data_position(layer, view.viewer.dims.point)
    return int(np.clip(position[-3], 0, item.cube.shape[0] - 1)) if layer.ndim > 2 else 0


class BandView(QObject):
    """napari's sliders span all layers, hidden ones too; here they span the cube on show."""

    def __init__(self, view: LayerView) -> None:
        super().__init__(view)
        self._view, self._workspace = view, view.workspace
        self._caption = ""
        self._overlay_before: dict[str, Any] = {}
        # napari moves the slider itself while it adds or removes a layer.
        self._layers_changing = self._narrowing = False
        viewer = view.viewer
        view.applied.connect(self._apply)
        listen(viewer.dims.events.point, self._on_slider)
        listen(viewer.dims.events.range, self._on_range)
        listen(viewer.canvas.grid.events.enabled, self._show_caption)
        listen(viewer.layers.events.reordered, self._show_caption)
        for emitter in (viewer.layers.events.inserting, viewer.layers.events.removing):
            listen(emitter, self._before_layers_change)
        for emitter in (viewer.layers.events.inserted, viewer.layers.events.removed):
            listen(emitter, self._after_layers_change)

    def _before_layers_change(self) -> None:
        self._layers_changing = True

    def _after_layers_change(self) -> None:
        self._layers_changing = False
        self._on_range()

    def _on_range(self) -> None:
        """napari widens the range again whenever a layer comes, goes, moves or changes."""
        if self._view.is_open and not (self._narrowing or self._layers_changing):
            with self._view.own_change():
                self._apply()

    def _sliding(self) -> tuple[CubeItem, Layer] | None:
        """Return the cube that the slider is for: of several, the one with the fewest bands."""
        cubes = [scene.cube for scene in self._workspace.on_show]
        item = min(cubes, key=lambda cube: cube.cube.shape[0], default=None)
        layer = self._view.layer(item, BANDS)
        if item is None or layer is None or layer not in self._view.viewer.layers:
            return None
        return item, layer

    def _apply(self) -> None:
        sliding, dims = self._sliding(), self._view.viewer.dims
        if sliding is None and dims.ndim >= 3 and (scene := self._workspace.scene) is not None:
            if not scene.borrowed:  # ahead of its layer, which would otherwise read two bands
                dims.set_point(dims.ndim - 3, scene.cube.band)
        elif sliding is not None and sliding[1].ndim <= dims.ndim:
            item, layer = sliding
            self._narrowing = True
            try:
                self._narrow_range(layer)
            finally:
                self._narrowing = False
            if layer.ndim == 3 and not item.foreign:
                axis, band = dims.ndim - 3, layer.data_to_world((item.band, 0, 0))[0]
                if dims.point[axis] != band:
                    dims.set_point(axis, band)
                if dims.axis_labels[axis].lstrip("-").isdigit():
                    dims.set_axis_label(axis, "band")
        self._follow_contrast()
        self._show_caption()

    def _narrow_range(self, cube_layer: Layer) -> None:
        viewer, tags = self._view.viewer, self._view.tags
        counted = [
            x for x in viewer.layers if x is cube_layer or x not in tags or tags[x].item.foreign
        ]
        extent = viewer.layers.get_extent(counted)
        ranges = [tuple(map(float, one)) for one in zip(*extent.world, extent.step, strict=True)]
        # The axes on the screen have no slider, and their range is left to napari.
        first = viewer.dims.ndim - len(ranges)
        for axis, wanted in enumerate(ranges, first):
            on_screen = axis in viewer.dims.displayed and axis >= viewer.dims.ndim - 2
            if not on_screen and tuple(viewer.dims.range[axis]) != wanted:
                viewer.dims.set_range(axis, wanted)

    def _on_slider(self) -> None:
        if self._view.writing or self._layers_changing or (sliding := self._sliding()) is None:
            return
        item, layer = sliding
        if (band := band_of(self._view, layer, item)) == item.band:
            return
        item.band, workspace = band, self._workspace
        scene = workspace.scene
        covered = COLOUR in item.visible or (scene and scene.shown and scene.shown.visible)
        if workspace.compared:
            workspace.compare([])
        if covered and layer.visible and not item.foreign and not workspace.together:
            # The picture and the result lie on top, and would hide the band that was asked for.
            if scene is not None and scene.shown is not None:
                scene.shown.visible = set()
            workspace.adjust(item, visible=item.visible - {COLOUR})
        else:
            self._follow_contrast()
            self._show_caption()
            workspace.touched()

    def _follow_contrast(self) -> None:
        """Give each band its own contrast, until the user sets the limits."""
        for layer, tag in self._view.tags.items():
            item = tag.item
            if tag.part != BANDS or not isinstance(item, CubeItem) or KEY not in layer.metadata:
                continue
            limits, before = item.limits, tag.state.get("band")
            if (
                limits is None
                or not layer.visible
                or (band := band_of(self._view, layer, item)) == before
            ):
                continue
            tag.state["band"] = band
            if before is None or np.allclose(layer.contrast_limits, limits[before], 1e-6, 0):
                low, high = limits.min(), limits.max()
                layer.contrast_limits_range = (low - (high - low) / 10, high + (high - low) / 2)
                layer.contrast_limits = tuple(limits[band])

    def _caption_of(self, layer: Layer, tag: Tag) -> str:
        item = tag.item
        if isinstance(item, Result):
            return "" if tag.part == OUTLINES else str(layer.name)
        if not isinstance(item, CubeItem) or KEY not in layer.metadata:
            return ""
        if tag.part == COLOUR and item.colour_bands is not None:
            return composite_caption(item.cube, item.colour_bands)
        return (
            band_caption(item.cube, band_of(self._view, layer, item)) if tag.part == BANDS else ""
        )

    def _show_caption(self) -> None:
        viewer, tags = self._view.viewer, self._view.tags
        overlay = viewer.canvas.overlays.text
        if overlay.text not in ("", self._caption):  # the user's or another plugin's
            return
        shown = (x for x in reversed(viewer.layers) if x.visible and x in tags)
        caption = next(filter(None, (self._caption_of(layer, tags[layer]) for layer in shown)), "")
        if viewer.canvas.grid.enabled:
            caption = ""
        elif self._workspace.together:
            caption = "  |  ".join(scene.cube.name for scene in self._workspace.together)
        if caption == overlay.text:
            return
        if not overlay.text:
            self._overlay_before = {
                key: getattr(overlay, key) for key in (*_CAPTION_STYLE, "visible")
            }
        style = _CAPTION_STYLE | {"visible": True} if caption else self._overlay_before
        self._caption = caption
        overlay.update({"text": caption, **style})
