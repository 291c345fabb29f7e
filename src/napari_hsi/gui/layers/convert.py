"""Turns model objects into napari layer data, and layers back into model objects.

The `*_layer` and `*_layers` functions touch no viewer, so a worker can call them.
"""

from collections.abc import Mapping
from typing import Any, TypeAlias
from weakref import WeakKeyDictionary

import numpy as np
from napari.layers import Image, Labels
from napari.utils.colormaps import Colormap, DirectLabelColormap

from ...engine import materialize
from ...model import Array, Cube, LabelMap
from ...model.colors import default_color, to_hex
from . import stretch
from .placement import Placement
from .pyramid import LARGE_PIXELS, cube_levels, full_size, image_levels
from .tags import KEY, Tag, tag_of

LayerData: TypeAlias = tuple[Any, dict[str, Any], str]

# A direct colormap hides values that it does not list, and users can paint any value.
_SPARE_COLORS = 64
_wrapped: WeakKeyDictionary[Any, tuple[Any, Cube]] = WeakKeyDictionary()


def layer_data(
    kind: str, data: Any, name: str, tag: Tag, placement: Placement | None, **options: Any
) -> LayerData:
    """Describe a tagged layer of `kind` "image" or "labels"."""
    # napari cannot paint on labels that have levels.
    if kind == "image" and isinstance(data, np.ndarray):
        data = image_levels(data)
    ndim = full_size(data).ndim - bool(options.get("rgb"))
    placed = (placement or Placement()).options(ndim)
    return data, {"name": name, "metadata": {KEY: tag}, **placed, **options}, kind


def cube_layers(
    cube: Cube,
    name: str | None = None,
    placement: Placement | None = None,
    *,
    composite: bool = True,
) -> list[LayerData]:
    """Describe a cube's layer and its colour composite. A costly cube is materialised first."""
    cube = materialize(cube)
    cube.source.prepare_bands()
    name = name or cube.name
    limits = stretch.band_limits(cube)
    data = cube_levels(cube.source)
    tag = Tag(cube, "cube", state={"limits": limits, "array": full_size(data).name})
    start = tuple(limits[len(limits) // 2])
    layers = [layer_data("image", data, name, tag, placement, rgb=False, contrast_limits=start)]
    if composite and cube.shape[0] >= 3:
        bands = stretch.composite_bands(cube)
        layers.append(composite_layer(cube, bands, limits, f"{name}: colour", placement))
    return layers


def composite_layer(
    cube: Cube, bands: tuple[int, ...], limits: Array, name: str, placement: Placement | None
) -> LayerData:
    """Describe a colour picture of three bands."""
    tag = Tag(cube, "composite", state={"bands": bands})
    picture = stretch.composite(cube, bands, limits)
    return layer_data("image", picture, name, tag, placement, rgb=True)


def labels_layer(
    labels: LabelMap, name: str, placement: Placement | None = None, **options: Any
) -> LayerData:
    """Describe a labels layer with the classes' names and colours, on a copy of the data."""
    options = _class_options(labels.names, labels.colors) | options
    tag = options.pop("tag", None) or Tag(labels, "labels")
    return layer_data("labels", label_values(labels), name, tag, placement, **options)


def label_values(labels: LabelMap) -> Array:
    """Return a copy of the data that has room for more classes, and is quick for napari to draw."""
    top = max(labels.names, default=0)
    if top < 2**7 and labels.data.size > LARGE_PIXELS:
        return labels.data.astype(np.uint8)
    return labels.data.astype(np.uint16 if top < 2**15 else np.int32)


def map_layer(
    values: Array, name: str, tag: Tag, placement: Placement | None = None, **options: Any
) -> LayerData:
    """Describe a 2-D image of numbers, such as an RMSE or confidence map."""
    if "contrast_limits" not in options:
        options["contrast_limits"] = stretch.limits(values)
    options = {"colormap": "viridis", "rgb": False} | options
    return layer_data("image", values, name, tag, placement, **options)


def ramp(color: str) -> Colormap:
    """Return a colormap from black to a class's or material's colour."""
    return Colormap(["#000000", color], name=color)


class _ClassColors(DirectLabelColormap):
    """napari compiles a kernel to fill its table of colours, which freezes the window for seconds.

    Should napari drop this private hook, only that delay returns.
    """

    def _map_without_cache(self, values: Array) -> Array:
        colors = np.empty((*values.shape, 4), np.float32)
        colors[:] = self.default_color
        listed = [value for value in self.color_dict if value is not None]
        found = np.isin(values, listed)
        colors[found] = np.reshape([self.color_dict[v] for v in values[found].tolist()], (-1, 4))
        return colors


def _class_options(names: Mapping[int, str], colors: Mapping[int, str]) -> dict[str, Any]:
    spare = range(1, min(max(colors, default=0), 1024) + _SPARE_COLORS)
    shades = {None: "#808080", 0: "transparent"} | {v: default_color(v) for v in spare} | {**colors}
    return {
        "colormap": _ClassColors(color_dict=shades),
        "features": {
            "index": np.array([0, *names]),
            "name": np.array(["", *names.values()], object),
        },
    }


def set_classes(layer: Any, names: Mapping[int, str], colors: Mapping[int, str]) -> None:
    """Give a labels layer these class names and colours."""
    for attribute, value in _class_options(names, colors).items():
        setattr(layer, attribute, value)


def class_names(layer: Any) -> dict[int, str]:
    """Return the names that a labels layer lists; painted values may have none."""
    features = layer.features
    if "index" not in features or "name" not in features:
        return {}
    pairs = zip(features["index"], features["name"], strict=True)
    return {int(value): str(name) for value, name in pairs if value > 0}


def class_color(layer: Any, value: int) -> str:
    """Return the colour that a labels layer gives a value, also while it shows only one."""
    colormap = layer.colormap
    if colormap.use_selection:
        colormap = colormap.model_copy(update={"use_selection": False})
    listed = getattr(colormap, "color_dict", None)
    rgba = listed.get(value, listed[None]) if listed else colormap.map(np.array([value]))[0]
    return to_hex(*(round(float(channel) * 255) for channel in rgba[:3]))


def is_cube(layer: Any) -> bool:
    """Say whether a layer can be analysed: any 3-D image but our own colour pictures."""
    if not isinstance(layer, Image):
        return False
    role = tag_of(layer).role
    return role == "cube" or (not role and len(_bands_first(layer).shape) == 3)


def is_labels(layer: Any) -> bool:
    return isinstance(layer, Labels)


def _bands_first(layer: Any) -> Any:
    """Return a layer's full-resolution array without the axes of length 1 ahead of the image."""
    data = full_size(layer.data)
    if len(data.shape) > 3 and not layer.rgb:
        spare = [axis for axis, size in enumerate(data.shape[:-2]) if size == 1]
        spare = spare[: len(data.shape) - 3]
        data = data[tuple(0 if axis in spare else slice(None) for axis in range(len(data.shape)))]
    return data


def cube_of(layer: Any) -> Cube:
    """Return the cube that an image layer shows; the same object while its data is the same."""
    tag = tag_of(layer)
    if tag.role == "cube" and getattr(full_size(layer.data), "name", None) == tag.state["array"]:
        own: Cube = tag.content
        return own
    data, cube = _wrapped.get(layer, (None, None))
    if cube is None or data is not layer.data:
        cube = Cube.from_array(_bands_first(layer), -1 if layer.rgb else 0, name=layer.name)
        known = tag.content.wavelengths if tag.role == "cube" else layer.metadata.get("wavelengths")
        if np.shape(known) == cube.shape[:1]:
            cube = cube.replace(wavelengths=known)
        _wrapped[layer] = (layer.data, cube)
    return cube


def flat_labels(layer: Any) -> Array:
    """Return a 2-D copy of a labels layer; paint on any band of a 3-D one counts."""
    data = np.asarray(full_size(layer.data))
    return data.copy() if data.ndim == 2 else data.reshape(-1, *data.shape[-2:]).max(axis=0)


def labels_of(layer: Any) -> LabelMap:
    """Return a snapshot of a labels layer, which later strokes do not change."""
    tag = tag_of(layer)
    labels = LabelMap(flat_labels(layer), class_names(layer))
    labels.colors = {value: class_color(layer, value) for value in labels.names}
    origin = tag.content
    labels.georef = getattr(origin, "georef", None)
    if isinstance(origin, LabelMap) and np.array_equal(origin.data, labels.data):
        labels.record, labels.model, labels.maps = origin.record, origin.model, origin.maps
    return labels
