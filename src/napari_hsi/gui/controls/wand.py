"""The wand on the canvas: a click finds similar neighbours, and dragging widens the region."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from qtpy.QtCore import QObject, Signal
from qtpy.QtWidgets import QWidget

from ...engine import Pixels
from ...measure.growing import DEFAULT_TOLERANCE, Growth
from ...model import Array, Cube
from ..compat.qt import listen_to_drags
from ..jobs.runner import Runner
from ..session.session import Session
from ..workspace.items import CubeItem

HINT = "Click the image; keep the button down and drag to take more, or with Shift less."
# In screen pixels: the tremor of a click, and the drag that doubles the tolerance.
_SLACK, _DOUBLING = 4, 80
_MOST_DOUBLINGS = 12


@dataclass(eq=False)
class Stroke:
    """One press of the button. `flags` is its region for `tolerance`, once it is announced."""

    item: CubeItem
    cube: Cube
    pixel: tuple[int, int]
    tolerance: float = DEFAULT_TOLERANCE
    flags: Array | None = None
    growth: Growth | None = None
    waiting: bool = False
    released: bool = False

    def grow(self, tolerance: float) -> tuple[float, Array]:
        self.growth = self.growth or Growth(Pixels(self.cube), *self.pixel)
        return tolerance, self.growth.region(tolerance)


class Wand(QObject):
    """Takes the mouse while it is `active` and its owner can be seen. Show its `runner`."""

    finished = Signal(object)

    def __init__(self, owner: QWidget, session: Session) -> None:
        super().__init__(owner)
        self._session, self._workspace = session, session.workspace
        self.runner, self.active = Runner(), False
        listen_to_drags(session.viewer.mouse_drag_callbacks, self._on_press, first=True)

    def set_active(self, active: bool) -> None:
        """Pick the wand up, which puts the brush down, or put it down."""
        self.active, layer = active, self._session.viewer.layers.selection.active
        if active and layer is not None:
            layer.mode = "pan_zoom"

    def _stroke_at(self, event: Any) -> Stroke | None:
        viewer, scene = self._session.viewer, self._workspace.scene
        layer = viewer.layers.selection.active
        if not self.active or scene is None or self.parent().visibleRegion().isEmpty():
            return None
        if event.button != 1 or viewer.dims.ndisplay != 2 or (layer and layer.mode != "pan_zoom"):
            return None
        placement = self._session.placement(scene.cube)
        pixel = placement and placement.pixel_at(event.position, scene.cube.shape)
        return pixel and Stroke(scene.cube, scene.cube.cube, pixel)

    def _on_press(self, event: Any) -> Iterator[None]:
        if (stroke := self._stroke_at(event)) is None:
            return
        camera, start = self._session.viewer.scene.camera, np.array(event.pos)
        camera.mouse_pan = False
        try:
            self.grow(stroke)
            yield
            while event.type == "mouse_move":
                reach = max(0, float(np.linalg.norm(event.pos - start)) - _SLACK) / _DOUBLING
                doublings = min(reach, _MOST_DOUBLINGS) * (-1 if "Shift" in event.modifiers else 1)
                stroke.tolerance = float(f"{DEFAULT_TOLERANCE * 2**doublings:.3g}")
                self.grow(stroke)
                yield
        finally:
            camera.mouse_pan = stroke.released = True
        if not stroke.waiting:
            self._finish(stroke)

    def grow(self, stroke: Stroke) -> None:
        """Bring a stroke's region up to its tolerance, in the background."""
        if not stroke.waiting:
            stroke.waiting = True
            self.runner.start(partial(stroke.grow, stroke.tolerance), partial(self._grown, stroke))

    def _grown(self, stroke: Stroke, found: tuple[float, Array]) -> None:
        stroke.waiting, (tolerance, stroke.flags) = False, found
        if tolerance != stroke.tolerance:
            self.grow(stroke)
        if stroke.released and not stroke.waiting:
            self._finish(stroke)
        else:
            self._workspace.light_up(self, stroke.item, stroke.flags)

    def _finish(self, stroke: Stroke) -> None:
        self.finished.emit(stroke)
        self._workspace.light_up(self)
