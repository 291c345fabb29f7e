"""Inner products of spectra with a few vectors, in float64 and in one pass over the data.

A float32 matrix product would be as fast, but its rounding, amplified by the conditioning of
the endmembers, reaches the third decimal of an abundance.
"""

import numpy as np
from numba import njit
from numpy.lib.stride_tricks import as_strided

from ..model import Array

# Sums may be reordered, but NaN must still propagate.
_REORDER = {"reassoc", "contract"}
_GROUP = 3
_RUN = 512


def project(spectra: Array, vectors: Array) -> tuple[Array, Array]:
    """Return `spectra @ vectors.T` and the squared length of each spectrum."""
    (pixels, bands), count = spectra.shape, len(vectors)
    padded = np.zeros((count + -count % _GROUP, bands))
    padded[:count] = vectors
    products, energy = np.empty((pixels, len(padded))), np.empty(pixels)
    size = spectra.itemsize
    if spectra.strides[0] == size and spectra.strides[1] >= size * pixels:
        # Bands lie far apart in a window of a larger array. A flat view lets numba see that
        # each band is contiguous, without a copy.
        step = spectra.strides[1] // size
        flat = as_strided(spectra, ((bands - 1) * step + pixels,), (size,), writeable=False)
        _by_band(flat, step, padded, products, energy)
    else:
        rows = np.ascontiguousarray(spectra).view()
        rows.flags.writeable = False  # one compiled form for writable and read-only input
        _by_pixel(rows, padded, products, energy)
    return products[:, :count], energy


@njit(nogil=True, cache=True, fastmath=_REORDER)  # type: ignore[untyped-decorator]
def _by_pixel(spectra: Array, vectors: Array, products: Array, energy: Array) -> None:
    """Take two pixels and three vectors at a time, so that every load feeds several sums."""
    pixels, bands = spectra.shape
    for i in range(0, pixels, 2):
        j = min(i + 1, pixels - 1)
        for p in range(0, len(vectors), _GROUP):
            xu = xv = xw = xx = yu = yv = yw = yy = 0.0
            for band in range(bands):
                x, y = np.float64(spectra[i, band]), np.float64(spectra[j, band])
                u, v, w = vectors[p, band], vectors[p + 1, band], vectors[p + 2, band]
                xu, xv, xw, xx = xu + x * u, xv + x * v, xw + x * w, xx + x * x
                yu, yv, yw, yy = yu + y * u, yv + y * v, yw + y * w, yy + y * y
            products[i, p], products[i, p + 1], products[i, p + 2], energy[i] = xu, xv, xw, xx
            products[j, p], products[j, p + 1], products[j, p + 2], energy[j] = yu, yv, yw, yy


@njit(nogil=True, cache=True, fastmath=_REORDER)  # type: ignore[untyped-decorator]
def _by_band(flat: Array, step: int, vectors: Array, products: Array, energy: Array) -> None:
    """Take four bands at a time over a run of pixels that stays in the first-level cache."""
    count, bands = vectors.shape
    pixels = len(energy)
    sums, rows = np.empty((count + 1, _RUN)), np.empty((4, _RUN))
    for start in range(0, pixels, _RUN):
        run = min(_RUN, pixels - start)
        sums[:] = 0.0
        for first in range(0, bands, 4):
            for k in range(4):
                if first + k < bands:
                    line = flat[(first + k) * step + start :]
                    for i in range(run):
                        rows[k, i] = line[i]
                else:
                    rows[k] = 0.0
            for i in range(run):
                sums[count, i] += (
                    rows[0, i] ** 2 + rows[1, i] ** 2 + rows[2, i] ** 2 + rows[3, i] ** 2
                )
            for p in range(count):
                a, b = vectors[p, first], vectors[p, min(first + 1, bands - 1)]
                c, d = vectors[p, min(first + 2, bands - 1)], vectors[p, min(first + 3, bands - 1)]
                for i in range(run):
                    sums[p, i] += a * rows[0, i] + b * rows[1, i] + c * rows[2, i] + d * rows[3, i]
        for i in range(run):
            energy[start + i] = sums[count, i]
            for p in range(count):
                products[start + i, p] = sums[p, i]
