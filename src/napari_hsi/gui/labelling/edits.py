"""Erases classes from a labels layer, and paints shapes into it."""

from collections.abc import Iterator

import numpy as np
from napari import Viewer
from napari.layers import Labels, Shapes
from skimage.draw import line

from ...model import Array, HsiError
from ..layers.positions import data_position, placement_from
from ..workspace.placement import Placement

_ELLIPSE_CORNERS = 128


def require_editable(layer: Labels) -> None:
    if not layer.editable:
        raise HsiError(f"'{layer.name}' cannot be painted; switch to the 2-D view or a new layer.")


def erase(layer: Labels, value: int) -> None:
    """Remove a class's paint, from every band of a 3-D layer, as one step of napari's undo."""
    require_editable(layer)
    data = np.asarray(layer.data)
    planes = data.reshape(-1, data.shape[-2] * data.shape[-1])
    found = [np.flatnonzero(plane == value) + at * len(plane) for at, plane in enumerate(planes)]
    layer.data_setitem(np.unravel_index(np.concatenate(found), data.shape), 0)


def fill(viewer: Viewer, layer: Labels, pixels: Array, value: int) -> None:
    """Paint (2, n) rows and columns, on the band in view if the layer has bands."""
    leading = np.clip(data_position(layer, viewer.dims.point), 0, np.array(layer.data.shape) - 1)
    bands = [np.full(pixels.shape[1], index) for index in leading[:-2]]
    layer.data_setitem((*bands, *pixels), value)


def shape_outlines(shapes: Shapes, grid: Placement) -> Iterator[tuple[Array, str]]:
    """Yield the (n, 2) corners, in the pixels of `grid`, and the kind of each shape."""
    for vertices, kind in zip(shapes.data, shapes.shape_type, strict=True):
        corners = grid.pixels(placement_from(shapes).world(vertices[:, -2:]))
        yield _ellipse(corners) if kind == "ellipse" else corners, kind


def shape_pixels(shapes: Shapes, grid: Placement, size: tuple[int, int]) -> Iterator[Array]:
    """Yield the (2, n) rows and columns that each shape covers on a grid."""
    for corners, kind in shape_outlines(shapes, grid):
        if kind in ("line", "path"):
            ends = np.rint(corners).astype(int)
            pixels = np.hstack([line(*ends[k], *ends[k + 1]) for k in range(len(ends) - 1)])
            yield pixels[:, ((pixels.T >= 0) & (size > pixels.T)).all(axis=1)]
        else:
            yield enclosed(corners, size)


def _ellipse(box: Array) -> Array:
    angles = np.linspace(0, 2 * np.pi, _ELLIPSE_CORNERS, endpoint=False)[:, None]
    across, down = (box[1] - box[0]) / 2, (box[3] - box[0]) / 2
    return np.asarray(box.mean(axis=0) + np.cos(angles) * across + np.sin(angles) * down)


def enclosed(corners: Array, size: tuple[int, int]) -> Array:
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
