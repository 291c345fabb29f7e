"""Reads cubes and labels out of layers that napari or another plugin made."""

from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer

from ...model import Cube, HsiError, LabelMap
from ..workspace.items import LABELS, LabelsItem
from .classes import class_color, class_names
from .pyramid import full_size


def cube_in(layer: Layer) -> Cube | None:
    """Return any 3-D image as a cube, with its bands first or as colour channels; else None."""
    if not isinstance(layer, Image):
        return None
    data = _without_spare_axes(layer)
    try:
        cube = Cube.from_array(data, -1 if layer.rgb else 0, name=layer.name)
    except HsiError:  # such as two axes, or complex numbers
        return None
    known = layer.metadata.get("wavelengths")
    return cube.replace(wavelengths=known) if np.shape(known) == cube.shape[:1] else cube


def _without_spare_axes(layer: Image) -> Any:
    """Return the full-resolution array without the axes of length 1 ahead of the image."""
    data = full_size(layer.data)
    if len(data.shape) > 3 and not layer.rgb:
        spare = [axis for axis, size in enumerate(data.shape[:-2]) if size == 1]
        spare = spare[: len(data.shape) - 3]
        data = data[tuple(0 if axis in spare else slice(None) for axis in range(len(data.shape)))]
    return data


def labels_item(layer: Labels, **details: Any) -> LabelsItem:
    """Return an item that shares a layer's data."""
    names = class_names(layer)
    return LabelsItem(
        layer.name,
        full_size(layer.data),
        names=names,
        colors={value: class_color(layer, value) for value in names},
        visible={LABELS} if layer.visible else set(),
        **details,
    )


def labels_in(layer: Labels) -> LabelMap:
    """Return a 2-D copy of a labels layer, with its names and the colours that it shows."""
    item = labels_item(layer)
    labels = LabelMap(item.flat(), item.names)
    labels.colors = {value: class_color(layer, value) for value in labels.names}
    return labels
