"""The names and colours of a labels layer's classes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from napari.layers import Labels

from ...model.colors import default_color, to_hex
from ..compat.napari_hooks import ClassColors

# A direct colormap hides values that it does not list, and users can paint any value.
_SPARE_COLORS = 64


def class_options(names: Mapping[int, str], colors: Mapping[int, str]) -> dict[str, Any]:
    """Return the options that give a labels layer these classes."""
    spare = range(1, min(max(colors, default=0), 1024) + _SPARE_COLORS)
    shades = {None: "#808080", 0: "transparent"} | {v: default_color(v) for v in spare} | {**colors}
    return {
        "colormap": ClassColors(color_dict=shades),
        "features": {
            "index": np.array([0, *names]),
            "name": np.array(["", *names.values()], object),
        },
    }


def set_classes(layer: Labels, names: Mapping[int, str], colors: Mapping[int, str]) -> None:
    """Give a labels layer these class names and colours."""
    for attribute, value in class_options(names, colors).items():
        setattr(layer, attribute, value)


def class_names(layer: Labels) -> dict[int, str]:
    """Return the names that a labels layer lists; painted values may have none."""
    features = layer.features
    if "index" not in features or "name" not in features:
        return {}
    pairs = zip(features["index"], features["name"], strict=True)
    return {int(value): str(name) for value, name in pairs if value > 0}


def class_color(layer: Labels, value: int) -> str:
    """Return the colour that a labels layer gives a value, also while it shows only one."""
    return color_in(layer.colormap, value)


def color_in(colormap: Any, value: int) -> str:
    """Do the same with the layer's colormap, which a worker may hold."""
    if colormap.use_selection:
        colormap = colormap.model_copy(update={"use_selection": False})
    listed = getattr(colormap, "color_dict", None)
    rgba = listed.get(value, listed[None]) if listed else colormap.map(np.array([value]))[0]
    return to_hex(*(round(float(channel) * 255) for channel in rgba[:3]))
