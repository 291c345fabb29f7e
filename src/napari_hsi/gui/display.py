"""Puts layers into a viewer."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from napari.layers import Layer

from .band_view import follow_bands
from .layers import LayerData
from .tags import tag_in, tag_of

# Stretches an axis of length 1 over every position of another cube's slider.
_EVERYWHERE = 1e6


def for_viewer(layers: Sequence[LayerData], viewer: Any) -> list[LayerData]:
    """Adapt layer data to the viewer that will show it, if there is one.

    Cubes with the same band count share a slider. Another count gets a slider of its own,
    because a layer is blank beyond its last band.
    """
    if viewer is None:
        return list(layers)
    follow_bands(viewer)
    sliders = {layer.ndim: layer.level_shapes[0][0] for layer in viewer.layers if layer.ndim > 2}
    return [
        _on_slider(layer, sliders) if tag_in(layer[1].get("metadata")).role == "cube" else layer
        for layer in layers
    ]


def _on_slider(layer: LayerData, sliders: dict[int, int]) -> LayerData:
    data, options, kind = layer
    bands, ndim = data.shape[0], 3
    while sliders.setdefault(ndim, bands) != bands:
        ndim += 1
    extra = ndim - 3
    if extra:
        data = data[(slice(None), *(np.newaxis,) * extra)]
        tag_in(options["metadata"]).state["array"] = data.name
        options = options | {
            "scale": (1.0, *(_EVERYWHERE,) * extra, *options["scale"][-2:]),
            "translate": (0.0,) * extra + options["translate"],
            "units": options["units"] and options["units"][:1] * extra + options["units"],
        }
    return data, options, kind


def show(
    viewer: Any, layers: Sequence[LayerData], run: Hashable = None, *, keep: bool = False
) -> list[Any]:
    """Add layers and return them.

    The layers of an earlier `run` with the same key go, unless `keep` is set or the user has
    painted on them.
    """
    retire(viewer, run, keep=keep)
    return list(adding(viewer, layers, run))


def retire(viewer: Any, run: Hashable, *, keep: bool = False) -> None:
    """Remove the layers of an earlier run, or with `keep` leave them to the user."""
    earlier = [layer for layer in viewer.layers if run is not None and tag_of(layer).run == run]
    for layer in earlier:
        tag_of(layer).run = None
    if earlier and not keep:
        with viewer.layers.batched_update():  # or napari collects garbage after each one
            for layer in earlier:
                viewer.layers.remove(layer)


def adding(viewer: Any, layers: Sequence[LayerData], run: Hashable) -> Iterator[Any]:
    """Add layers one at a time, as they are asked for."""
    return (_add(viewer, layer, run) for layer in for_viewer(layers, viewer))


def _add(viewer: Any, description: LayerData, run: Hashable) -> Any:
    layer = Layer.create(*description)
    tag = tag_of(layer)
    tag.run = run
    if description[2] == "labels":
        layer.events.paint.connect(lambda _: setattr(tag, "run", None))
    return viewer.add_layer(layer)


def layers_showing(viewer: Any, content: object, *roles: str) -> list[Any]:
    """Return the layers of a model object, optionally only those with one of `roles`."""
    tagged = ((layer, tag_of(layer)) for layer in viewer.layers)
    return [
        layer
        for layer, tag in tagged
        if tag.content is content and (not roles or tag.role in roles)
    ]


def side_by_side(viewer: Any, layers: Iterable[Any]) -> list[Any]:
    """Show only `layers`, each in a panel of its own, and return what was visible before."""
    chosen, before = list(layers), [layer for layer in viewer.layers if layer.visible]
    for layer in viewer.layers:
        layer.visible = layer in chosen
    for layer in chosen:
        layer.name_overlay.visible = True
    viewer.canvas.grid.enabled = True
    viewer.fit_to_view()
    return before


def stacked(viewer: Any, visible: Iterable[Any]) -> None:
    """Undo `side_by_side`."""
    chosen = list(visible)
    viewer.canvas.grid.enabled = False
    for layer in viewer.layers:
        layer.visible, layer.name_overlay.visible = layer in chosen, False
    viewer.fit_to_view()
