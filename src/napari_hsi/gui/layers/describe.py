"""Turns model objects into napari layer data. Nothing here touches a viewer, so workers may."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from napari.utils.colormaps import Colormap

from ...engine import materialize
from ...figures import stretch
from ...model import Array, Cube, LabelMap
from ..workspace.items import BANDS, COLOUR, CubeItem, Pin
from .classes import class_options
from .pyramid import LARGE_PIXELS, cube_levels, image_levels

LayerData: TypeAlias = tuple[Any, dict[str, Any], str]

# Thousands of listed colours would slow the viewer, and tell nothing.
_MOST_LISTED_CLASSES = 1024
SELECTION_COLOR = "#ff00ff"
_TINT = Colormap([f"{SELECTION_COLOR}00", SELECTION_COLOR], name="selection")


def cube_item(cube: Cube, name: str = "", *, colour: bool = True, **details: Any) -> CubeItem:
    """Make a cube ready to be drawn. A costly one is computed first."""
    cube = materialize(cube)
    cube.source.prepare_bands()
    return CubeItem(
        name or cube.name,
        cube,
        visible={BANDS, COLOUR},
        # A sensor's first band is often its noisiest, but the first component matters most.
        band=0 if cube.band_names and cube.wavelengths is None else cube.shape[0] // 2,
        colour_bands=stretch.composite_bands(cube) if colour and cube.shape[0] >= 3 else None,
        limits=stretch.band_limits(cube),
        **details,
    )


def band_limits(item: CubeItem) -> Array:
    """Return the contrast limits of a cube's bands, sampling them the first time."""
    if item.limits is None:
        item.cube.source.prepare_bands()
        item.limits = stretch.band_limits(item.cube)
    return item.limits


def bands_layer(item: CubeItem) -> LayerData:
    """Describe a cube as a stack of bands; a single band, such as an index, is in colour."""
    options = {
        "rgb": False,
        "contrast_limits": tuple(band_limits(item)[item.band]),
        "colormap": "viridis" if item.cube.shape[0] == 1 else "gray",
    }
    return cube_levels(item.cube.source), options, "image"


def picture_layer(picture: Array) -> LayerData:
    """Describe an RGB or RGBA picture."""
    return image_levels(picture), {"rgb": True}, "image"


def map_layer(values: Array, **options: Any) -> LayerData:
    """Describe a 2-D image of numbers, such as an RMSE or confidence map."""
    if "contrast_limits" not in options:
        options["contrast_limits"] = stretch.limits(values)
    return image_levels(values), {"colormap": "viridis", "rgb": False} | options, "image"


def paint_layer(data: Any, names: Mapping[int, str], colors: Mapping[int, str]) -> LayerData:
    """Describe a labels layer that paints straight into `data`."""
    return data, class_options(names, colors), "labels"


def classes_layer(labels: LabelMap, **options: Any) -> LayerData:
    """Describe a labels layer on a copy of the data that has room for more classes."""
    top = max(labels.names, default=0)
    # napari draws bytes fastest, and cannot paint on labels that have levels.
    small = top < 2**7 and labels.data.size > LARGE_PIXELS
    data = labels.data.astype(np.uint8 if small else np.uint16 if top < 2**15 else np.int32)
    if len(labels.names) <= _MOST_LISTED_CLASSES:
        options |= class_options(labels.names, labels.colors)
    return data, options, "labels"


def pins_layer(pins: tuple[Pin, ...], size: float) -> LayerData:
    colors = [pin.color for pin in pins]
    options = {"face_color": colors, "border_color": "white", "size": size}
    return np.array([(pin.row, pin.column) for pin in pins], float), options, "points"


def selection_layer(flags: Array) -> LayerData:
    return map_layer(flags.view(np.uint8), colormap=_TINT, contrast_limits=(0, 1), opacity=0.7)


def ramp(color: str) -> Colormap:
    """Return a colormap from black to a class's or material's colour."""
    return Colormap(["#000000", color], name=color)
