"""Inner products of spectra with a few vectors, in float64 and in one pass over the data.

A float32 matrix product would be as fast, but its rounding, amplified by the conditioning of
the endmembers, reaches the third decimal of an abundance.
"""

import numpy as np
from numpy.lib.stride_tricks import as_strided

from ..model import Array
from .jit import njit

# Sums may be reordered, but NaN must still propagate.
_REORDER = {"reassoc", "contract"}
_GROUP = 3
_RUN = 1024
_BANDS_AT_ONCE = 8


def project(spectra: Array, vectors: Array) -> tuple[Array, Array]:
    """Return `spectra @ vectors.T` and the squared norm of each spectrum."""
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


@njit(inline="always")  # type: ignore[untyped-decorator]
def _eight(values: Array, at: int, step: int) -> tuple[np.float64, ...]:
    """Return eight values as a tuple, which stays in registers."""
    # Unsigned, or the check for negative indices keeps a loop over `at` from vectorising.
    index, wide = np.uint64, np.float64
    return (
        wide(values[index(at)]),
        wide(values[index(at + step)]),
        wide(values[index(at + 2 * step)]),
        wide(values[index(at + 3 * step)]),
        wide(values[index(at + 4 * step)]),
        wide(values[index(at + 5 * step)]),
        wide(values[index(at + 6 * step)]),
        wide(values[index(at + 7 * step)]),
    )


@njit(inline="always")  # type: ignore[untyped-decorator]
def _dot(x: tuple[float, ...], y: tuple[float, ...]) -> float:
    low = x[0] * y[0] + x[1] * y[1] + x[2] * y[2] + x[3] * y[3]
    return low + x[4] * y[4] + x[5] * y[5] + x[6] * y[6] + x[7] * y[7]


@njit(nogil=True, cache=True, fastmath=_REORDER)  # type: ignore[untyped-decorator]
def _by_band(flat: Array, step: int, vectors: Array, products: Array, energy: Array) -> None:
    """Take eight bands and three vectors at a time over a run of pixels that stays in the cache."""
    count, bands = vectors.shape
    grouped = bands - bands % _BANDS_AT_ONCE
    sums, squares = np.empty((count, _RUN)), np.empty(_RUN)
    for start in range(0, len(energy), _RUN):
        run = min(_RUN, len(energy) - start)
        sums[:], squares[:] = 0.0, 0.0
        for band in range(0, grouped, _BANDS_AT_ONCE):
            for p in range(0, count, _GROUP):
                u, v = _eight(vectors[p], band, 1), _eight(vectors[p + 1], band, 1)
                w, us, vs, ws = _eight(vectors[p + 2], band, 1), sums[p], sums[p + 1], sums[p + 2]
                for i in range(run):
                    x = _eight(flat, band * step + start + i, step)
                    us[i], vs[i], ws[i] = us[i] + _dot(u, x), vs[i] + _dot(v, x), ws[i] + _dot(w, x)
                    if p == 0:
                        squares[i] += _dot(x, x)
        for band in range(grouped, bands):
            line = flat[band * step + start :]
            for i in range(run):
                squares[i] += np.float64(line[i]) ** 2
            for p in range(count):
                weight, total = vectors[p, band], sums[p]
                for i in range(run):
                    total[i] += weight * line[i]
        for i in range(run):
            energy[start + i] = squares[i]
            for p in range(count):
                products[start + i, p] = sums[p, i]
