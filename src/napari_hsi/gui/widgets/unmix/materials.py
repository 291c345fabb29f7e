"""The list and the plot of the materials, which also show the pixel under the cursor."""

from typing import Any

import numpy as np
from napari import Viewer
from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QSizePolicy, QWidget

from ....model import Array, Cube, Library, Unmixing
from ...elements.basic import column, text_label
from ...elements.plots import Plot, sorted_spectrum
from ...elements.tables import Legend

_MOST_CURVES = 100
_FADED = 0.5
_OTHER_SCALE = 50
_AVERAGED_PIXELS = 250_000


def _percent(fractions: Array) -> list[str]:
    return [f"{100 * share:.1f}%" if np.isfinite(share) else "" for share in fractions]


def _scene_shares(result: Unmixing) -> Array:
    step = max(1, int(np.sqrt(result.rmse.size / _AVERAGED_PIXELS)))
    values = result.abundances[:, ::step, ::step]
    known = np.isfinite(values).sum(axis=(1, 2))
    return np.asarray(np.nansum(values, axis=(1, 2), dtype=float) / np.where(known, known, np.nan))


class Materials(QWidget):
    """Emits `edited(library)` when the user changes a name or a colour."""

    edited = Signal(object)

    def __init__(self, viewer: Viewer) -> None:
        super().__init__()
        self.library: Library | None = None
        self._shares: list[str] = []
        self._caption = ""
        self._curves: list[Any] = []
        self.legend, self.plot, self.caption = (
            Legend(visible_rows=6),
            Plot(viewer, height=130),
            text_label(),
        )
        self.caption.setWordWrap(False)  # a second line would make the widget jump while hovering
        self.caption.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        column(self.caption, self.legend, self.plot, holder=self)
        # Queued, because the list is refilled and its edited cell must outlive the signal.
        self.legend.renamed.connect(self.rename, Qt.ConnectionType.QueuedConnection)
        self.legend.recolored.connect(self.recolor)

    def set_materials(self, library: Library, result: Unmixing | None) -> None:
        """Show endmembers, with their shares of the scene if they have been mapped."""
        self.library = library
        self._shares = [] if result is None else _percent(_scene_shares(result))
        self._caption = (
            f"{len(library)} endmembers. Press Run to map them."
            if result is None
            else "Scene average. Point at a pixel to see it."
        )
        self.legend.set_entries(library.names, library.colors)
        self.plot.reset()
        self._curves = self.plot.library(library.select(range(min(len(library), _MOST_CURVES))))
        self.measured, self.fitted = (
            self.plot.curve("#909090", width=3, name="Measured"),
            self.plot.curve(dashed=True, name="Fitted"),
        )
        self.show_scene()

    def rename(self, index: int, name: str) -> None:
        assert self.library is not None
        names = [name if at == index else old for at, old in enumerate(self.library.names)]
        self.edited.emit(self.library.replace(names=names))

    def recolor(self, index: int, color: str) -> None:
        assert self.library is not None
        names, colors = self.library.names, self.library.colors
        pairs = zip(names, colors, strict=True)
        changed = [color if name == names[index] else old for name, old in pairs]
        self.edited.emit(self.library.replace(colors=changed))

    def show_scene(self) -> None:
        """Go back from a pixel to the whole scene."""
        self.caption.setText(self._caption)
        self.legend.set_details(self._shares)
        self._overlay(1.0)

    def show_pixel(self, cube: Cube | None, result: Unmixing, row: int, column: int) -> None:
        """Show a pixel's fractions, and its fitted spectrum over the measured one."""
        fractions, place = result.abundances[:, row, column], f"Row {row}, column {column}"
        self.legend.set_details(_percent(fractions))
        mapped = np.isfinite(fractions).all()
        if cube is None or not mapped:
            self.caption.setText(place if mapped else f"{place} was not unmixed.")
            self._overlay(1.0)
            return
        self.caption.setText(f"{place}: data grey, fit dashed")
        measured = np.asarray(cube.source[:, row, column], float)
        spectra = [measured, result.fitted(measured, row, column)]
        # Under normalisation, a library may be in other units than the cube.
        ratio = np.nanmax(np.abs(spectra[1])) / np.nanmax(np.abs(result.endmembers.spectra))
        alike = 1 / _OTHER_SCALE < ratio < _OTHER_SCALE / 10
        self._overlay(
            _FADED * alike, *(sorted_spectrum(cube.axis, y, cube.good_bands) for y in spectra)
        )

    def _overlay(self, opacity: float, measured: Any = (), fitted: Any = ()) -> None:
        for curve in self._curves:
            curve.setOpacity(opacity)
            curve.setVisible(bool(opacity))
        if self._curves:
            self.measured.setData(*measured)
            self.fitted.setData(*fitted)

    def enterEvent(self, event: Any) -> None:
        self.show_scene()
        super().enterEvent(event)
