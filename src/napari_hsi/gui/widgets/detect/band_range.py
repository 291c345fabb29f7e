"""A plot of the scene's spectra, on which the user drags a range of bands."""

from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QWidget
from superqt.utils import signals_blocked

from ....engine import Pixels
from ....engine.bands import chosen_bands
from ....model import Array, Cube, HsiError, collect_warnings
from ...elements.basic import column, text_label
from ...elements.plot_export import describe
from ...elements.plots import Plot
from ...jobs.runner import Runner
from ...session.session import Session
from ...workspace.items import Pin
from ...workspace.scene import Scene

_EDGE, _EDGE_HOVERED = "#4387e8", "#ffb000"


class BandRange(QWidget):
    """Emits `dragged` with text for a field of bands, and shows such text in `follow`."""

    dragged = Signal(str)

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._workspace, self._reading = session.workspace, Runner()
        self._cube: Cube | None = None
        self._drawn: tuple[Any, ...] = ()
        self.plot = Plot(session.viewer, height=150)
        self.plot.setMouseEnabled(True, False)  # a drag that misses an edge must not lose the curve
        pens = {"pen": pg.mkPen(_EDGE, width=3), "hoverPen": pg.mkPen(_EDGE_HOVERED, width=3)}
        self.region = describe(pg.LinearRegionItem(brush=(67, 135, 232, 40), **pens), "Range")
        self.region.sigRegionChangeFinished.connect(self._on_release)
        hint = "Drag the blue edges to the shoulders of one absorption. Ctrl + wheel zooms."
        column(self.plot, text_label(hint), self._reading, holder=self)

    def follow(self, scene: Scene, text: str) -> None:
        """Draw the scene's mean spectrum and pins, and the range that `text` names."""
        self._cube = cube = scene.cube.cube
        if (drawn := (cube, scene.pins)) != self._drawn:
            self._drawn = drawn
            self._reading.cancel(quietly=True)
            self._reading.start(partial(_spectra, scene.snapshot()), partial(self._draw, cube))
        with suppress(HsiError), signals_blocked(self.region):  # the text may be half typed
            positions = cube.axis.values
            self.region.setBounds((positions.min(), positions.max()))
            if len(chosen := positions[chosen_bands(cube, text.strip() or None)]):
                self.region.setRegion((chosen.min(), chosen.max()))

    def _draw(self, cube: Cube, spectra: tuple[Array, list[tuple[Pin, Array]]]) -> None:
        self.plot.reset()
        low, high = cube.axis.values.min(), cube.axis.values.max()
        self.plot.setLimits(xMin=low - (high - low) / 30, xMax=high + (high - low) / 30)
        self.plot.spectrum(cube.axis, spectra[0], name="Mean of the image")
        for pin, values in spectra[1]:
            self.plot.spectrum(cube.axis, values, pin.color, name=pin.name)
        self.plot.addItem(self.region, ignoreBounds=True)

    def _on_release(self, *_: object) -> None:
        if (cube := self._cube) is None:
            return
        positions = cube.axis.values
        ends = sorted(int(np.abs(positions - edge).argmin()) for edge in self.region.getRegion())
        if cube.wavelengths is None:
            self.dragged.emit(f"{ends[0] + 1}-{ends[1] + 1}")
        else:
            low, high = np.sort(positions[ends]) * 10
            self.dragged.emit(f"{np.floor(low) / 10:g}-{np.ceil(high) / 10:g} nm")


def _spectra(scene: Scene) -> tuple[Array, list[tuple[Pin, Array]]]:
    return mean_spectrum(scene.cube.cube), scene.pin_spectra()


def mean_spectrum(cube: Cube, mask: Array | None = None) -> Array:
    """Average a few hundred pixels; the bands that methods leave out are NaN."""
    with collect_warnings(lambda _: None):  # a run says what the data check leaves out
        pixels = Pixels(cube, mask)
    return pixels.on_all_bands(pixels.quick_sample().mean(axis=0))
