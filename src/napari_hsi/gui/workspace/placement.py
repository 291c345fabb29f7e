"""Where a pixel grid lies in the viewer's world coordinates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, final

import numpy as np
from numpy.typing import ArrayLike

from ...model import Array

Matrix = tuple[tuple[float, ...], ...]


def as_matrix(values: ArrayLike) -> Matrix:
    return tuple(map(tuple, np.asarray(values, float).tolist()))


@final
@dataclass(frozen=True)
class Placement:
    """The transform of a layer's last two axes, in napari's terms."""

    scale: tuple[float, ...] = (1.0, 1.0)
    translate: tuple[float, ...] = (0.0, 0.0)
    rotate: Matrix = ((1.0, 0.0), (0.0, 1.0))
    shear: Matrix = ((1.0, 0.0), (0.0, 1.0))
    affine: Matrix = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))
    units: tuple[str, ...] = ("pixel", "pixel")

    def options(self, ndim: int = 2) -> dict[str, Any]:
        """Return the keyword arguments that put a layer with `ndim` axes here."""
        leading = ndim - 2

        def padded(matrix: Matrix) -> Array:
            full = np.eye(len(matrix) + leading)
            full[leading:, leading:] = matrix
            return full

        return {
            "scale": (1.0,) * leading + self.scale,
            "translate": (0.0,) * leading + self.translate,
            "rotate": padded(self.rotate),
            "shear": padded(self.shear),
            "affine": padded(self.affine),
            "units": self.units[:1] * leading + self.units,
        }

    def world(self, pixels: ArrayLike) -> Array:
        """Return the world (y, x) of one or several (row, column) positions."""
        affine = np.array(self.affine)
        physical = np.asarray(pixels, float) @ self._linear.T + self.translate
        return np.asarray(physical @ affine[:2, :2].T + affine[:2, 2])

    def pixels(self, world: ArrayLike) -> Array:
        """Undo `world`."""
        origin, down, across = self.world([[0, 0], [1, 0], [0, 1]])
        steps = np.column_stack([down - origin, across - origin])
        return np.asarray(np.linalg.solve(steps, np.subtract(world, origin).T).T)

    def pixel_at(self, world: Sequence[float], shape: Sequence[int]) -> tuple[int, int] | None:
        """Return the (row, column) under a world position, or None outside the image."""
        row, column = np.floor(self.pixels(world[-2:]) + 0.5)
        return (int(row), int(column)) if 0 <= row < shape[0] and 0 <= column < shape[1] else None

    def bounds(self, shape: Sequence[int]) -> Array:
        """Return the lowest and the highest world (y, x) that an image covers."""
        corners = self.world(np.array([[0, 0], [0, 1], [1, 0], [1, 1]]) * shape - 0.5)
        return np.array([corners.min(axis=0), corners.max(axis=0)])

    def from_pixel(self, origin: ArrayLike) -> "Placement":
        """Return the placement of a crop that starts at this (row, column)."""
        return self._translated(self._linear @ np.asarray(origin, float))

    def shifted(self, shift: ArrayLike) -> "Placement":
        """Return this placement moved by a world (y, x)."""
        return self._translated(np.linalg.solve(np.array(self.affine)[:2, :2], np.asarray(shift)))

    def refined(self, factor: int) -> "Placement":
        """Return the placement of a grid with `factor` times as many pixels on the same ground."""
        start = self.from_pixel([(1 / factor - 1) / 2] * 2)
        return replace(start, scale=tuple(step / factor for step in self.scale))

    def coincides(self, other: "Placement") -> bool:
        """Say whether both put every pixel in the same place."""
        pixels = [[0, 0], [1000, 0], [0, 1000]]
        return bool(np.allclose(self.world(pixels), other.world(pixels), rtol=1e-6, atol=1e-4))

    @property
    def _linear(self) -> Array:
        return np.asarray(np.array(self.rotate) @ np.array(self.shear) * self.scale)

    def _translated(self, step: Array) -> "Placement":
        return replace(self, translate=tuple(np.add(self.translate, step).tolist()))
