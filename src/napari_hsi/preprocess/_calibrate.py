"""Turns raw counts into reflectance with white and dark references."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from ..engine import FittedBands, FittedModel, Mask, Option, Pixels, iter_tiles, method
from ..engine.derived import DerivedSource
from ..engine.fitted import require_same_bands
from ..model import Array, Cube, HsiError, LabelMap, Source, warn
from ..model.arrays import require_size
from ._common import same_bands
from ._scaling import Rescaled

# A band with more than this fraction of dead detector elements is flagged bad, not repaired.
_MAX_DEAD_FRACTION = 0.1


@method("Calibrate to reflectance", short="reflectance")
def calibrate(
    cube: Cube,
    white: Annotated[Cube | None, Option("White reference", main=True)] = None,
    dark: Annotated[Cube | None, Option("Dark reference", main=True)] = None,
    *,
    panel: Annotated[LabelMap | None, Option("Or painted white area", main=True)] = None,
    reflectance: Annotated[float, Option("Reflectance of the white", above=0)] = 1.0,
    mask: Mask = None,
) -> Cube:
    """Turn raw counts into reflectance, with a white reference or a white panel in the scene.

    Computes ``reflectance * (raw - dark) / (white - dark)``.

    Parameters
    ----------
    cube : Cube
        The raw image.
    white, dark : Cube, optional
        Recordings of a white panel and with the shutter closed. Each is averaged over its rows,
        so that every column keeps its own response. Without `dark`, black is 0.
    panel : LabelMap, optional
        Instead of `white`: the pixels of `cube` that show a white panel, painted in any class.
    reflectance : float
        What the white reflects, such as 0.99, or 0.5 for a grey panel.

    Returns
    -------
    Cube

    Examples
    --------
    >>> raw, white, dark = (hsi.Cube.from_array(np.full((1, 1, 2), n)) for n in (350, 1100, 100))
    >>> np.asarray(hsi.preprocess.calibrate(raw, white, dark)).ravel().tolist()
    [0.25, 0.25]
    """
    if white is not None and panel is not None:
        raise HsiError("Give a white reference or a painted white area, not both.")
    pixels = Pixels(cube, mask)
    offset = np.zeros((cube.shape[0], 1)) if dark is None else _column_means(dark, cube)
    if white is not None:
        signal = _column_means(white, cube) - offset
    elif panel is not None:
        signal = _panel_signal(cube, panel, offset)
    else:
        raise HsiError("Choose a white reference, or paint a white panel in the scene.")
    spread, repairs = _find_dead_elements(signal / reflectance, cube.good_bands)
    return _Calibration(FittedBands.of(pixels), offset, spread, repairs).on(pixels)


def _column_means(reference: Cube, cube: Cube) -> Array:
    """Average a reference over its rows to (band, x), or to (band, 1) if the widths differ."""
    require_same_bands(reference, cube.shape[0], cube.wavelengths, f"'{cube.name}'")
    totals, counts = np.zeros((2, *reference.shape[::2]))
    for _, values in iter_tiles(reference, "Averaging the reference"):
        for line in values.transpose(1, 0, 2):  # row by row: the same sum for any tile size
            finite = np.isfinite(line)
            totals += np.where(finite, line, 0)
            counts += finite
    if reference.shape[2] not in (1, cube.shape[2]):
        warn(
            f"'{reference.name}' is {reference.shape[2]} pixels wide and the image "
            f"{cube.shape[2]}, so it was averaged to one spectrum for all columns."
        )
        totals, counts = totals.sum(axis=1, keepdims=True), counts.sum(axis=1, keepdims=True)
    return np.asarray(totals / np.where(counts > 0, counts, np.nan))


def _panel_signal(cube: Cube, panel: LabelMap, offset: Array) -> Array:
    require_size(panel.shape, cube.shape[1:], "labels")
    if not panel.data.any():
        raise HsiError("The white area is empty; paint the white panel first.")
    darkened = cube.replace(source=Rescaled(cube.source, offset, np.ones((1, 1)), None))
    pixels = Pixels(darkened, panel)
    count, total = pixels.reduce(_count_and_sum, "Averaging the white area")
    return pixels.on_all_bands(total / count)[:, None]


def _count_and_sum(spectra: Array) -> tuple[Array, Array]:
    return np.array(len(spectra)), spectra.sum(axis=0, dtype=np.float64)


def _find_dead_elements(signal: Array, good: Array) -> tuple[Array, Array]:
    """Set white - dark to NaN where it is not positive; list repairs as (band, column, donor)."""
    dead = ~(signal > 0)
    if dead[good].mean() > 0.75:
        raise HsiError(
            "The white is no brighter than the dark in most of the image; "
            "check that the two references are not swapped."
        )
    illuminated = dead[good].mean(axis=0) <= 0.75
    lost = dead[:, illuminated].mean(axis=1) > _MAX_DEAD_FRACTION
    if lost[good].all():
        raise HsiError("The white reference is too dim in every band; record it again.")
    if count := np.count_nonzero(lost & good):
        warn(f"The white is no brighter than the dark in {count} bands; they are flagged bad.")
    if count := np.count_nonzero(~illuminated):
        warn(f"The white is no brighter than the dark in {count} columns; they are no-data.")
    repairs = []
    for band, column in np.argwhere(dead & illuminated & ~lost[:, None]):
        live = np.flatnonzero(illuminated & ~dead[band])
        repairs.append((band, column, live[np.abs(live - column).argmin()]))
    if repairs:
        warn(f"{len(repairs)} dead detector elements took the values of the nearest live column.")
    spread = np.where(dead | lost[:, None] | ~illuminated, np.nan, signal)
    return spread, np.array(repairs, np.intp).reshape(-1, 3)


@dataclass(frozen=True, eq=False)
class _Calibration(FittedModel[Cube]):
    bands: FittedBands
    offset: Array
    spread: Array
    repairs: Array

    def pixels_of(self, cube: Cube) -> Pixels:
        """Bands are calibrated separately, so `cube` may have other bad bands."""
        require_same_bands(cube, self.bands.total, self.bands.wavelengths, "the references")
        width = max(self.offset.shape[1], self.spread.shape[1])
        if width not in (1, cube.shape[2]):
            raise HsiError(
                f"'{cube.name}' is {cube.shape[2]} pixels wide but the references are {width}; "
                "calibrate it with its own references."
            )
        return Pixels(cube)

    def on(self, pixels: Pixels) -> Cube:
        cube, mask = pixels.cube, pixels.mask
        source: Source
        if len(self.repairs):
            source = _Repaired(
                Rescaled(cube.source, self.offset, self.spread, None), self.repairs, mask
            )
        else:
            source = Rescaled(cube.source, self.offset, self.spread, mask)
        good = cube.good_bands & np.isfinite(self.spread).any(axis=1)
        return same_bands(cube, source, "reflectance", flagged_good=good, model=self)


class _Repaired(DerivedSource):
    """Fills dead detector elements, whose gaps would make whole columns invalid."""

    def __init__(self, parent: Source, repairs: Array, mask: Array | None) -> None:
        super().__init__(parent, parent.shape)
        self.costly = parent.costly
        self._repairs, self._mask = repairs, mask
        self._reach = int(np.abs(repairs[:, 1] - repairs[:, 2]).max())

    def read(self, bands: slice, rows: slice, columns: slice) -> Array:
        left = max(0, columns.start - self._reach)
        values = np.array(self.parent[bands, rows, left : columns.stop + self._reach])
        band, column, _ = self._repairs.T
        here = (bands.start <= band) & (band < bands.stop)
        here &= (columns.start <= column) & (column < columns.stop)
        band, column, donor = (self._repairs[here] - [bands.start, left, left]).T
        values[band, :, column] = values[band, :, donor]
        values = values[:, :, columns.start - left : columns.stop - left]
        if self._mask is not None:
            values[:, ~self._mask[rows, columns]] = np.nan
        return values
