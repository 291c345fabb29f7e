"""Linear filters along the spectrum, on bands that may be uneven, unsorted or have gaps."""

import math

import numpy as np
from scipy import ndimage

from ..engine import Pixels
from ..model import Array

# A step this many times the usual spacing is a gap, such as a water band that was cut out.
_GAP = 3.5
_BANDS_PER_PRODUCT = 32


def band_positions(pixels: Pixels) -> Array:
    """Return where the bands in use lie: wavelengths, the file's own axis or band numbers."""
    values = np.asarray(pixels.cube.axis.values, np.float64)[pixels.bands]
    # Some headers fill the wavelengths with one placeholder.
    return values if np.ptp(values) > 0 else pixels.bands.astype(np.float64)


def contiguous_runs(positions: Array, shortest: int) -> list[Array]:
    """Sort the bands and split them at gaps, widest first, into runs of at least `shortest`."""
    order = np.argsort(positions, kind="stable")
    steps = np.diff(positions[order])
    if len(steps) == 0:
        return [order]
    # Detectors differ in spacing, and where two overlap their bands interleave.
    typical = np.maximum(ndimage.median_filter(steps, 9, mode="mirror"), np.median(steps))
    gaps = np.flatnonzero((steps > _GAP * typical) & (typical > 0))
    edges = [0, len(order)]
    for edge in gaps[np.argsort(-steps[gaps], kind="stable")] + 1:
        if np.abs(np.subtract(edges, edge)).min() >= shortest:
            edges.append(edge)
    return np.split(order, sorted(edges)[1:-1])


def savgol_weights(positions: Array, window: int, order: int, derivative: int) -> Array:
    """Return the Savitzky-Golay filter as a (bands in, bands out) matrix."""
    weights = np.zeros((len(positions),) * 2)
    for run in contiguous_runs(positions, order + 1):
        for place, band in enumerate(run):
            start = max(0, min(place - window // 2, len(run) - window))
            near = run[start : start + window]
            weights[near, band] = _fit_weights(positions[near] - positions[band], order, derivative)
    return weights


def _fit_weights(offsets: Array, order: int, derivative: int) -> Array:
    """Return the weights that give a derivative at offset 0 of the least-squares polynomial."""
    reach = np.abs(offsets).max() or 1.0
    powers = np.vander(offsets / reach, order + 1, increasing=True)
    return np.asarray(
        np.linalg.pinv(powers)[derivative] * math.factorial(derivative) / reach**derivative
    )


class BandFilter:
    """Multiplies spectra by a matrix, skipping the zeros far from its diagonal."""

    def __init__(self, weights: Array) -> None:
        self._parts = []
        for start in range(0, len(weights), _BANDS_PER_PRODUCT):
            outputs = slice(start, start + _BANDS_PER_PRODUCT)
            used = np.flatnonzero(weights[:, outputs].any(axis=1))
            inputs = slice(used[0], used[-1] + 1) if len(used) else outputs
            self._parts.append((inputs, outputs, weights[inputs, outputs].T.copy()))

    def __call__(self, spectra: Array) -> Array:
        filtered = np.empty(spectra.shape[::-1], spectra.dtype)
        for inputs, outputs, weights in self._parts:
            np.matmul(weights.astype(spectra.dtype), spectra.T[inputs], out=filtered[outputs])
        return filtered.T
