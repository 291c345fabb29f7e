"""Puts layers into a viewer."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np
from napari.layers import Layer

from ..compat.interpreter import collecting_later
from ..compat.napari_hooks import add_unselected
from .band_view import follow_bands
from .convert import LayerData
from .pyramid import full_size
from .tags import tag_in, tag_of

# Stretches an axis of length 1 over every position of another cube's slider.
_EVERYWHERE = 1e6


def for_viewer(
    layers: Sequence[LayerData], viewer: Any, without: Sequence[Any] = ()
) -> list[LayerData]:
    """Adapt layer data to the viewer that will show it, if there is one.

    Cubes with the same band count share a slider. Another count gets a slider of its own,
    because a layer is blank beyond its last band.
    """
    if viewer is None:
        return list(layers)
    follow_bands(viewer)
    stacks = [layer for layer in viewer.layers if layer.ndim > 2 and layer not in without]
    sliders = {layer.ndim: layer.level_shapes[0][0] for layer in stacks}
    return [
        _on_slider(layer, sliders) if tag_in(layer[1].get("metadata")).role == "cube" else layer
        for layer in layers
    ]


def _on_slider(layer: LayerData, sliders: dict[int, int]) -> LayerData:
    data, options, kind = layer
    bands, ndim = full_size(data).shape[0], 3
    while sliders.setdefault(ndim, bands) != bands:
        ndim += 1
    extra = ndim - 3
    if extra:
        widened = (slice(None), *(np.newaxis,) * extra)
        data = [level[widened] for level in data] if isinstance(data, list) else data[widened]
        tag_in(options["metadata"]).state["array"] = full_size(data).name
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
    return [layer for layer in showing(viewer, layers, run, keep=keep) if layer is not None]


def showing(
    viewer: Any, layers: Sequence[LayerData], run: Hashable, *, keep: bool = False
) -> Iterator[Any]:
    """Do what `show` does in short steps, each of which yields the layer it added or None."""
    earlier = [] if run is None else layers_of_run(viewer, run)
    for layer in earlier if keep else ():
        tag_of(layer).run = None
    leaving, added = [] if keep else earlier, None
    if not (layers or leaving):
        return
    # In a batch napari rebuilds the canvas, and collects garbage, once at the end.
    with ExitStack() as ending, viewer.layers.batched_update():
        # Cubes leave last, or napari would take down their slider and build it again.
        cubes = [layer for layer in leaving if layer.ndim > 2]
        yield from _removing(viewer, [layer for layer in leaving if layer not in cubes], run)
        for layer in cubes:
            layer.name += " (earlier)"
        for description in for_viewer(layers, viewer, without=cubes):
            added = _create(description, run)
            yield None
            if viewer.layers and added.ndim > viewer.dims.ndim:  # it takes as long as adding
                with _keeping_zoom(viewer):
                    viewer.dims.ndim = added.ndim
                yield None
            yield add_unselected(viewer, added)
        yield from _removing(viewer, cubes, run)
        ending.enter_context(collecting_later(removing=bool(leaving)))
    yield None
    if added is not None and added in viewer.layers:
        viewer.layers.selection.active = added
        yield None


def _removing(viewer: Any, layers: list[Any], run: Hashable) -> Iterator[None]:
    for layer in layers:
        if layer in layers_of_run(viewer, run):  # unless it was painted on meanwhile
            tag_of(layer).run = None
            with _keeping_zoom(viewer):
                viewer.layers.remove(layer)
            yield


def _keeping_zoom(viewer: Any) -> Any:
    """napari would reset the view when a slider comes or goes."""
    return viewer.dims.events.order.blocker(viewer.fit_to_view)


def _create(description: LayerData, run: Hashable) -> Any:
    layer = Layer.create(*description)
    tag = tag_of(layer)
    tag.run = run
    if description[2] == "labels":
        layer.events.paint.connect(lambda _: setattr(tag, "run", None))
    return layer


def remove(viewer: Any, layer: Any) -> None:
    """Take a layer out of the viewer, if it is still there."""
    if layer in viewer.layers:
        with collecting_later(removing=True):
            viewer.layers.remove(layer)


def layers_of_run(viewer: Any, run: Hashable) -> list[Any]:
    """Return the layers that the next run with this key may replace."""
    return [layer for layer in viewer.layers if tag_of(layer).run == run]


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
