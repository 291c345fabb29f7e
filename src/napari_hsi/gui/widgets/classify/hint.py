"""Finds the regions where a class map is least sure, and takes the view there."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from napari.layers import Points
from qtpy.QtCore import QTimer
from scipy import ndimage

from ....model import Array, HsiError
from ...compat.interpreter import quick_removal
from ...compat.napari_hooks import insert_unselected
from ...session.session import Session
from ...workspace.items import Result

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

    def __init__(self, session: Session) -> None:
        self._session = session
        self._result: Result | None = None
        self._ring: Points | None = None
        self._shown = 0

    def follow(self, result: Result | None) -> None:
        """Start again on a new map."""
        self._result, self._shown = result, 0
        self.clear()

    def clear(self) -> None:
        """Remove the ring. It is hidden first: napari may be in the middle of changing layers."""
        ring, self._ring = self._ring, None
        if ring is not None:
            ring.visible = False
            QTimer.singleShot(0, partial(self._remove, ring))

    def _remove(self, ring: Points) -> None:
        view = self._session.view
        if view.is_open and ring in view.viewer.layers:
            with view.own_change(), quick_removal():
                view.viewer.layers.remove(ring)

    def show_next(self) -> str:
        """Centre the view on the next region, and return a sentence about it."""
        result = self._result and self._result.content
        placement = self._result and self._session.placement(self._result)
        spots = [] if result is None else list(doubtful_spots(result.maps["confidence"]))
        if result is None or placement is None or not spots:
            raise HsiError("The map is sure of every pixel; paint wherever you see it is wrong.")
        row, column, radius = spots[self._shown % len(spots)]
        self._shown += 1
        self.clear()
        style = {"face_color": "transparent", "border_color": "white", "border_width": 0.04}
        self._ring = Points(
            [[row, column]], name="Paint here", size=2 * radius, **style, **placement.options()
        )
        viewer = self._session.viewer
        with self._session.view.own_change():
            insert_unselected(viewer, len(viewer.layers), self._ring)
        centre, edge = placement.world(np.array([[row, column], [row + radius, column]]))
        # The camera's axes are those on the screen, which the user may have swapped.
        point = (*viewer.dims.point[:-2], *centre)
        viewer.scene.camera.center = tuple(point[axis] for axis in viewer.dims.displayed)
        reach = np.linalg.norm(centre - edge)
        viewer.scene.camera.zoom = min(viewer.canvas.size) / (_RADII_IN_VIEW * reach)
        guess = result.names.get(int(result.data[row, column]))
        said = f"It guesses '{guess}' in the ring" if guess else "It has no class in the ring"
        return f"{said} (row {row}, column {column}). Paint what is there, or add a class for it."
