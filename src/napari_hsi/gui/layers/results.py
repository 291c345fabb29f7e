"""The layer data of a result's maps. Classes and materials are opaque, as in their legend."""

from typing import Any

import numpy as np

from ...figures import hue, stretch
from ...model import Array, Cube, LabelMap, Unmixing
from ..workspace.maps import Map, extra_values
from .describe import LayerData, classes_layer, map_layer, picture_layer, ramp

_OUTLINE_SIDE, _FINEST_OUTLINE = 448, 16


def result_layer(content: Any, map_: Map, limits: Array | None = None) -> LayerData:
    """Describe one map. `limits` gives a cube's colour picture the contrast of related ones."""
    match map_.kind:
        case "classes":
            return classes_layer(content, opacity=1.0)
        case "dominant":
            return classes_layer(content.dominant(), opacity=1.0)
        case "mixture":
            return picture_layer(stretch.mixture(content))
        case "abundance":
            colormap = ramp(content.endmembers.colors[map_.index])
            values, shared = content.abundances[map_.index], stretch.abundance_limits(content)
            return map_layer(values, colormap=colormap, contrast_limits=shared)
        case "rmse":
            return map_layer(content.rmse, colormap="magma")
        case "colour":
            return _colour_layer(content, limits)
        case "band":
            values = np.array(content.source[band := map_.index or 0])
            return map_layer(values, contrast_limits=stretch.map_limits(content, band, values))
    return _extra_layer(content, map_)


def legend_of(content: Any, map_: Map) -> tuple[str, ...]:
    """Return the names and colours that a map's layer is drawn with."""
    if isinstance(content, LabelMap):
        return *content.names.values(), *content.colors.values()
    if not isinstance(content, Unmixing) or map_.kind in ("rmse", "extra"):
        return ()
    library = content.endmembers
    return *library.colors, *(library.names if map_.kind == "dominant" else ())


def _colour_layer(cube: Cube, limits: Array | None) -> LayerData:
    if hue.has_hues(cube):
        return picture_layer(hue.hue_picture(cube))
    limits = stretch.band_limits(cube) if limits is None else limits
    return picture_layer(stretch.composite(cube, stretch.composite_bands(cube), limits))


def _extra_layer(content: LabelMap | Unmixing, map_: Map) -> LayerData:
    values = extra_values(content, map_)
    if values.dtype.kind != "f":
        return classes_layer(LabelMap(values.clip(0)), opacity=1.0)
    if map_.title == "confidence":
        return map_layer(values, colormap="magma", contrast_limits=(0.0, 1.0))
    if isinstance(content, LabelMap) and map_.index is not None:
        color = list(content.colors.values())[map_.index]
        return map_layer(values, colormap=ramp(color), contrast_limits=(0.0, 1.0))
    return map_layer(values)


def outline_zoom(shape: tuple[int, ...]) -> int:
    """Return how much finer than the image outlines are drawn, to keep them thin."""
    return int(np.clip(_OUTLINE_SIDE // max(shape), 1, _FINEST_OUTLINE))


def outlines_layer(regions: Array) -> LayerData:
    """Describe the borders between regions, as white lines on the finer grid."""
    zoom = outline_zoom(regions.shape)
    fine = regions.repeat(zoom, axis=0).repeat(zoom, axis=1) if zoom > 1 else regions
    edges = np.zeros(fine.shape, bool)
    edges[1:] = fine[1:] != fine[:-1]
    edges[:, 1:] |= fine[:, 1:] != fine[:, :-1]
    style = {"colormap": "gray", "blending": "additive", "interpolation2d": "linear"}
    return map_layer(edges.view(np.uint8), contrast_limits=(0, 1), **style)
