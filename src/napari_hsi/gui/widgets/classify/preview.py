"""Shows an approximate map of what is in view, while a live run computes the exact one."""

import math
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from queue import Empty, SimpleQueue

import numpy as np
from napari.layers import Image
from qtpy.QtCore import QObject, Signal

from ....classify.preview import FINE_PIXELS, QUICK_PIXELS, Grid, Preview
from ....engine import progress
from ....engine.windows import Box
from ....model import Array, HsiError
from ....model.colors import default_color, to_rgb
from ...compat.interpreter import quick_removal
from ...compat.napari_hooks import insert_unselected
from ...compat.qt import listen, timer
from ...jobs.job import Job
from ...layers.positions import place
from ...session.session import Session
from ...workspace.items import LABELS, CubeItem

NAME = "Live preview"
# The exact map of a smaller cube comes as quickly as a preview would.
_FEWEST_PIXELS = 100_000
# That of a larger one takes long enough to be worth a finer preview.
_REFINED_PIXELS = 2_000_000
_POLL_MS, _PAN_MS, _REST_MS = 5, 100, 1000


@dataclass(eq=False)
class _Request:
    """The previews of one run. Workers put their pictures into `pictures`."""

    item: CubeItem
    colors: Mapping[int, str]
    window: Box | None
    preview: Preview | None = None
    pictures: SimpleQueue[tuple[Box, Grid, Array]] = field(default_factory=SimpleQueue)

    def draw(self) -> None:
        """Classify the window coarsely and then more finely, until the view moves on."""
        window, large = self.window, math.prod(self.item.shape) > _REFINED_PIXELS
        for most in (QUICK_PIXELS, FINE_PIXELS)[: 1 + large]:
            if self.preview is not None and window is not None and window == self.window:
                grid = Grid.over(window, most)
                with suppress(HsiError):  # the exact run will say what is wrong
                    values = self.preview.classes(grid, quick=most == QUICK_PIXELS)
                    self.pictures.put((window, grid, self._coloured(values)))

    def _coloured(self, values: Array) -> Array:
        present = np.unique(values)
        colors = [(*to_rgb(self.colors.get(v) or default_color(v)), 255) for v in present.tolist()]
        table = np.array(colors, np.uint8) * (present > 0)[:, None]
        return np.asarray(table[present.searchsorted(values)])


class LivePreview(QObject):
    """A picture over the last exact map. It is no result, so nothing can save or measure it."""

    shown = Signal()

    def __init__(self, session: Session, parent: QObject) -> None:
        super().__init__(parent)
        self._session = session
        self._request: _Request | None = None
        self._panning: Job | None = None
        self.layer: Image | None = None
        self._blank = True
        self._poll, self._moved = timer(self, self._collect, _POLL_MS), timer(self, self._pan)
        camera = session.viewer.scene.camera
        for emitter in (camera.events.center, camera.events.zoom):
            listen(emitter, self._on_camera)

    def begin(
        self, item: CubeItem, colors: Mapping[int, str], train: Callable[[], Preview | None]
    ) -> Callable[[], None]:
        """Return what the run's worker calls first. The last picture stays until there is a new."""
        self._stop()
        if math.prod(item.shape) < _FEWEST_PIXELS:
            return lambda: None
        self._request = _Request(item, colors, self._window(item))
        self._poll.start()
        return partial(_first_pictures, self._request, train)

    def clear(self) -> None:
        """Uncover the exact map. The layer stays, since adding one takes longer than a preview."""
        self._stop()
        if self.layer is not None and not self._blank and self._session.view.is_open:
            self.layer.data, self._blank = np.zeros_like(self.layer.data), True

    def remove(self) -> None:
        self.clear()
        layer, self.layer = self.layer, None
        if layer is not None:
            # Later, since napari may be in the middle of changing layers.
            timer(self._session.view, partial(_remove, self._session, layer)).start()

    def _stop(self) -> None:
        if self._panning is not None:
            self._panning.cancel()
        self._request = self._panning = None

    def _window(self, item: CubeItem) -> Box | None:
        """Return the item's pixels that are in view, if any."""
        viewer, placement = self._session.viewer, self._session.placement(item)
        across = [axis - viewer.dims.ndim for axis in viewer.dims.displayed]
        if placement is None or sorted(across) != [-2, -1]:
            return None
        camera = viewer.scene.camera
        reach = np.array(viewer.canvas.size) / camera.zoom / 2
        corners = camera.center[-2:] + reach * [[-1, -1], [-1, 1], [1, -1], [1, 1]]
        pixels = placement.pixels(corners[:, np.argsort(across)]) + 0.5
        low, high = np.clip([np.floor(pixels.min(0)), np.ceil(pixels.max(0))], 0, item.shape)
        rows, columns = (slice(int(a), int(b)) for a, b in zip(low, high, strict=True))
        return (rows, columns) if (high > low).all() else None

    def _on_camera(self) -> None:
        if self._request is not None:
            self._moved.start(_PAN_MS)

    def _pan(self) -> None:
        if (request := self._request) is None or not self._session.view.is_open:
            return
        if request.preview is None:
            self._moved.start(_PAN_MS)
        elif (window := self._window(request.item)) != request.window:
            if self._panning is not None:
                self._panning.cancel()
            request.window, self._panning = window, Job(request.draw)
            self._panning.start()

    def _collect(self) -> None:
        if (request := self._request) is None or not self._session.view.is_open:
            return
        self._poll.start()
        with suppress(Empty):
            window, grid, picture = request.pictures.get_nowait()
            if window == request.window:
                self._show(request.item, grid, picture)

    def _show(self, item: CubeItem, grid: Grid, picture: Array) -> None:
        view, scene = self._session.view, self._session.workspace.scene
        whole = self._session.placement(item)
        if scene is None or scene.cube is not item or whole is None:
            return
        first = whole.from_pixel(np.add((grid.top, grid.left), (grid.step - 1) / 2))
        placement = replace(first, scale=tuple(size * grid.step for size in whole.scale))
        layers = view.viewer.layers
        with view.own_change():
            if self.layer is None or self.layer not in layers:
                self.layer = Image(picture, rgb=True, name=NAME, **placement.options())
                paint = view.layer(scene.training, LABELS)
                index = len(layers) if paint is None else layers.index(paint)
                insert_unselected(view.viewer, index, self.layer)
            else:
                self.layer.data = picture
                place(self.layer, placement)
        self._blank = False
        self.shown.emit()


def _first_pictures(request: _Request, train: Callable[[], Preview | None]) -> None:
    with suppress(HsiError):
        request.preview = train()
    request.draw()
    # The exact run takes every core, and would hold up the drawing and the next stroke's preview.
    for _ in range(_REST_MS // _PAN_MS if request.preview else 0):
        progress.check()
        time.sleep(_PAN_MS / 1000)


def _remove(session: Session, layer: Image) -> None:
    view = session.view
    if view.is_open and layer in view.viewer.layers:
        with view.own_change(), quick_removal():
            view.viewer.layers.remove(layer)
