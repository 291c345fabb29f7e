"""Sources that compute their values from another cube when they are read."""

from collections.abc import Callable

import numpy as np

from ..model import Array, Cube, Source
from . import progress
from .blocks import as_map, as_spectra, finite_rows, take_rows
from .check.survey import screened_source
from .pixels import Pixels
from .threads import serial_blas
from .tiles import block_rows, split_rows
from .windows import Window


class DerivedSource(Source):
    """Base of sources that read from a parent. One that is not `costly` passes on a row step."""

    costly = True

    def __init__(self, parent: Source, shape: tuple[int, int, int]) -> None:
        self.parent = parent
        self.shape = shape
        self.dtype = parent.dtype
        self.row_chunk = parent.row_chunk
        self.portable = parent.portable
        self.files = parent.files

    @property
    def row_bytes(self) -> int:
        return max(super().row_bytes, self.parent.row_bytes)

    @property
    def skips_rows(self) -> bool:
        return not self.costly and self.parent.skips_rows

    def prepare_bands(self) -> None:
        self.parent.prepare_bands()


class _SpectraSource(DerivedSource):
    screened = True

    def __init__(self, pixels: Pixels, function: Callable[[Array], Array], bands: int) -> None:
        super().__init__(pixels.source, (bands, *pixels.shape))
        self._function, self._bands, self._mask = function, pixels.bands, pixels.mask

    def read(self, bands: slice, rows: slice, columns: slice) -> Array:
        _, height, width = self.shape
        step, top, bottom = block_rows(width), rows.start, rows.stop
        if columns.stop - columns.start == width:
            # Whole blocks, so that rounding does not depend on the window.
            top, bottom = top - top % step, min(height, bottom + -bottom % step)
        values = self.parent.fetch(slice(top, bottom), columns)
        mask = None if self._mask is None else self._mask[top:bottom, columns]
        out = None
        for block in split_rows(slice(0, bottom - top), step):
            progress.check()
            with serial_blas():
                part = self._compute(values(block), None if mask is None else mask[block])
            part = part[bands]
            if out is None:  # in the function's own memory order, which spares a transposition
                shape = (len(part), bottom - top, part.shape[2])
                out = np.empty_like(part, self.dtype, shape=shape)
            out[:, block] = part
        assert out is not None
        return out[:, rows.start - top : rows.stop - top]

    def _compute(self, values: Array, mask: Array | None) -> Array:
        spectra = as_spectra(values, self._bands)
        valid = finite_rows(spectra) if mask is None else finite_rows(spectra) & mask.ravel()
        if not valid.any():
            return np.full((self.shape[0], *values.shape[1:]), np.nan)
        keep = None if valid.all() else valid
        results = self._function(take_rows(spectra, keep)).astype(self.dtype, copy=False)
        return as_map(results, keep, values.shape[2])


class _ImageSource(DerivedSource):
    def __init__(self, parent: Source, function: Callable[[Array], Array], halo: int) -> None:
        super().__init__(parent, parent.shape)
        self._function, self._halo, self.screened = function, halo, parent.screened

    def read(self, bands: slice, rows: slice, columns: slice) -> Array:
        window = Window.around((rows, columns), self._halo, self.shape[1:])
        result = self._function(self.parent[bands, *window.padded])
        return result.astype(self.dtype, copy=False)[:, *window.inner]


def derive_spectra(pixels: Pixels, function: Callable[[Array], Array], bands: int) -> Source:
    """Lazily turn valid spectra (n, bands in use) into (n, `bands`); other pixels are NaN.

    Examples
    --------
    >>> from napari_hsi.extend import Pixels, derive_spectra
    >>> cube = hsi.Cube.from_array(np.ones((4, 5, 3)))
    >>> hsi.Cube(derive_spectra(Pixels(cube), np.diff, 2)).shape
    (2, 4, 5)
    """
    return _SpectraSource(pixels, function, bands)


def derive_image(cube: Cube, function: Callable[[Array], Array], halo: int) -> Source:
    """Lazily filter each band. `function` maps any (band, y, x) window to the same shape.

    `halo` is how many pixels the filter reaches to each side.

    Examples
    --------
    >>> from scipy.ndimage import maximum_filter
    >>> cube = hsi.Cube.from_array([[[0, 0, 7, 0, 0]]], band_axis=0)
    >>> source = hsi.extend.derive_image(cube, lambda x: maximum_filter(x, (1, 3, 3)), halo=1)
    >>> np.asarray(cube.replace(source=source))
    array([[[0., 7., 7., 7., 0.]]])
    """
    return _ImageSource(screened_source(cube), function, halo)
