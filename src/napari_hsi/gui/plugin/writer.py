"""File > Save Selected Layers."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer

from ...io import probe, save
from ...model import ArraySource, Cancelled, Cube, Georef, HsiError, LabelMap, Unmixing, warn
from ..jobs.waiting import wait_for
from ..layers.describe import LayerData
from ..layers.foreign import cube_in, labels_in
from ..layers.pyramid import full_size
from ..layers.tags import Tag, tag_in
from ..workspace.items import BANDS, COLOUR, MARKS, CubeItem, Result


def write_layers(path: str, layer_data: Sequence[LayerData]) -> list[str]:
    """Save a cube, labels, a whole result, or 2-D layers as the bands of one image."""
    return _write(path, [Layer.create(*entry) for entry in layer_data])


def write_own(path: str, layers: list[Layer]) -> bool:
    """Save layers if they are this plugin's and the suffix is one of its formats."""
    suffixes = [suffix for known in probe.save_formats(Cube).values() for suffix in known]
    own = all(tag_in(layer.metadata) is not None for layer in layers)
    if probe.is_figure(Path(path)):  # napari's writer gives the bare picture, which may be data
        return False
    return own and path.lower().endswith(tuple(suffixes)) and bool(_write(path, layers))


def _write(path: str, layers: list[Layer]) -> list[str]:
    try:
        wait_for(f"Saving {Path(path).name}", partial(save, _content(layers), path))
    except Cancelled:
        raise OSError("Saving was cancelled, and no file was changed.") from None
    except HsiError as error:
        # napari takes a ValueError, as HsiError is, for "no such writer" and drops its message.
        raise OSError(str(error)) from error
    return [path]


def _tag(layer: Layer) -> Tag | None:
    tag = tag_in(layer.metadata)
    return tag if isinstance(tag, Tag) else None


def _content(layers: list[Layer]) -> Any:
    """Return the model object that the layers show, or else make one from their values."""
    layers = [x for x in layers if getattr(_tag(x), "part", "") not in MARKS] or layers
    tags = [tag for layer in layers if (tag := _tag(layer))]
    if len(tags) == len(layers) and all(tag.item is tags[0].item for tag in tags):
        item, parts = tags[0].item, {tag.part for tag in tags}
        if isinstance(item, CubeItem) and BANDS in parts:
            return item.cube
        if isinstance(item, Result) and _shows_whole(item.content, parts):
            return item.content
    if len(layers) == 1 and isinstance(layers[0], Labels):
        if layers[0].ndim > 2:
            warn(
                f"'{layers[0].name}' has bands; it is saved as one map of the paint on all of them."
            )
        return labels_in(layers[0]).replace(georef=_georef(layers[0]))
    if len(layers) == 1 and not getattr(layers[0], "rgb", True) and (cube := cube_in(layers[0])):
        return cube
    return _stacked(layers)


def _shows_whole(content: Any, parts: set[str]) -> bool:
    if isinstance(content, Unmixing):
        materials = sum(part.startswith("abundance/") for part in parts)
        return "composite" in parts or materials == len(content.abundances)
    return bool(parts & {"classes", COLOUR})


def _georef(layer: Layer) -> Georef | None:
    tag = tag_in(layer.metadata)
    if isinstance(tag, Tag):
        place = tag.scene.root.cube.georef
        return place and place.shifted(*tag.item.origin)
    return tag.georef if isinstance(tag, LabelMap) else tag


def _stacked(layers: list[Layer]) -> Cube:
    images = all(isinstance(layer, Image) and layer.ndim == 2 for layer in layers)
    arrays = [full_size(layer.data) for layer in layers]
    names, places = [layer.name for layer in layers], set(map(_georef, layers))
    if images and len(layers) == 1 and layers[0].rgb:
        values = np.moveaxis(np.asarray(arrays[0]), -1, 0)
        names = ["Red", "Green", "Blue", "Alpha"][: len(values)]
    elif images and all(array.shape == arrays[0].shape[:2] for array in arrays):
        values = np.stack(arrays)
    else:
        raise HsiError(
            "These layers do not make one image. Select one cube, one result, one labels layer or "
            "2-D layers of the same size. Save project, in the Scenes widget, keeps them all."
        )
    georef = places.pop() if len(places) == 1 else None
    return Cube(ArraySource(values), band_names=names, georef=georef)
