"""Tells faulty pixels from rare materials."""

import numpy as np

from ..engine import progress
from ..model import Array
from ..numerics.spectra import lengths, unit_length
from ._candidates import leading_axes

_TRUSTED = 0.9
_SUSPECT = 3
_NEGLIGIBLE = 1e-4
_WITNESSES = 2
_SPIKE_BANDS = 30


def faulty(spectra: Array, count: int) -> Array:
    """Flag spectra that leave the scene's subspace in one band, or in a way that few others do.

    The pixels of a rare material, and its mixtures, all leave it in the same direction.
    """
    size, bands = spectra.shape
    flags, rank = np.zeros(size, bool), min(count + 5, max(count, bands // 2))
    if bands - rank < 4 or size < 2 * bands:
        return flags
    powers, axes = leading_axes(spectra, bands)
    leverage = lengths(spectra @ (axes / np.sqrt(powers + 1e-10 * powers[0])))
    progress.check()
    _, axes = leading_axes(spectra[leverage <= np.quantile(leverage, _TRUSTED)], rank)
    residuals = spectra - spectra @ axes @ axes.T
    distance = lengths(residuals)
    # Bright pixels have more noise, and dark ones more for their length; a fault exceeds both.
    angle = distance / lengths(spectra)
    excess = np.minimum(
        distance / (np.median(distance) + np.finfo(float).tiny),
        angle / max(np.median(angle), _NEGLIGIBLE),
    )
    suspects = np.flatnonzero(excess > max(_SUSPECT, np.quantile(excess, _TRUSTED)))
    directions = unit_length(residuals[suspects]).astype(np.float32)
    alike = np.clip(4 / np.sqrt(bands - rank), 0.6, 0.98)
    flags[suspects] = (directions @ directions.T > alike).sum(axis=1) <= _WITNESSES
    if bands >= _SPIKE_BANDS:
        flags[suspects] |= (directions**2).max(axis=1) > 0.5
    return flags
