"""Shows what a preparation step will do: to one spectrum, or as a scree plot."""

from typing import Any

import numpy as np
from napari import Viewer
from qtpy.QtWidgets import QWidget

from ....model import Array, Cube, HsiError
from ...elements.basic import column, text_label
from ...elements.plot_export import describe
from ...elements.plots import Plot, sorted_spectrum

_AFTER, _BEFORE = "#4387e8", "#8a8f98"
_SAME_UNITS = ("subset", "savgol", "fft_denoise", "svd_denoise")
_SCREE_POINTS = 30


class Preview(QWidget):
    """A plot with a sentence above it. It reads single pixels of a step's lazy result."""

    def __init__(self, viewer: Viewer) -> None:
        super().__init__()
        self.caption, self.plot = text_label(), Plot(viewer, height=170)
        self._cubes: tuple[Cube, Cube] | None = None
        column(self.plot, self.caption, holder=self)
        self.say("")

    def say(self, text: str) -> None:
        """Show a sentence instead of a plot."""
        self._cubes = None
        self.plot.reset()
        self.plot.hide()
        self.caption.setText(text)

    def show_step(self, cube: Cube, result: Cube, pixel: tuple[int, int] | None) -> None:
        """Show the result of a step on `cube`, at `pixel` or in the middle."""
        self.say("")
        self.plot.show()
        if "eigenvalues" in result.metadata:
            self._show_scree(result)
            return
        moved = cube.georef != result.georef or cube.shape[1:] != result.shape[1:]
        if moved and "crop_origin" not in result.metadata:
            bands, rows, columns = result.shape
            self.say(f"Gives a new scene of {rows} x {columns} pixels and {bands} bands.")
            return
        self._cubes = cube, result
        self.plot.setLogMode(y=False)
        self.plot.getAxis("left").setTicks(None)
        self.plot.label_axes(cube.axis.label)
        self.before = self.plot.curve(_BEFORE, width=1, name="Before")
        self.after = self.plot.curve(_AFTER, name="After")
        top, left = result.metadata.get("crop_origin", (0, 0))
        self.show_pixel(*(pixel or (top + result.shape[1] // 2, left + result.shape[2] // 2)))

    def show_pixel(self, row: int, column: int) -> None:
        """Follow the cursor, if a spectrum is on show."""
        if self._cubes is None:
            return
        cube, result = self._cubes
        row, column = min(row, cube.shape[1] - 1), min(column, cube.shape[2] - 1)
        try:
            before, after = cube.source[:, row, column], _spectrum_at(result, row, column)
        except (HsiError, OSError) as error:
            self.say(str(error))
            return
        x, before = sorted_spectrum(cube.axis, before, cube.good_bands)
        assert result.record is not None
        step, arguments = result.record.method.removeprefix("preprocess."), result.record.arguments
        if step == "band_math":
            pairs = zip(result.band_names or (), after, strict=True)
            note = ", ".join(f"{name} = {value:.4g}" for name, value in pairs) + "."
        elif "source_bands" not in result.metadata and not _same_bands(cube, result):
            note = f"before in grey, and the {len(after)} new bands in blue."
            if result.axis.label == cube.axis.label:
                _draw(self.after, *sorted_spectrum(result.axis, after, result.good_bands))
            else:
                note = f"before in grey; the step gives {len(after)} other bands."
        else:
            after = _on_input_bands(cube, result, after)
            _draw(self.after, *sorted_spectrum(cube.axis, after, cube.good_bands))
            note = "before in grey, after in blue."
            if step not in _SAME_UNITS or arguments.get("derivative"):
                before = _stretched(before, after)
                note = "before in grey (not to scale), after in blue."
        describe(self.before, "Before (not to scale)" if "not to scale" in note else "Before")
        _draw(self.before, x, before)
        text = f"Row {row}, column {column}: {note if np.isfinite(after).any() else 'no data.'}"
        self.caption.setText(f"{_extent(result)} {text}" if step == "subset" else text)

    def _show_scree(self, result: Cube) -> None:
        values, kept = np.array(result.metadata["eigenvalues"]), result.shape[0]
        if not values.any():
            self.say("All pixels are the same, so every component is zero.")
            return
        if result.record is not None and result.record.method.endswith("mnf"):
            shown, label = values, "Variance / noise"
            clear = np.count_nonzero(values > 2)
            text = f"{clear} components hold more signal than noise; noise alone has 1."
        else:
            shown, label = 100 * values / values.sum(), "Variance (%)"
            text = f"They hold {shown[:kept].sum():.2f}% of the variance."
        shown = shown[: max(_SCREE_POINTS, 2 * kept)]
        shown = shown[shown > 1e-12 * shown[0]]  # zeros have no place on a logarithmic axis
        numbers = np.arange(1, len(shown) + 1)
        self.plot.label_axes("Component", label)
        self.plot.setLogMode(y=True)
        self.plot.getAxis("left").setTicks([_log_ticks(shown[-1], shown[0])])
        self.before = self.plot.curve(_BEFORE, width=1, name="All")
        self.after = self.plot.curve(_AFTER, name="Kept")
        for curve, count, color in ((self.before, None, _BEFORE), (self.after, kept, _AFTER)):
            dots = {"symbol": "o", "symbolSize": 5, "symbolBrush": color, "symbolPen": None}
            curve.setData(numbers[:count], shown[:count], **dots)
        self.caption.setText(f"The {kept} in blue are kept. {text}")


def _log_ticks(low: float, high: float) -> list[tuple[float, str]]:
    """Return a few round values; pyqtgraph's own logarithmic labels overlap in a small plot."""
    powers = np.arange(np.floor(np.log10(low)), np.ceil(np.log10(high)) + 1)
    steps = (1, 2, 5) if len(powers) <= 4 else (1,)
    values = np.outer(10 ** powers[:: 1 + len(powers) // 8], steps).ravel()
    return [(np.log10(value), f"{value:g}") for value in values]


def _spectrum_at(result: Cube, row: int, column: int) -> Array:
    top, left = result.metadata.get("crop_origin", (0, 0))
    if 0 <= row - top < result.shape[1] and 0 <= column - left < result.shape[2]:
        return result.source[:, row - top, column - left]
    return np.full(result.shape[0], np.nan)


def _same_bands(cube: Cube, result: Cube) -> bool:
    return np.array_equal(cube.axis.values, result.axis.values)


def _on_input_bands(cube: Cube, result: Cube, values: Array) -> Array:
    """Put a spectrum of the result back on the input's bands, with gaps for those it lacks."""
    full = np.full(cube.shape[0], np.nan)
    full[result.metadata.get("source_bands", slice(None))] = values
    return full


def _extent(result: Cube) -> str:
    (top, left), (bands, height, width) = result.metadata["crop_origin"], result.shape
    return (
        f"Keeps {bands} bands of rows {top} to {top + height - 1}, "
        f"columns {left} to {left + width - 1}."
    )


def _draw(curve: Any, x: Array, y: Array) -> None:
    curve.setData(*((x, y) if np.isfinite(y).any() else ([], [])))


def _stretched(values: Array, onto: Array) -> Array:
    """Stretch a spectrum over the range of another, so that both fit one axis."""
    if not (np.isfinite(values).any() and np.isfinite(onto).any()):
        return values
    ours, theirs = ([np.nanmin(spectrum), np.nanmax(spectrum)] for spectrum in (values, onto))
    return np.where(np.isnan(values), np.nan, np.interp(values, ours, theirs))
