"""What the residuals of a linear fit say about its errors."""

import numpy as np
from scipy import fft, ndimage

from ...model import Array

# A squared residual below this fraction of the data's is rounding error.
EXACT = 1e-10
# Residuals are noise unless an eigenvalue exceeds the largest that noise gives by this factor.
_MARGIN = 1.5


def only_noise(residuals: Array, spectra: Array, unknowns: int) -> bool:
    """Say whether the residuals of fitting `unknowns` to each spectrum are independent by band."""
    count, bands = residuals.shape
    if bands < 3 * unknowns:  # too few are left to tell
        return False
    if np.vdot(residuals, residuals) <= EXACT * np.vdot(spectra, spectra):
        return True
    sizes = np.linalg.norm(residuals, axis=0)
    units = residuals / np.where(sizes > 0, sizes, 1)
    largest = np.linalg.eigvalsh(units.T @ units if bands < count else units @ units.T)[-1]
    edge = (1 + np.sqrt(bands / count)) ** 2 * bands / (bands - unknowns)  # Marchenko and Pastur
    return bool(largest <= _MARGIN * edge)


def variance_along(direction: Array, residuals: Array, endmembers: Array) -> float:
    """Estimate the errors' mean square along a direction within the endmembers' span.

    Residuals have no part there. So the errors are taken to be stationary along the spectrum, and
    their power at each frequency is corrected for the share that the fit has removed.
    """
    span = np.linalg.qr(fft.dct(endmembers, norm="ortho").T).Q
    kept = np.maximum(1 - (span**2).sum(axis=1), 1e-9)
    power = (fft.dct(residuals, norm="ortho") ** 2).mean(axis=0)
    power, kept = ndimage.gaussian_filter1d([power, kept], 2)
    return float(np.average(power / kept, weights=fft.dct(direction, norm="ortho") ** 2))


def structure(residuals: Array) -> tuple[Array, Array]:
    """Return the axes, as rows, along which the residuals exceed white noise, and by how much."""
    count, bands = residuals.shape
    _, roots, axes = np.linalg.svd(np.linalg.qr(residuals, mode="r"), full_matrices=False)
    powers = roots**2 / count
    noise = np.median(powers) * min(1, count / bands)
    above = powers > _MARGIN * (1 + np.sqrt(bands / count)) ** 2 * noise
    return axes[above], powers[above] - noise
