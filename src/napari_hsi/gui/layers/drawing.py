"""Makes a layer from its description, or puts a description into a layer that exists."""

from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer, Points

from .describe import LayerData
from .pyramid import full_size

_THUMBNAIL_SIDE = 32
# Of the image's longer side; napari's own brush would cover whole fields of a small scene.
_BRUSH_SHARE, _BRUSH_LIMITS = 1 / 40, (2, 20)


def size_brush(layer: Layer) -> None:
    if isinstance(layer, Labels):
        side = max(full_size(layer.data).shape[-2:])
        layer.brush_size = int(np.clip(side * _BRUSH_SHARE, *_BRUSH_LIMITS))


def fits(layer: Layer, described: LayerData) -> bool:
    """Say whether `redraw` can turn a layer into the described one."""
    data, options, kind = described
    if kind == "points":
        return isinstance(layer, Points)
    return (
        isinstance(layer, Labels if kind == "labels" else Image)
        and layer.multiscale == isinstance(data, list)
        and full_size(layer.data).shape == full_size(data).shape
        and (kind != "labels" or "colormap" in options)
    )


def redraw(layer: Layer, described: LayerData) -> None:
    """Replace what a layer shows. That is much quicker than a new one, and keeps its opacity."""
    data, options, kind = described
    layer.data = data
    if kind == "points":
        layer.face_color, layer.size = options["face_color"], options["size"]
    elif kind == "labels":
        if _classes(layer.colormap, layer.features) != _classes(*map(options.get, _CLASS_OPTIONS)):
            layer.colormap, layer.features = map(options.get, _CLASS_OPTIONS)
        if layer.mode == "pan_zoom":
            layer.editable = False  # drops the strokes that Undo would replay on the new map
            layer.editable = True
    elif not layer.rgb:
        layer.colormap = options["colormap"]
        layer.contrast_limits_range = layer.contrast_limits = options["contrast_limits"]


_CLASS_OPTIONS = ("colormap", "features")


def _classes(colormap: Any, features: Any) -> tuple[list[Any], list[str]]:
    colors = [(value, *rgba) for value, rgba in getattr(colormap, "color_dict", {}).items()]
    return colors, list(features.get("name", ()))


def draw_thumbnail(layer: Layer) -> None:
    """Give a hidden 2-D layer its thumbnail; napari leaves it black until the layer is shown."""
    if layer.visible or layer.ndim != 2 or not isinstance(layer, Image | Labels):
        return
    data = full_size(layer.data)
    step = max(data.shape[:2]) / _THUMBNAIL_SIDE
    rows, columns = (np.arange(max(1, int(side / step))) * step for side in data.shape[:2])
    values = data[np.ix_(rows.astype(int), columns.astype(int))]
    if isinstance(layer, Labels):
        layer.thumbnail = layer.colormap.map(values)
    elif layer.rgb:
        layer.thumbnail = np.dstack([values, np.full(values.shape[:2], 255, np.uint8)])[..., :4]
    else:
        low, high = layer.contrast_limits
        shares = np.nan_to_num((values - low) / (high - low)).clip(0, 1)
        layer.thumbnail = layer.colormap.map(shares.ravel()).reshape(*shares.shape, 4)
