"""File > Save Selected Layers."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import napari
import numpy as np
from napari.layers import Layer

from ...io import save
from ...model import ArraySource, Cancelled, Cube, HsiError, Unmixing
from ..jobs.waiting import wait_for
from ..labelling import autosave
from ..layers.convert import LayerData, cube_of, is_cube, labels_of
from ..layers.pyramid import full_size
from ..layers.tags import tag_of


def write_labels(path: str, data: Any, meta: dict[str, Any]) -> list[str]:
    """Save a labels layer with its class names and colours."""
    viewer = napari.current_viewer()
    layers = [] if viewer is None else viewer.layers
    on_saved = [autosave.saving(viewer, layer) for layer in layers if layer.data is data]
    with _reported():
        _save(labels_of(Layer.create(data, meta, "labels")), path)
    for drop_autosave in on_saved:
        drop_autosave()
    return [path]


def write_images(path: str, layer_data: Sequence[LayerData]) -> list[str]:
    """Save a cube, or 2-D layers as the bands of one image."""
    layers = [Layer.create(*entry) for entry in layer_data]
    cubes = list(filter(is_cube, layers))
    # A cube is often selected together with its colour picture.
    others = [layer for layer in layers if layer not in cubes and tag_of(layer).role != "composite"]
    with _reported():
        if len(cubes) == 1 and not others:
            _save(cube_of(cubes[0]), path)
        else:
            _save(_whole_unmixing(layers) or _stacked(layers), path)
    return [path]


def _save(content: Any, path: str) -> None:
    try:
        wait_for(f"Saving {Path(path).name}", partial(save, content, path))
    except Cancelled:
        raise HsiError("Saving was cancelled, and no file was changed.") from None


@contextmanager
def _reported() -> Iterator[None]:
    """napari takes a ValueError, as HsiError is, for "no such writer" and drops its message."""
    try:
        yield
    except HsiError as error:
        raise OSError(str(error)) from error


def _whole_unmixing(layers: list[Any]) -> Unmixing | None:
    """Return the result whose abundance layers are all among `layers`, and nothing else."""
    tags = [tag_of(layer) for layer in layers]
    result = tags[0].content
    if not isinstance(result, Unmixing) or any(tag.content is not result for tag in tags):
        return None
    complete = sum(tag.role == "abundance" for tag in tags) == len(result.abundances)
    return result if complete else None


def _stacked(layers: list[Any]) -> Cube:
    arrays = [full_size(layer.data) for layer in layers]
    names = [layer.name for layer in layers]
    if len(layers) == 1 and layers[0].rgb and layers[0].ndim == 2:
        values = np.moveaxis(np.asarray(arrays[0]), -1, 0)
        names = ["Red", "Green", "Blue", "Alpha"][: len(values)]
    elif all(array.ndim == 2 and array.shape == arrays[0].shape for array in arrays):
        values = np.stack(arrays)
    else:
        raise HsiError(
            "These layers do not make one image. Select one cube, or 2-D layers of the same size."
        )
    contents = [tag_of(layer).content for layer in layers]
    shared = all(content is contents[0] for content in contents)
    return Cube(
        ArraySource(values),
        band_names=names,
        georef=getattr(contents[0], "georef", None),
        record=getattr(contents[0], "record", None) if shared else None,
    )
