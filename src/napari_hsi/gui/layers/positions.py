"""Reads where a layer lies, and which of its pixels is under a position."""

from collections.abc import Sequence

import numpy as np
from napari.layers import Layer

from ..workspace.placement import Placement, as_matrix


def placement_from(layer: Layer) -> Placement:
    """Return the transform of a layer's last two axes."""
    shear = np.asarray(layer.shear)
    return Placement(
        tuple(map(float, layer.scale[-2:])),
        tuple(map(float, layer.translate[-2:])),
        as_matrix(layer.rotate[-2:, -2:]),
        # napari gives the upper triangle as a vector, and a lower one as a matrix.
        as_matrix(shear[-2:, -2:] if shear.ndim == 2 else [[1, shear[-1]], [0, 1]]),
        as_matrix(layer.affine.affine_matrix[-3:, -3:]),
        tuple(map(str, layer.units[-2:])),
    )


def place(layer: Layer, placement: Placement) -> None:
    """Move a layer's last two axes. Only what differs is set, since each change redraws it."""
    now, options = placement_from(layer), placement.options(layer.ndim)
    for attribute, value in options.items():
        if getattr(now, attribute) != getattr(placement, attribute):
            if attribute in ("scale", "translate", "units"):
                value = (*getattr(layer, attribute)[:-2], *value[-2:])
            setattr(layer, attribute, value)


def image_shape(layer: Layer) -> tuple[int, int]:
    """Return the rows and columns of an image or labels layer."""
    rows, columns = layer.level_shapes[0][: layer.ndim][-2:]
    return int(rows), int(columns)


def data_position(layer: Layer, world: Sequence[float]) -> list[int]:
    """Return the index along each of the layer's axes at a world position."""
    world = (0.0,) * (layer.ndim - len(world)) + tuple(world)
    return [int(np.floor(value + 0.5)) for value in layer.world_to_data(world)]
