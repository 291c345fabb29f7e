"""Makes, finds and edits the labels layers that users paint on."""

from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
from skimage.draw import line

from ...model import Array, HsiError, LabelMap
from ...model.arrays import require_size
from ..layers.convert import cube_of, is_labels, labels_layer
from ..layers.display import show
from ..layers.placement import Placement, data_position, image_shape, world_position
from ..layers.tags import Tag, tag_of

_PAINTED_ON = "painted_on"
_ELLIPSE_CORNERS = 128


def add_painted(
    viewer: Any, cube_layer: Any, labels: LabelMap | None = None, name: str = ""
) -> Any:
    """Add a 2-D layer to paint on, lying on a cube: a copy of `labels`, or blank."""
    shape = image_shape(cube_layer)
    if labels is not None:
        require_size(labels.shape, shape, "labels")
    # The paint is the user's from here on, so the tag keeps its place on the ground and no history.
    georef = cube_of(cube_layer).georef or getattr(labels, "georef", None)
    blank = LabelMap([[0]], georef=georef)
    tag = Tag(blank, "labels", state={_PAINTED_ON: cube_layer.unique_id})
    name = name or f"{cube_layer.name}: labels"
    data, options, kind = labels_layer(labels or blank, name, Placement.of(cube_layer), tag=tag)
    wide = np.promote_types(data.dtype, np.uint16)  # a shared class list may bring any value
    data = data.astype(wide, copy=False) if labels else np.zeros(shape, wide)
    (layer,) = show(viewer, [(data, options, kind)])
    return layer


def is_painted_on(layer: Any, cube_layer: Any) -> bool:
    """Say whether `add_painted` made a layer for this cube."""
    return bool(tag_of(layer).state.get(_PAINTED_ON) == cube_layer.unique_id)


def lies_on(layer: Any, cube_layer: Any) -> bool:
    """Say whether two layers have the same pixels in the same place."""
    shape = image_shape(layer)
    return shape == image_shape(cube_layer) and all(
        np.allclose(world_position(layer, *corner), world_position(cube_layer, *corner))
        for corner in ((0, 0), shape)
    )


def find_labels(viewer: Any, cube_layer: Any, taken: Collection[Any] = ()) -> Any:
    """Return the topmost layer made for a cube, else one that the user shows on it, else None."""
    layers = [layer for layer in reversed(viewer.layers) if is_labels(layer) and layer not in taken]
    for layer in layers:
        if is_painted_on(layer, cube_layer):
            return layer
    for layer in layers:
        tag = tag_of(layer)
        record = getattr(tag.content, "record", None)
        result = tag.run is not None or (record is not None and record.method != "open_labels")
        if layer.visible and not result and lies_on(layer, cube_layer):
            return layer
    return None


def require_editable(layer: Any) -> None:
    if not layer.editable:
        raise HsiError(f"'{layer.name}' cannot be painted; switch to the 2-D view or a new layer.")


def erase(layer: Any, value: int) -> None:
    """Remove a class's paint, from every band of a 3-D layer, as one step of napari's undo."""
    require_editable(layer)
    data = np.asarray(layer.data)
    planes = data.reshape(-1, data.shape[-2] * data.shape[-1])
    found = [np.flatnonzero(plane == value) + at * len(plane) for at, plane in enumerate(planes)]
    layer.data_setitem(np.unravel_index(np.concatenate(found), data.shape), 0)


def fill(viewer: Any, layer: Any, pixels: Array, value: int) -> None:
    """Paint (2, n) rows and columns, on the band in view if the layer has bands."""
    leading = np.clip(data_position(layer, viewer.dims.point), 0, np.array(layer.data.shape) - 1)
    bands = [np.full(pixels.shape[1], index) for index in leading[:-2]]
    layer.data_setitem((*bands, *pixels), value)


def shape_outlines(shapes: Any, layer: Any) -> Iterator[tuple[Array, str]]:
    """Yield the (n, 2) corners, on the pixel grid of `layer`, and the kind of each shape."""
    for vertices, kind in zip(shapes.data, shapes.shape_type, strict=True):
        places = [(0,) * (layer.ndim - 2) + world_position(shapes, *at[-2:]) for at in vertices]
        corners = np.array([layer.world_to_data(place)[-2:] for place in places], float)
        yield _ellipse(corners) if kind == "ellipse" else corners, kind


def shape_pixels(shapes: Any, layer: Any) -> Iterator[Array]:
    """Yield the (2, n) rows and columns that each shape covers on `layer`."""
    size = image_shape(layer)
    for corners, kind in shape_outlines(shapes, layer):
        if kind in ("line", "path"):
            ends = np.rint(corners).astype(int)
            pixels = np.hstack([line(*ends[k], *ends[k + 1]) for k in range(len(ends) - 1)])
            yield pixels[:, ((pixels.T >= 0) & (size > pixels.T)).all(axis=1)]
        else:
            yield _inside(corners, size)


def _ellipse(box: Array) -> Array:
    angles = np.linspace(0, 2 * np.pi, _ELLIPSE_CORNERS, endpoint=False)[:, None]
    across, down = (box[1] - box[0]) / 2, (box[3] - box[0]) / 2
    return np.asarray(box.mean(axis=0) + np.cos(angles) * across + np.sin(angles) * down)


def _inside(corners: Array, size: tuple[int, int]) -> Array:
    """Find the pixels whose centres a polygon encloses, by counting crossings along each row.

    scikit-image tests every pixel against every edge, which takes seconds for a large shape.
    """
    low = np.clip(np.ceil(corners.min(axis=0)), 0, size).astype(int)
    high = np.clip(np.ceil(corners.max(axis=0)), 0, size).astype(int)
    height, width = high - low
    crossings = np.zeros((height, width + 1), bool)
    for (y0, x0), (y1, x1) in zip(corners - low, np.roll(corners - low, 1, axis=0), strict=True):
        rows = np.arange(*np.clip(np.ceil(sorted((y0, y1))), 0, height).astype(int))
        if len(rows):
            columns = np.ceil(x0 + (rows - y0) * (x1 - x0) / (y1 - y0))
            crossings[rows, columns.clip(0, width).astype(int)] ^= True
    inside = np.logical_xor.accumulate(crossings, axis=1)[:, :-1]
    return np.asarray(np.array(np.nonzero(inside)) + low[:, None])
