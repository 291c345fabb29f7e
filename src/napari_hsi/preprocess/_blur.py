"""Spatial smoothing."""

from typing import Annotated

import numpy as np
from scipy import ndimage

from ..engine import Mask, Option, Pixels, method, progress
from ..engine.derived import DerivedSource
from ..engine.windows import Box, Window
from ..model import Array, Cube, Source
from ._common import same_bands

_READ_BYTES = 64 * 2**20


@method("Blur (Gaussian)", short="blurred")
def gaussian_blur(
    cube: Cube,
    *,
    sigma: Annotated[float, Option("Blur radius (px)", above=0, max=50, main=True)] = 1.0,
    mask: Mask = None,
) -> Cube:
    """Average each pixel with its neighbours, which lowers noise at the cost of sharpness.

    No-data and masked pixels stay no-data and take no part in their neighbours' averages.

    Parameters
    ----------
    cube : Cube
        The image to blur.
    sigma : float
        The standard deviation of the Gaussian.

    Returns
    -------
    Cube

    Examples
    --------
    >>> cube, _ = hsi.samples.mixed_scene()
    >>> hsi.preprocess.gaussian_blur(cube, sigma=2).shape
    (206, 128, 128)
    """
    pixels = Pixels(cube, mask)
    return same_bands(pixels.as_cube(), _Blurred(pixels.source, sigma, pixels.mask), "blurred")


class _Blurred(DerivedSource):
    def __init__(self, parent: Source, sigma: float, mask: Array | None) -> None:
        super().__init__(parent, parent.shape)
        self._sigma, self._mask, self.screened = sigma, mask, parent.screened
        self._halo = int(4 * sigma + 0.5)  # where SciPy cuts the kernel

    def read(self, bands: slice, rows: slice, columns: slice) -> Array:
        window = Window.around((rows, columns), self._halo, self.shape[1:])
        (down, across), inner = window.padded, window.inner
        out = np.empty([s.stop - s.start for s in (bands, rows, columns)], self.dtype)
        # A few bands at a time, as the halo can be many times the size of a tile.
        plane_bytes = (down.stop - down.start) * (across.stop - across.start) * self.dtype.itemsize
        step = max(1, _READ_BYTES // plane_bytes)
        gaps, weight = None, np.ones(())
        for first in range(bands.start, bands.stop, step):
            planes = self.parent[first : min(first + step, bands.stop), down, across]
            for band, plane in enumerate(planes, first - bands.start):
                progress.check()
                plane = np.ascontiguousarray(plane)
                missing = ~np.isfinite(plane)
                if self._mask is not None:
                    missing |= ~self._mask[down, across]
                if not missing.any():
                    out[band] = self._blur(plane, inner)
                    continue
                if gaps is None or not np.array_equal(missing, gaps):
                    gaps, weight = missing, 1 - self._blur(missing.astype(np.float64), inner)
                    weight[missing[inner]] = np.nan
                out[band] = self._blur(np.where(missing, 0, plane), inner) / weight
        return out

    def _blur(self, plane: Array, inner: Box) -> Array:
        strip = ndimage.gaussian_filter1d(plane, self._sigma, axis=0)[inner[0]]
        return np.asarray(ndimage.gaussian_filter1d(strip, self._sigma, axis=1)[:, inner[1]])
