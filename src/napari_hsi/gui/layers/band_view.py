"""Follows the band slider: names the band and sets its contrast. Also sizes new layers' brush."""

from typing import Any
from weakref import WeakKeyDictionary, ref

import numpy as np

from ...model import Cube
from ..compat.interpreter import collect_soon
from .placement import data_position, image_shape
from .stretch import composite_caption
from .tags import Tag, detach_duplicate, tag_of

# In pixels; it would cover whole fields of a small scene.
_NAPARI_BRUSH = 10


def band_caption(cube: Cube, band: int) -> str:
    """Describe a band, counted from 1."""
    caption = f"Band {band + 1} of {cube.shape[0]}"
    if cube.wavelengths is not None:
        caption += f": {cube.wavelengths[band]:.1f} nm"
    elif cube.other_axis is not None:
        caption += f": {cube.other_axis.label} {cube.other_axis.values[band]:g}"
    elif cube.band_names is not None:
        caption += f": {cube.band_names[band]}"
    return caption if cube.good_bands[band] else f"{caption} (bad band)"


def current_band(viewer: Any, layer: Any) -> int:
    """Return the band of a cube layer that the slider is on."""
    band = data_position(layer, viewer.dims.point)[0]
    return int(np.clip(band, 0, layer.level_shapes[0][0] - 1))


class _BandView:
    def __init__(self, viewer: Any) -> None:
        self._viewer = ref(viewer)
        self._caption = ""
        viewer.dims.events.point.connect(self._update)
        viewer.layers.events.inserted.connect(self._on_inserted, position="last")
        viewer.layers.events.removed.connect(self._on_removed)
        viewer.layers.events.reordered.connect(self._update)

    def _on_inserted(self, event: Any) -> None:
        layer, viewer = event.value, self._viewer()
        if viewer is None:
            return
        detach_duplicate(layer, viewer.layers)
        layer.events.visible.connect(self._update)
        if tag_of(layer).role and getattr(layer, "brush_size", None) == _NAPARI_BRUSH:
            layer.brush_size = int(np.clip(max(image_shape(layer)) // 40, 2, 20))
        if tag_of(layer).role == "composite":
            layer.events.data.connect(self._update)
        if tag_of(layer).role == "cube" and viewer.dims.ndim >= layer.ndim:
            bands, labels = layer.level_shapes[0][0], list(viewer.dims.axis_labels)
            labels[-layer.ndim] = "band" if layer.ndim == 3 else f"band of {bands}"
            viewer.dims.axis_labels = labels
            alone = sum(other.ndim == layer.ndim for other in viewer.layers) == 1
            if alone and tag_of(layer).content.wavelengths is not None:
                # A sensor's first band is often its noisiest.
                viewer.dims.set_point(viewer.dims.ndim - layer.ndim, bands // 2)
        self._update()

    def _on_removed(self, event: Any) -> None:
        if tag_of(event.value).role:
            collect_soon()  # a layer is part of a cycle, and may hold a temporary store
        self._update()

    def _update(self) -> None:
        viewer = self._viewer()
        if viewer is None:
            return
        caption = ""
        for layer in viewer.layers:
            tag = tag_of(layer)
            if tag.role == "cube" and layer.level_shapes[0][0] == tag.content.shape[0]:
                band = current_band(viewer, layer)
                _follow(viewer, layer, tag, band)
                text = band_caption(tag.content, band)
            elif tag.role == "composite":
                text = composite_caption(tag.content, tag.state["bands"])
            else:
                text = layer.name if tag.role and hasattr(layer, "contrast_limits") else ""
            if layer.visible and text:
                caption = text
        overlay = viewer.canvas.overlays.text
        if overlay.text in ("", self._caption):  # leave the user's own text alone
            overlay.update({"text": caption, "position": "top_left", "font_size": 9})
            overlay.visible = bool(caption) and not viewer.canvas.grid.enabled
            self._caption = caption


def _follow(viewer: Any, layer: Any, tag: Tag, band: int) -> None:
    previous, limits = tag.state.get("band"), tag.state["limits"]
    if band == previous:
        return
    tag.state["band"] = band
    if previous is None or np.allclose(layer.contrast_limits, limits[previous], 1e-6, 0):
        low, high = limits.min(), limits.max()
        layer.contrast_limits_range = (low - (high - low) / 10, high + (high - low) / 2)
        layer.contrast_limits = tuple(limits[band])
    if previous is not None and layer.visible:
        # The colour picture lies on top, and would hide the band that the user asked for.
        for other in viewer.layers:
            if tag_of(other).role == "composite" and tag_of(other).content is tag.content:
                other.visible = False


_views: WeakKeyDictionary[Any, _BandView] = WeakKeyDictionary()


def follow_bands(viewer: Any) -> None:
    """Start following a viewer's band slider, and guarding its painted labels, once."""
    viewer = getattr(viewer, "__wrapped__", viewer)
    if viewer not in _views:
        _views[viewer] = _BandView(viewer)
        viewer.canvas.grid.events.enabled.connect(_views[viewer]._update)
        from ..labelling.autosave import protect  # late, since it shows layers through this module

        protect(viewer)
