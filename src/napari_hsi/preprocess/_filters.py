"""Linear filters along the spectrum."""

import math
from typing import Annotated

import numpy as np
from scipy import fft

from ..engine import Mask, Option, Pixels, method
from ..model import Cube, HsiError
from ..numerics.filters import BandFilter, band_positions, contiguous_runs, savgol_weights
from ._common import map_spectra

_SHORTEST_FOURIER_RUN = 8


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
    weights = savgol_weights(positions, window, order, derivative)
    return map_spectra(pixels, BandFilter(weights), "Savitzky-Golay")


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
    for run in contiguous_runs(band_positions(pixels), _SHORTEST_FOURIER_RUN):
        # The cosine transform is the Fourier transform of the mirrored spectrum.
        basis = fft.dct(np.eye(len(run)), norm="ortho", axis=0)
        low_pass = basis[: math.floor(keep * len(run)) + 1]
        weights[np.ix_(run, run)] = low_pass.T @ low_pass
    return map_spectra(pixels, BandFilter(weights), "Fourier denoised")
