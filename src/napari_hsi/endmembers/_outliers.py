"""Detects outliers, such as faulty pixels, without rejecting rare materials."""

import numpy as np

from ..engine import progress
from ..model import Array
from ..numerics.spectra import lengths, unit_length
from . import _constants as constants
from ._candidates import leading_axes

_NEGLIGIBLE = 1e-4


def find_outliers(spectra: Array, count: int) -> Array:
    """Flag spectra whose residual from the signal subspace is a spike, or is shared by few others.

    The pixels of a rare material, and its mixtures, all have residuals in the same direction.
    """
    size, bands = spectra.shape
    flags, rank = np.zeros(size, bool), min(count + 5, max(count, bands // 2))
    if bands - rank < 4 or size < 2 * bands:
        return flags
    eigenvalues, axes = leading_axes(spectra, bands)
    leverage = lengths(spectra @ (axes / np.sqrt(eigenvalues + 1e-10 * eigenvalues[0])))
    progress.check()
    inliers = leverage <= np.quantile(leverage, constants.INLIER_FRACTION)
    _, axes = leading_axes(spectra[inliers], rank)
    residuals = spectra - spectra @ axes @ axes.T
    distance = lengths(residuals)
    # Noise gives bright pixels a large residual, and dark ones a large angle. Outliers have both.
    angle = distance / lengths(spectra)
    excess = np.minimum(
        distance / (np.median(distance) + np.finfo(float).tiny),
        angle / max(np.median(angle), _NEGLIGIBLE),
    )
    limit = max(constants.RESIDUAL_FACTOR, np.quantile(excess, constants.INLIER_FRACTION))
    candidates = np.flatnonzero(excess > limit)
    directions = unit_length(residuals[candidates]).astype(np.float32)
    min_cosine = np.clip(4 / np.sqrt(bands - rank), 0.6, 0.98)
    flags[candidates] = (directions @ directions.T > min_cosine).sum(1) <= constants.MAX_SIMILAR
    if bands >= constants.MIN_BANDS_FOR_SPIKES:
        flags[candidates] |= (directions**2).max(axis=1) > 0.5
    return flags
