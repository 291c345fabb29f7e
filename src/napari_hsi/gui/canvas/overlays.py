"""Keeps the legend, the scale bar and the coordinates on the canvas up to date.

napari's own overlays have no legend of classes, no title on a colour bar, and a scale bar only
in the world's units, which here are pixels. They are left to the user and to other plugins.
"""

import math
from functools import partial
from typing import Any

import numpy as np
from qtpy.QtCore import QEvent, QObject
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QWidget

from ...engine.ground import Ground
from ...figures.legend import MOST_CLASSES, ColorBar, Legend, merged, metric_unit, scale_bar
from ..compat.qt import listen, timer
from ..jobs.job import Job
from ..layers.parts import placement_of
from ..layers.view import LayerView
from ..workspace.ground import ground_of, typed_pixel_size
from ..workspace.items import MARKS
from ..workspace.scene import Scene
from .panes import LegendPane, Pane, ScalePane, TextPane
from .shown import legend_of, stacks_of

# The keys in `Workspace.settings` that turn each off.
LEGEND, SCALE_BAR, COORDINATES = "canvas.legend", "canvas.scale_bar", "canvas.coordinates"
_DELAY_MS, _MARGIN, _LONGEST_BAR, _MOST_LEGENDS = 30, 6, 120, 3
_FOLLOWED = (QEvent.Type.Paint, QEvent.Type.Resize)


class Overlays(QObject):
    """Looks again after the canvas is drawn, which covers every change made in napari."""

    def __init__(self, view: LayerView, canvas: QWidget) -> None:
        super().__init__(canvas)
        self._view, self._workspace = view, view.workspace
        self.legend, self.scale = LegendPane(canvas), ScalePane(canvas)
        self.coordinates = TextPane(canvas)
        self._grounds: dict[tuple[Any, ...], Job] = {}
        self._pointing = False
        self._timer, self._moving = timer(self, self.refresh, _DELAY_MS), timer(self, self._point)
        canvas.installEventFilter(self)
        view.settled.connect(self._soon)
        listen(view.viewer.cursor.events.position, self._on_move)

    def eventFilter(self, _: QObject, event: QEvent) -> bool:
        if (kind := event.type()) in _FOLLOWED:
            self._soon()
        elif kind == QEvent.Type.Leave:
            self._pointing = False
            self._moving.start()
        return False

    def _soon(self) -> None:
        if not self._timer.isActive():
            self._timer.start()

    def _on_move(self) -> None:
        self._pointing = True
        self._moving.start()

    @property
    def _paper(self) -> QColor:
        return QColor.fromRgbF(*map(float, self._view.viewer.canvas.background_color[:3]))

    def _scenes(self, key: str) -> list[Scene]:
        """List the scenes to describe. A layer that the user has not worked on here is not one."""
        wanted = self._workspace.settings.get(key, True)
        return [scene for scene in self._workspace.on_show if wanted and not scene.root.foreign]

    def refresh(self) -> None:
        if not self._view.is_open or not self._view.is_settled:
            return
        on_show = {_ground_key(scene) for scene in self._workspace.on_show}
        self._grounds = {key: job for key, job in self._grounds.items() if key in on_show}
        self.legend.display(self._legends(), self._paper, round(0.7 * self.parent().height()))
        self.scale.display(self._scale_bar(), self._paper)
        self._place([self.legend], ("top_right", "bottom_right", "middle_right"))
        self._point()

    def _point(self) -> None:
        if self._view.is_open:
            self.coordinates.display(self._position(), self._paper)
            self._place([self.scale, self.coordinates], ("bottom_left", "middle_left"))

    def _place(self, panes: list[Pane], corners: tuple[str, ...]) -> None:
        """Put panes in a row, in the first corner that none of napari's overlays has."""
        if not (panes := [pane for pane in panes if pane.content]):
            return
        viewer, canvas = self._view.viewer, self.parent()
        overlays = [*viewer.canvas.overlays.values()]
        overlays += [getattr(x, "colorbar", None) for x in viewer.layers if x.visible]
        taken = {str(x.position) for x in overlays if x is not None and x.visible}
        down, across = next((x for x in corners if x not in taken), corners[-1]).split("_")
        x = _MARGIN if across == "left" else canvas.width() - panes[0].width() - _MARGIN
        for pane in panes:
            spare = canvas.height() - pane.height() - 2 * _MARGIN
            pane.move(x, _MARGIN + {"top": 0, "middle": spare // 2, "bottom": spare}[down])
            x += pane.width() + _MARGIN

    def _legends(self) -> list[Legend]:
        view, found = self._view, list[Legend]()
        for stack in (one for scene in self._scenes(LEGEND) for one in stacks_of(view, scene)):
            for layer in stack:
                many = len(getattr(layer, "features", ())) > MOST_CLASSES + 1  # one row is for 0
                legend = None if many or view.tags[layer].part in MARKS else legend_of(view, layer)
                if isinstance(legend, ColorBar):
                    found += [] if layer.colorbar.visible else [legend]
                elif legend is not None and legend.values:
                    found.append(legend)
        legends = merged(found)
        # Among panels, nothing would say which legend is whose.
        most = 1 if view.viewer.canvas.grid.enabled else _MOST_LEGENDS
        return legends if len(legends) <= most else [] if most == 1 else legends[-most:]

    def _ground(self, scene: Scene) -> Ground | None:
        """Return None at first: loading a coordinate system would stall the window."""
        if scene.root.cube.georef is None and typed_pixel_size(scene) is None:
            return None
        if (key := _ground_key(scene)) not in self._grounds:
            self._grounds[key] = Job(partial(_loaded, scene.snapshot()))
            self._grounds[key].start()
        if self._grounds[key].is_alive():
            self._soon()
        ground: Ground | None = self._grounds[key].result
        return ground

    @property
    def _flat(self) -> bool:
        """Whether the screen's two axes are the image's."""
        dims = self._view.viewer.dims
        return bool(dims.ndisplay == 2 and min(dims.displayed) == dims.ndim - 2)

    def _scale_bar(self) -> tuple[int, str] | None:
        viewer, scenes = self._view.viewer, self._scenes(SCALE_BAR)
        if len(scenes) != 1 or not self._flat or not stacks_of(self._view, scenes[0]):
            return None
        if (ground := self._ground(scenes[0])) is None or not ground.known:
            return None
        camera, placement = viewer.scene.camera, scenes[0].placement
        # The world's (y, x), at the screen's centre and one screen pixel to the right of it.
        places = np.add(camera.center[-2:], [[0, 0], [0, 1 / camera.zoom]])
        here, right = placement.pixels(places[:, np.argsort(viewer.dims.displayed)])
        steps = ground.steps(*here.clip(0, np.subtract(ground.shape, 1)))
        if not 0 < (metres := float(np.linalg.norm((right - here) @ steps))) < math.inf:
            return None
        length, text = scale_bar(metres, _LONGEST_BAR)
        return round(length), text

    def _position(self) -> list[str]:
        for scene in self._scenes(COORDINATES) if self._pointing and self._flat else ():
            item, ground = scene.cube, self._ground(scene)
            placement = placement_of(self._workspace, scene, item)
            pixel = placement.pixel_at(self._view.viewer.cursor.position, item.shape)
            if ground is not None and pixel is not None:
                return position_text(ground, *np.add(pixel, item.origin).tolist())
        return []


def _ground_key(scene: Scene) -> tuple[Any, ...]:
    return scene.root.cube.georef, scene.root.shape, typed_pixel_size(scene)


def _loaded(scene: Scene) -> Ground:
    ground = ground_of(scene)
    position_text(ground, 0, 0)
    return ground


def position_text(ground: Ground, row: int, column: int) -> list[str]:
    """Say where a pixel's centre is, with enough digits to tell it from its neighbours."""

    def digits(step: float) -> int:
        return min(12, max(0, math.ceil(-math.log10(step / 5)))) if step > 0 else 6

    size, place = ground.pixel_size(), ground.coordinates(row, column)
    if place is None or ground.georef is None:
        if size is None:
            return []
        metres, unit = metric_unit(size[1] * ground.shape[1] / 10)
        (height, width), count = np.divide(size, metres), digits(min(size) / metres)
        x, y = (column + 0.5) * width, (row + 0.5) * height
        return [f"{x:.{count}f} {unit} from the left, {y:.{count}f} {unit} from the top"]
    a, b, _, d, e, _ = ground.georef.transform
    count = digits(min(math.hypot(a, d), math.hypot(b, e)))
    lines = [f"x {place[0]:.{count}f}, y {place[1]:.{count}f}"]
    if (angles := ground.degrees(row, column)) is not None and np.isfinite(angles).all():
        east, north = (float(angles[0]) + 180) % 360 - 180, float(angles[1])
        count = digits(min(size) / 111e3) if size else 6
        text = f"{abs(north):.{count}f}° {'NS'[north < 0]}, {abs(east):.{count}f}° {'EW'[east < 0]}"
        lines = [text] if ground.geographic else [*lines, text]
    return lines
