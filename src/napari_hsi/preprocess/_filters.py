"""Linear filters along the spectrum."""

import math
from typing import Annotated

import numpy as np
from scipy import fft, ndimage

from ..engine import Mask, Option, Pixels, method
from ..model import Array, Cube, HsiError
from ._common import map_spectra

# A step this many times the usual spacing is a gap, such as a water band that was cut out.
_GAP = 3.5
_SHORTEST_FOURIER_RUN = 8
_BANDS_PER_PRODUCT = 32


@method("Smooth or differentiate (Savitzky-Golay)", short="Savitzky-Golay")
def savgol(
    cube: Cube,
    *,
    window: Annotated[int, Option("Window (bands)", min=3, main=True)] = 11,
    order: Annotated[int, Option("Polynomial order", min=0, max=8, main=True)] = 2,
    derivative: Annotated[int, Option("Derivative", min=0, max=4, main=True)] = 0,
    mask: Mask = None,
) -> Cube:
    """Smooth each spectrum while keeping its peaks, or take its slope or curvature.

    Fits a polynomial in wavelength around each band [1]_. No fit crosses a gap in the spectrum.

    Parameters
    ----------
    cube : Cube
        The image to filter.
    window : int
        The odd number of bands in each fit; more gives a smoother result.
    order : int
        The degree of the polynomial; a higher one follows narrow features better.
    derivative : int
        0 smooths, 1 gives the slope and 2 the curvature, per nm (per band without wavelengths).

    Returns
    -------
    Cube

    References
    ----------
    .. [1] A. Savitzky and M. J. E. Golay, "Smoothing and differentiation of data by simplified
       least squares procedures", Analytical Chemistry 36(8), 1964.

    Examples
    --------
    >>> cube = hsi.Cube.from_array([[[0.1, 0.2, 0.3]]], wavelengths=[500, 510, 520])
    >>> slope = hsi.preprocess.savgol(cube, window=3, derivative=1)
    >>> np.asarray(slope).ravel().round(3).tolist()
    [0.01, 0.01, 0.01]
    """
    if window % 2 == 0:
        raise HsiError(f"The window must be an odd number of bands; try {window + 1}.")
    if order >= window:
        raise HsiError(f"A polynomial of order {order} needs a window of more than {order} bands.")
    if derivative > order:
        raise HsiError(f"Derivative {derivative} needs a polynomial order of {derivative} or more.")
    pixels = Pixels(cube, mask)
    positions = band_positions(pixels)
    if window > len(positions):
        raise HsiError(
            f"The window of {window} bands is longer than the cube's {len(positions)} good "
            "bands; choose a shorter one."
        )
    weights = np.zeros((len(positions),) * 2)
    for run in _contiguous_runs(positions, order + 1):
        for place, band in enumerate(run):
            start = max(0, min(place - window // 2, len(run) - window))
            near = run[start : start + window]
            weights[near, band] = _fit_weights(positions[near] - positions[band], order, derivative)
    return map_spectra(pixels, _Filter(weights), "Savitzky-Golay")


@method("Denoise by Fourier low-pass", short="Fourier denoised")
def fft_denoise(
    cube: Cube,
    *,
    keep: Annotated[float, Option("Share of frequencies kept", above=0, max=1, main=True)] = 0.25,
    mask: Mask = None,
) -> Cube:
    """Remove band-to-band noise from each spectrum by keeping only its low frequencies.

    Each contiguous run of bands is mirrored at its ends, which prevents ringing.

    Parameters
    ----------
    cube : Cube
        The image to filter.
    keep : float
        Lower is smoother: ripples shorter than 2 / keep bands are removed.

    Returns
    -------
    Cube

    Examples
    --------
    >>> cube, _ = hsi.samples.mixed_scene()
    >>> hsi.preprocess.fft_denoise(cube, keep=0.2).shape
    (206, 128, 128)
    """
    pixels = Pixels(cube, mask)
    weights = np.zeros((len(pixels.bands),) * 2)
    for run in _contiguous_runs(band_positions(pixels), _SHORTEST_FOURIER_RUN):
        # The cosine transform is the Fourier transform of the mirrored spectrum.
        basis = fft.dct(np.eye(len(run)), norm="ortho", axis=0)
        low_pass = basis[: math.floor(keep * len(run)) + 1]
        weights[np.ix_(run, run)] = low_pass.T @ low_pass
    return map_spectra(pixels, _Filter(weights), "Fourier denoised")


def band_positions(pixels: Pixels) -> Array:
    """Return where the bands in use lie: wavelengths, the file's own axis or band numbers."""
    values = np.asarray(pixels.cube.axis.values, np.float64)[pixels.bands]
    # Some headers fill the wavelengths with one placeholder.
    return values if np.ptp(values) > 0 else pixels.bands.astype(np.float64)


def _contiguous_runs(positions: Array, shortest: int) -> list[Array]:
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


def _fit_weights(offsets: Array, order: int, derivative: int) -> Array:
    """Return the weights that give a derivative at offset 0 of the least-squares polynomial."""
    reach = np.abs(offsets).max() or 1.0
    powers = np.vander(offsets / reach, order + 1, increasing=True)
    return np.asarray(
        np.linalg.pinv(powers)[derivative] * math.factorial(derivative) / reach**derivative
    )


class _Filter:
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
