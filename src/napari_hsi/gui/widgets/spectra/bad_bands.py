"""Marks bad bands by dragging across the spectrum plot."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import QEvent, QObject, Qt

from ...elements.plots import Plot
from ...jobs.runner import Runner
from ...workspace.workspace import Workspace


class BandMarker(QObject):
    """While `active`, a drag marks the bands under it; one from a bad band unmarks them."""

    def __init__(self, plot: Plot, workspace: Workspace, runner: Runner) -> None:
        super().__init__(plot)
        self._plot, self._workspace, self._runner = plot, workspace, runner
        self.active = False
        self._start: float | None = None
        self._region: Any = None
        plot.viewport().installEventFilter(self)

    def eventFilter(self, _: QObject, event: Any) -> bool:
        kinds = QEvent.Type
        pressed = (
            event.type() == kinds.MouseButtonPress and event.button() == Qt.MouseButton.LeftButton
        )
        dragging = self._start is not None and event.type() in (
            kinds.MouseMove,
            kinds.MouseButtonRelease,
        )
        if not (self.active and (pressed or dragging)):
            return False
        place = self._plot.mapToScene(event.position().toPoint())
        x = self._plot.getViewBox().mapSceneToView(place).x()
        if self._start is None:
            self._start, self._region = x, pg.LinearRegionItem((x, x), movable=False)
            self._plot.addItem(self._region, ignoreBounds=True)
        elif event.type() == kinds.MouseMove:
            self._region.setRegion((self._start, x))
        else:
            start, self._start = self._start, None
            self._plot.removeItem(self._region)
            with self._runner.guard():
                self._mark(start, x)
        return True

    def _mark(self, start: float, end: float) -> None:
        if (scene := self._workspace.scene) is None:
            return
        cube = scene.cube.cube
        positions, good = cube.axis.values, cube.good_bands.copy()
        first = int(np.abs(positions - start).argmin())
        touched = (positions >= min(start, end)) & (positions <= max(start, end))
        touched[first] = True
        good[touched] = not good[first]
        self._workspace.flag_bands(scene, good)
