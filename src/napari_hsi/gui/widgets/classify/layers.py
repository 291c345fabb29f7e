"""The layers that the Classify widget makes, and updating them in place."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from ....classify._classifier import Classifier
from ....model import HsiError, LabelMap
from ...layers.convert import (
    LayerData,
    class_names,
    cube_layers,
    labels_layer,
    map_layer,
    set_classes,
)
from ...layers.display import layers_of_run, layers_showing, show
from ...layers.placement import Placement
from ...layers.tags import Tag, tag_in, tag_of

# Fainter than the paint, which has the same colours and lies on top.
_OPACITY = 0.6


def class_layers(result: LabelMap, name: str, placement: Placement) -> list[LayerData]:
    """Describe the class map and, hidden above it, its confidence."""
    tag = Tag(result, "map", state={"name": "confidence"})
    options = {"contrast_limits": (0.0, 1.0), "colormap": "magma", "visible": False}
    return [
        labels_layer(result, name, placement, opacity=_OPACITY),
        map_layer(result.maps["confidence"], f"{name} confidence", tag, placement, **options),
    ]


def stack_abundances(viewer: Any) -> Any:
    """Add the topmost unmixing's abundances as a hidden cube, and return its layer."""
    maps = [layer for layer in viewer.layers if tag_of(layer).role == "abundance"]
    if not maps:
        raise HsiError("There are no abundance maps yet; run the Unmix widget first.")
    cube = tag_of(maps[-1]).content.as_cube()
    layers = cube_layers(cube, placement=Placement.of(maps[-1]), composite=False)
    layers[0][1]["visible"] = False
    return show(viewer, layers, "classify abundances")[0]


def refresh_layers(viewer: Any, key: Hashable, layers: list[LayerData]) -> bool:
    """Put new data into the earlier run's layers. Return False if its class map is not there."""
    shown = {tag_of(layer).role: layer for layer in layers_of_run(viewer, key)}
    classes = shown.get("labels")
    if classes is None or classes.data.shape != layers[0][0].shape:
        return False
    placed = layers[0][1]
    if not all(np.array_equal(getattr(classes, k), placed[k]) for k in ("scale", "translate")):
        return False
    earlier = tag_of(classes).content
    for data, options, _ in layers:
        tag = tag_in(options["metadata"])
        if (layer := shown.get(tag.role)) is not None:
            tag_of(layer).content = tag.content
            layer.data = data
    result = tag_of(classes).content
    if (result.names, result.colors) != (earlier.names, earlier.colors):
        set_classes(classes, result.names, result.colors)
    return True


def restyle(
    viewer: Any, result: LabelMap, names: Mapping[int, str], colors: Mapping[int, str]
) -> None:
    """Carry the paint's names and colours over to its result, classifier and layers."""
    names = {value: names.get(value, name) for value, name in result.names.items()}
    colors = {value: colors.get(value, color) for value, color in result.colors.items()}
    if (names, colors) == (result.names, result.colors):
        return
    result.names, result.colors = names, colors
    if isinstance(result.model, Classifier):
        result.model.labels.names, result.model.labels.colors = dict(names), dict(colors)
    for layer in layers_showing(viewer, result, "labels"):
        set_classes(layer, class_names(layer) | names, colors)
