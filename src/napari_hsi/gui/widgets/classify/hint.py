"""Finds the regions where a class map is least sure, and takes the view there."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import ndimage

from ....model import Array, HsiError, LabelMap
from ...layers.display import remove
from ...layers.placement import Placement, world_position

_GRID = 512
_RADII_ACROSS = 24
_RADII_IN_VIEW = 12
_MOST_SPOTS = 10


def doubtful_spots(confidence: Array) -> Iterator[tuple[int, int, float]]:
    """Yield the row, column and radius of separate regions, the least certain first."""
    step = max(1, round((confidence.size / _GRID**2) ** 0.5))
    doubt = np.nan_to_num(1 - confidence[::step, ::step])
    radius = max(2, round(doubt.size**0.5 / _RADII_ACROSS))
    # Weighted by the pixel's own doubt, so that the spot is neither paint nor no-data.
    around = ndimage.gaussian_filter(doubt, radius / 2, mode="constant") * doubt**0.25
    rows, columns = np.ogrid[: doubt.shape[0], : doubt.shape[1]]
    for _ in range(_MOST_SPOTS):
        row, column = divmod(int(around.argmax()), doubt.shape[1])
        if around[row, column] <= 0:
            return
        yield row * step, column * step, float(radius * step)
        around[(rows - row) ** 2 + (columns - column) ** 2 <= (2 * radius) ** 2] = 0


class PaintHint:
    """A ring around the place where a stroke would teach the classifier most."""

    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self._result: LabelMap | None = None
        self._placement = Placement()
        self._ring: Any = None
        self._shown = 0

    def follow(self, result: LabelMap, placement: Placement) -> None:
        """Start again on a new map."""
        self._result, self._placement, self._shown = result, placement, 0

    def clear(self) -> None:
        """Remove the ring."""
        ring, self._ring = self._ring, None
        if ring is not None:
            remove(self._viewer, ring)

    def show_next(self) -> str:
        """Centre the view on the next region, and return a sentence about it."""
        result = self._result
        spots = [] if result is None else list(doubtful_spots(result.maps["confidence"]))
        if result is None or not spots:
            raise HsiError("The map is sure of every pixel; paint wherever you see it is wrong.")
        row, column, radius = spots[self._shown % len(spots)]
        self._shown += 1
        self.clear()
        self._ring = self._viewer.add_points(
            [[row, column]],
            name="Paint here",
            size=2 * radius,
            face_color="transparent",
            border_color="white",
            border_width=0.04,
            **self._placement.options(),
        )
        centre = np.array(world_position(self._ring, row, column))
        reach = np.linalg.norm(centre - world_position(self._ring, row + radius, column))
        camera = self._viewer.scene.camera
        camera.center = (*camera.center[:-2], *centre)
        camera.zoom = min(self._viewer.canvas.size) / (_RADII_IN_VIEW * reach)
        guess = result.names.get(int(result.data[row, column]))
        said = f"It guesses '{guess}' in the ring" if guess else "It has no class in the ring"
        return f"{said} (row {row}, column {column}). Paint what is there, or add a class for it."
