"""Where a layer's pixel grid lies in the viewer."""

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Placement:
    """The transform of a layer's last two axes. It holds no layer, so a worker may use it."""

    scale: tuple[float, ...] = (1.0, 1.0)
    translate: tuple[float, ...] = (0.0, 0.0)
    units: tuple[Any, ...] | None = None
    rotate: Any = None
    affine: Any = None

    @classmethod
    def of(cls, layer: Any) -> "Placement":
        return cls(
            tuple(layer.scale[-2:]),
            tuple(layer.translate[-2:]),
            tuple(layer.units[-2:]),
            np.array(layer.rotate[-2:, -2:]),
            np.array(layer.affine.affine_matrix[-3:, -3:]),
        )

    def options(self, ndim: int = 2) -> dict[str, Any]:
        """Return the keyword arguments that put a layer with `ndim` axes here."""
        leading = ndim - 2
        return {
            "scale": (1.0,) * leading + self.scale,
            "translate": (0.0,) * leading + self.translate,
            "units": self.units and self.units[:1] * leading + self.units,
            "rotate": self.rotate,
            "affine": self.affine,
        }


def image_shape(layer: Any) -> tuple[int, int]:
    """Return the rows and columns of an image or labels layer."""
    rows, columns = layer.level_shapes[0][-2:]
    return int(rows), int(columns)


def data_position(layer: Any, world: Any) -> list[int]:
    """Return the index along each of the layer's axes at a world position."""
    world = (0.0,) * (layer.ndim - len(world)) + tuple(world)
    return [int(np.floor(value + 0.5)) for value in layer.world_to_data(world)]


def pixel_at(layer: Any, world: Any) -> tuple[int, int] | None:
    """Return the (row, column) under a world position, or None outside the image."""
    row, column = data_position(layer, world)[-2:]
    rows, columns = image_shape(layer)
    return (row, column) if 0 <= row < rows and 0 <= column < columns else None


def world_position(layer: Any, row: float, column: float) -> tuple[float, ...]:
    """Return the world (y, x) of a pixel."""
    return tuple(layer.data_to_world((0,) * (layer.ndim - 2) + (row, column))[-2:])
