"""The layers of an unmixing result."""

from itertools import count
from typing import Any

import numpy as np

from ...engine import progress
from ...model import Array, Unmixing
from ...model.colors import to_rgb
from . import stretch
from .convert import LayerData, labels_layer, layer_data, map_layer, ramp, set_classes
from .display import layers_showing
from .placement import Placement
from .pyramid import image_levels
from .tags import Tag, tag_of

_PIXELS_AT_ONCE = 2**18


def unmixing_layers(result: Unmixing, name: str, placement: Placement) -> list[LayerData]:
    """Describe the layers from the bottom up. Only the top one, the composite, is visible."""
    ranks = count()

    def labelled(role: str, title: str, material: int | None = None) -> dict[str, Any]:
        state = {"prefix": name, "title": title, "material": material, "rank": next(ranks)}
        tag = Tag(result, role, state=state)
        return {"name": f"{name} {title_of(tag)}", "tag": tag, "placement": placement}

    layers = [layer_data("image", mixture(result), **labelled("mixture", "composite"), rgb=True)]
    # NNLS and UCLS amounts can lie outside 0 to 1; all materials share one scale.
    lows, highs = zip(*map(stretch.limits, result.abundances), strict=True)
    limits = (min(lows) if min(lows) < -0.05 else 0.0, max(1.0, *highs))
    for index, color in enumerate(result.endmembers.colors):
        options = labelled("abundance", "", index) | {"colormap": ramp(color)}
        layers.append(map_layer(result.abundances[index], **options, contrast_limits=limits))
    layers.append(labels_layer(result.dominant(), **labelled("dominant", "dominant"), opacity=1.0))
    layers.append(map_layer(result.rmse, **labelled("map", "RMSE"), colormap="magma"))
    for title, maps in result.maps.items():
        stack = np.asarray(maps)
        for material, values in enumerate(stack) if stack.ndim == 3 else [(None, stack)]:
            options = labelled("map", title, material)
            if values.dtype.kind == "f":
                layers.append(map_layer(values, **options))
            else:  # a copy, because a labels layer can be painted on
                layers.append(layer_data("labels", values.astype(np.uint16), **options))
    for _, options, _ in layers[1:]:
        options["visible"] = False
    # napari fills its grid from the bottom layer up, so the first material lies lowest.
    after = 1 + len(result.abundances)
    return [*layers[: after - 1 : -1], *layers[1:after], layers[0]]


def title_of(tag: Tag) -> str:
    """Say what a result's layer shows, such as "water" or "scaling water"."""
    material = tag.state["material"]
    name = "" if material is None else tag.content.endmembers.names[material]
    return f"{tag.state['title']} {name}".strip()


def mixture(result: Unmixing) -> Array:
    """Blend the materials' colours by their fractions, as RGBA; left-out pixels are clear."""
    colors = np.array([to_rgb(color) for color in result.endmembers.colors], np.float32)
    _, height, width = result.abundances.shape
    picture, step = np.empty((height, width, 4), np.uint8), max(1, _PIXELS_AT_ONCE // width)
    for top in progress.steps(range(0, height, step), "Making the composite"):
        block = result.abundances[:, top : top + step]
        shares = np.fmax(block, 0)
        shares /= np.maximum(shares.sum(axis=0), 1)
        picture[top : top + step, :, :3] = np.tensordot(shares, colors, (0, 0)).round()
        picture[top : top + step, :, 3] = 255 * np.isfinite(block).any(axis=0)
    return picture


def relabel_layers(viewer: Any, result: Unmixing, *, recolor: bool) -> None:
    """Bring a result's layers up to date with the names and colours of its endmembers."""
    library = result.endmembers
    for layer in layers_showing(viewer, result):
        tag = tag_of(layer)
        if tag.role == "dominant":
            set_classes(
                layer, dict(enumerate(library.names, 1)), dict(enumerate(library.colors, 1))
            )
        elif recolor and tag.role == "mixture":
            layer.data = image_levels(mixture(result))
        elif recolor and tag.role == "abundance":
            layer.colormap = ramp(library.colors[tag.state["material"]])
        elif not recolor and tag.state["material"] is not None:
            layer.name = f"{tag.state['prefix']} {title_of(tag)}"
