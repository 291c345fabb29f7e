"""Reads which layers can be seen, and what their colours mean."""

import numpy as np
from napari.layers import Image, Labels, Layer

from ...figures.hue import has_hues, hue_bar
from ...figures.legend import RAMP_STEPS, ColorBar, Legend, Swatches, ramp_of
from ...figures.results import ABUNDANCE
from ...figures.stretch import band_title
from ..layers.band_view import band_of
from ..layers.classes import class_color, class_names
from ..layers.tags import Tag
from ..layers.view import LayerView
from ..workspace.items import BANDS, LABELS, MARKS, SELECTION, CubeItem, Result
from ..workspace.maps import Map, maps_of
from ..workspace.scene import Scene


def stacks_of(view: LayerView, scene: Scene) -> list[list[Layer]]:
    """List a scene's layers that can be seen, from the bottom up; in a grid, for each panel."""
    tags, viewer = view.tags, view.viewer
    shown = [x for x in viewer.layers if x.visible and x.opacity and x in tags]
    shown = [x for x in shown if tags[x].scene is scene and tags[x].key in view.parts]
    shown = [x for x in shown if tags[x].part != SELECTION]  # a passing highlight
    maps = [layer for layer in shown if tags[layer].part not in MARKS]
    if viewer.canvas.grid.enabled:
        return [[layer] for layer in maps]
    covers = [layer for layer in maps if _covers(layer, tags[layer])]
    return [shown[shown.index((covers or maps[:1])[-1]) :]] if maps else []


def _covers(layer: Layer, tag: Tag) -> bool:
    """Say whether its gaps mean no-data. Paint and masks are meant to be seen on the image."""
    mask = isinstance(layer, Labels) and len(class_names(layer)) == 1
    return tag.part != LABELS and not mask and layer.opacity == 1 and not is_additive(layer)


def is_additive(layer: Layer) -> bool:
    return str(layer.blending) == "additive"


def map_of(tag: Tag) -> Map | None:
    """Return which of a result's maps a layer shows."""
    maps = maps_of(tag.item.content) if isinstance(tag.item, Result) else []
    return next((map_ for map_ in maps if map_.key == tag.part), None)


def legend_of(view: LayerView, layer: Layer) -> Legend | None:
    """Describe a layer's colours as they are now, with what the user has changed in napari."""
    tag = view.tags[layer]
    if isinstance(layer, Labels):
        names = class_names(layer)
        if layer.show_selected_label:
            names = {value: name for value, name in names.items() if value == layer.selected_label}
        return Swatches.of(names, {value: class_color(layer, value) for value in names})
    if not isinstance(layer, Image):
        return None
    map_, content = map_of(tag), getattr(tag.item, "content", None)
    if layer.rgb:
        if content is not None and has_hues(content):
            return hue_bar(content)
        if content is None or map_ is None or map_.kind != "mixture":
            return None
        library = content.endmembers
        return Swatches.numbered(library.names, library.colors, "Mixed by abundance")
    if isinstance(tag.item, CubeItem) and tag.part == BANDS:
        title = band_title(tag.item.cube, band_of(view, layer, tag.item))
    elif map_ is None or content is None:
        title = ""
    elif map_.kind == "band":
        title = band_title(content, map_.index or 0)
    else:
        title = ABUNDANCE if map_.kind == "abundance" else map_.title[:1].upper() + map_.title[1:]
    ramp = ramp_of(layer.colormap.map(np.linspace(0, 1, RAMP_STEPS) ** layer.gamma))
    low, high = map(float, layer.contrast_limits)
    return ColorBar((ramp,), low, high, title)
