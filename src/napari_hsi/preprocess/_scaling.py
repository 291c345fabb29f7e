"""Puts bands or pixels on a common scale."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated, Literal

import numpy as np

from ..engine import FittedBands, FittedModel, Mask, Option, Pixels, method
from ..engine.derived import DerivedSource
from ..engine.statistics import extremes
from ..model import Array, Cube, Source
from ..numerics.spectra import unit_length
from ._common import map_spectra, same_bands


@method("Normalize", short="normalized")
def normalize(
    cube: Cube,
    *,
    by: Annotated[
        Literal["min-max", "z-score", "unit length"], Option("Normalize by", main=True)
    ] = "min-max",
    mask: Mask = None,
) -> Cube:
    """Give all bands the same weight, or remove differences in brightness between pixels.

    Parameters
    ----------
    cube : Cube
        The image to normalize.
    by : {"min-max", "z-score", "unit length"}
        "min-max" stretches each band to 0..1, "z-score" gives each band mean 0 and standard
        deviation 1, and "unit length" scales each pixel's spectrum to length 1, which removes
        shading.

    Returns
    -------
    Cube
        A constant band becomes 0, and a spectrum of zeros stays zero.

    Examples
    --------
    >>> cube = hsi.Cube.from_array([[[3.0, 4.0]]])
    >>> np.asarray(hsi.preprocess.normalize(cube, by="unit length")).ravel().tolist()
    [0.6, 0.8]
    """
    pixels = Pixels(cube, mask)
    if by == "unit length":
        return map_spectra(pixels, unit_length, "normalized")
    if by == "min-max":
        offset, high = extremes(pixels)
        spread = high - offset
    else:
        origin = pixels.quick_sample()[0].astype(np.float64)
        count, total, squares = pixels.reduce(partial(_moments, origin), "Measuring each band")
        offset = origin + total / count
        spread = np.sqrt(np.maximum(squares / count - (total / count) ** 2, 0))
    return _Stretch(FittedBands.of(pixels), offset, np.where(spread > 0, spread, 1)).on(pixels)


def _moments(origin: Array, spectra: Array) -> tuple[Array, Array, Array]:
    shifted = spectra - origin
    return np.array(len(shifted)), shifted.sum(axis=0), np.einsum("ij,ij->j", shifted, shifted)


@dataclass(frozen=True, eq=False)
class _Stretch(FittedModel[Cube]):
    bands: FittedBands
    offset: Array
    spread: Array

    def on(self, pixels: Pixels) -> Cube:
        offset, spread = (pixels.on_all_bands(row)[:, None] for row in (self.offset, self.spread))
        source = Rescaled(pixels.source, offset, spread, pixels.mask)
        source.screened = True
        used = np.isfinite(spread[:, 0])
        return same_bands(pixels.cube, source, "normalized", flagged_good=used, model=self)


class Rescaled(DerivedSource):
    """(parent - offset) / spread, both given as (band, 1) or (band, x); as cheap as its parent."""

    def __init__(self, parent: Source, offset: Array, spread: Array, mask: Array | None) -> None:
        super().__init__(parent, parent.shape)
        self.costly = parent.costly
        self._offset, self._spread = offset.astype(self.dtype), spread.astype(self.dtype)
        self._mask = mask

    def read(self, bands: slice, rows: slice, columns: slice) -> Array:
        offset, spread = (
            np.broadcast_to(table, self.shape[::2])[bands, None, columns]
            for table in (self._offset, self._spread)
        )
        values: Array = self.parent[bands, rows, columns] - offset
        values /= spread
        if self._mask is not None:
            values[:, ~self._mask[rows, columns]] = np.nan
        return values
