"""Describes what is on show as a figure."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from napari.layers import Labels, Layer

from ...engine.check.survey import screened_source
from ...engine.ground import Ground
from ...figures import stretch
from ...figures.hue import has_hues
from ...figures.legend import Swatches
from ...figures.maps import MapFigure, Panel, Sheet
from ...model import Array, Cube, HsiError, LabelMap, warn
from ..layers.band_view import band_of
from ..layers.classes import class_names, color_in
from ..layers.describe import band_limits
from ..layers.positions import image_shape
from ..layers.pyramid import full_size
from ..layers.results import outline_zoom
from ..layers.view import LayerView
from ..workspace.ground import typed_pixel_size
from ..workspace.items import BANDS, COLOUR, OUTLINES, PINS, CubeItem, Result
from .shown import is_additive, legend_of, stacks_of

_PLAIN_BLENDING = ("translucent", "translucent_no_depth", "opaque", "additive")


def figure_on_show(view: LayerView) -> tuple[str, Callable[[], MapFigure]]:
    """Return a title, and a function that a worker can call for the figure."""
    scene, tags = view.workspace.scene, view.tags
    if not view.is_settled:
        raise HsiError("The map is still being drawn. Export it once it is on show.")
    if scene is None or not (stacks := stacks_of(view, scene)):
        raise HsiError("Nothing of this scene is on show. Show a result or the image first.")
    notes = [
        f"The figure does not have the '{layer.blending}' blending of '{layer.name}'."
        for layer in (layer for stack in stacks for layer in stack[1:])
        if str(layer.blending) not in _PLAIN_BLENDING
    ]
    notes += [f"The figure shows '{scene.name}' alone."] * bool(view.workspace.together)
    items: list[Any] = [tags[stack[0]].item for stack in stacks]
    start = np.min([item.origin for item in items], axis=0)
    ends = [np.add(tags[x].item.origin, image_shape(x)) for x, *_ in stacks]
    shape = np.max(ends, axis=0) - start
    georef, size = scene.root.cube.georef, typed_pixel_size(scene)
    if len(stacks) > 1:
        title = items[0].name if len(set(items)) == 1 else scene.name
        captions = [stack[0].name.removeprefix(f"{title}: ") for stack in stacks]
    else:
        title, captions = _titles(view, stacks[0])
    sheets = [[_sheet(view, x, start) for x in stack if tags[x].part != PINS] for stack in stacks]
    pinned = any(tags[layer].part == PINS for layer in stacks[0])
    places = [(np.subtract((pin.row, pin.column), start), pin) for pin in scene.pins if pinned]
    marks = tuple(
        (int(at[0]), int(at[1]), pin.name, pin.color)
        for at, pin in places
        if ((at >= 0) & (at < shape)).all()
    )

    def build() -> MapFigure:
        for note in notes:
            warn(note)
        panels = []
        for caption, makers in zip(captions, sheets, strict=True):
            base, *others = (make() for make in makers)
            # On the canvas it lies on black or white; here it would be blended with "no data".
            panels.append(
                Panel(caption, [replace(base, opacity=1, additive=False), *others], marks)
            )
        ground = Ground(georef and georef.shifted(*start.tolist()), tuple(shape.tolist()), size)
        return MapFigure(title, panels, ground)

    return title, build


def _titles(view: LayerView, stack: list[Layer]) -> tuple[str, list[str]]:
    """Name a single map after its result, and say which bands a picture is made of."""
    results = [x for x in stack if isinstance(view.tags[x].item, Result)]
    results = [x for x in results if view.tags[x].part != OUTLINES]
    tag = view.tags[stack[0]]
    title, item = str(results[-1].name) if results else tag.item.name, tag.item
    if isinstance(item, CubeItem) and tag.part == COLOUR and item.colour_bands:
        return title, [stretch.composite_caption(item.cube, item.colour_bands)]
    return title, [""]


def _sheet(view: LayerView, layer: Layer, start: Array) -> Callable[[], Sheet]:
    """Read a layer's looks now, and leave its pixels to the worker."""
    tag, legend, data = view.tags[layer], legend_of(view, layer), full_size(layer.data)
    item: Any = tag.item
    origin = tuple(np.subtract(item.origin, start).tolist())
    sheet = partial(Sheet, origin=origin, opacity=layer.opacity, additive=is_additive(layer))
    if isinstance(layer, Labels):
        classes = item.flat() if hasattr(item, "flat") else np.array(data)
        if layer.show_selected_label:
            classes[classes != layer.selected_label] = 0
        swatches = partial(_swatches, classes, class_names(layer), layer.colormap)
        if layer.show_selected_label and isinstance(legend, Swatches) and legend.values:
            return lambda: sheet(classes, legend)
        return lambda: sheet(classes, swatches())
    if tag.part == OUTLINES:
        return lambda: sheet(data, legend, fineness=outline_zoom(item.shape), listed=False)
    if layer.rgb:
        looks = layer.contrast_limits, layer.gamma
        read: Callable[[], Array] = partial(np.asarray, data)
        if tag.part == COLOUR and isinstance(item, CubeItem):
            read = partial(_picture, item.cube, item.colour_bands, band_limits(item))
        elif tag.part == COLOUR and not has_hues(item.content):
            read = partial(_picture, item.content, None, item.notes.get("limits"))
        return lambda: sheet(_adjusted(read(), *looks), legend)
    if tag.part == BANDS:
        cube, band = item.cube, band_of(view, layer, item)
        return lambda: sheet(np.array(screened_source(cube)[band]), legend)
    return lambda: sheet(np.asarray(data), legend)


def _swatches(classes: Array, listed: dict[int, str], colormap: Any) -> Swatches:
    """Describe every class, also those that were painted without a name."""
    names = LabelMap(classes, listed).names
    return Swatches.of(names, {value: color_in(colormap, value) for value in names})


def _picture(cube: Cube, bands: tuple[int, ...] | None, limits: Array | None) -> Array:
    """Make a colour picture again, since in its layer no-data is black like any dark pixel."""
    limits = stretch.band_limits(cube) if limits is None else limits
    return stretch.composite(cube, bands or stretch.composite_bands(cube), limits, alpha=True)


def _adjusted(picture: Array, limits: list[float], gamma: float) -> Array:
    """Return RGBA bytes with a layer's contrast limits and gamma."""

    def shade(values: Array) -> Array:
        shares = np.nan_to_num((values - float(limits[0])) / (limits[1] - limits[0])).clip(0, 1)
        return np.asarray(np.rint(255 * shares**gamma), np.uint8)

    colors = picture[..., :3]
    colors = shade(np.arange(256))[colors] if colors.dtype == np.uint8 else shade(colors)
    known = picture[..., 3] > 0 if picture.shape[2] == 4 else np.isfinite(picture).all(axis=2)
    return np.dstack([colors, known * np.uint8(255)])
