"""Puts images next to each other, so that one brush can paint on all of them.

napari's grid gives every panel the same number of layers, which a cube with its picture, paint and
results does not have; so the layers are moved instead.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from ....model import Array
from ...labelling.edits import is_painted_on, lies_on
from ...layers.tags import tag_of

_GAP = 0.05


class Arrangement:
    """Moves cubes with the layers that belong to them, and remembers the way back."""

    def __init__(self, viewer: Any, labels_of: Callable[[Any], Any]) -> None:
        self._viewer, self._labels_of = viewer, labels_of
        self._shifts: dict[Any, Array] = {}

    def spread(self, cube_layers: Sequence[Any]) -> None:
        """Line the cubes up to the right of the first."""
        for before, cube_layer in pairwise(cube_layers):
            (top, left), (_, right) = before.extent.world[:, -2:]
            corner = np.array([top, right + max(_GAP * (right - left), before.extent.step[-1])])
            shift = corner - cube_layer.extent.world[0, -2:]
            others = [other for other in cube_layers if other is not cube_layer]
            for layer in self._lying_on(cube_layer):
                shared = any(lies_on(layer, other) for other in others)
                if not shared or self._belongs(layer, cube_layer):
                    _move(layer, shift)
            self._shifts[cube_layer] = shift

    def restore(self) -> None:
        """Move the cubes back, with all that has been put on them since."""
        moves = [(self._lying_on(cube_layer), shift) for cube_layer, shift in self._shifts.items()]
        self._shifts = {}
        for layers, shift in moves:
            for layer in layers:
                _move(layer, -shift)

    def _lying_on(self, cube_layer: Any) -> list[Any]:
        pictures = [layer for layer in self._viewer.layers if hasattr(layer, "level_shapes")]
        return [layer for layer in pictures if lies_on(layer, cube_layer)]

    def _belongs(self, layer: Any, cube_layer: Any) -> bool:
        content = tag_of(cube_layer).content
        return bool(
            layer in (cube_layer, self._labels_of(cube_layer))
            or is_painted_on(layer, cube_layer)
            or (content is not None and tag_of(layer).content is content)
            or layer.name.startswith(f"{cube_layer.name}:")
        )


def _move(layer: Any, shift: Array) -> None:
    # The affine comes after the translation, and may turn or scale it.
    step = np.linalg.solve(layer.affine.linear_matrix[-2:, -2:], shift)
    layer.translate = (*layer.translate[:-2], *(layer.translate[-2:] + step))
