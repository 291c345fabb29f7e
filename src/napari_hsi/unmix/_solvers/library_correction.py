"""Corrects a library for smooth differences from a scene that is a linear mixture plus noise.

Regressing the residuals on the abundances gives each spectrum's error outside the library's span.
The error within the span, which is what biases the fractions, follows by kriging: the error is
modelled as a Gaussian process along the spectrum, fitted by restricted maximum likelihood.
"""

from itertools import product

import numpy as np

from ...engine import progress
from ...model import Array
from .residuals import EXACT, only_noise

# An error is corrected if its square is this many times what noise would give, and if it is at
# most this fraction of the library. A larger one means other materials.
_SIGNIFICANT, _LARGEST = 2.0, 0.1
# The process is a sum of this many cosines. These settings of it are tried: the frequency at which
# its power starts to fall, and how steeply; its part that is an offset, not a factor; and its part
# that is independent by band, with its variance relative to that which is seen.
_COSINES = 96
_SHAPES = tuple(product((2, 4, 8, 16, 32), (2, 8), (0.01, 1.0)))
_WHITE, _VARIANCE = np.array(list(product((1e-4, 1e-3, 1e-2, 0.1, 0.999), (1, 3, 10)))).T
# An error with a larger white part is not smooth, and kriging it does more harm than good.
_ROUGHEST = 0.05


def corrected(spectra: Array, endmembers: Array) -> Array:
    """Return endmembers that fit the sampled `spectra`, or the same array if none are better."""
    count, bands = endmembers.shape
    amounts = spectra @ np.linalg.pinv(endmembers, rtol=1e-7)
    moments = amounts.T @ amounts
    if len(spectra) < 10 * count or np.linalg.cond(moments) > 1 / EXACT:
        return endmembers
    residuals = spectra - amounts @ endmembers
    errors = np.linalg.solve(moments, amounts.T @ residuals)
    rest, size = residuals - amounts @ errors, np.sum(errors**2) / np.sum(endmembers**2)
    if not EXACT < size < _LARGEST**2 or not only_noise(rest, spectra, count):
        return endmembers
    noise = np.sum(rest**2) / (len(rest) * (bands - count)) * np.linalg.inv(moments).diagonal()
    if (np.sum(errors**2, axis=1) <= _SIGNIFICANT * (bands - count) * noise).all():
        return endmembers
    fits = [_fit(endmembers, errors, noise, *shape) for shape in _SHAPES]
    _, white, mixtures = min(fits, key=lambda fit: fit[0])
    return endmembers if white > _ROUGHEST else np.asarray(mixtures @ (endmembers + errors))


def _fit(
    endmembers: Array, errors: Array, noise: Array, corner: float, slope: float, offset: float
) -> tuple[float, float, Array]:
    """Return -2 log likelihood, the white part, and the weights of `endmembers` + `errors`."""
    count, bands = endmembers.shape
    frequencies = np.arange(min(bands, _COSINES))
    power = 1 / (1 + (frequencies / corner) ** slope)
    cosines = np.cos(np.pi * np.outer(np.arange(bands) + 0.5, frequencies) / bands)
    cosines *= np.sqrt(2 * power / power.sum())
    scales = endmembers**2 + offset * np.mean(endmembers**2)
    seen, both = np.sum(errors**2) / scales.sum(), np.vstack([endmembers, errors])
    smooth = seen * _VARIANCE * (1 - _WHITE)
    costs, leaks = np.zeros(len(smooth)), []
    for index, scale in enumerate(scales):
        progress.check()
        basis = cosines * np.sqrt(scale)[:, None]
        values, axes = np.linalg.eigh(basis.T @ basis)
        white = noise[index] + seen * _WHITE * scale.mean()
        ratios, along = (smooth / white)[:, None], both @ basis @ axes
        # The inner products of `both` under each setting's inverse covariance (Woodbury).
        shrunk = along * (ratios / (1 + ratios * values))[:, None]
        inner = (both @ both.T - shrunk @ along.T) / white[:, None, None]
        gram, cross = inner[:, :count, :count], inner[:, :count, count:]
        leaks.append(leak := np.linalg.solve(gram, cross))
        costs += bands * np.log(white) + np.log1p(ratios * values).sum(axis=1)
        costs += np.linalg.slogdet(gram)[1] + inner[:, count + index, count + index]
        costs -= (cross[..., index] * leak[..., index]).sum(axis=1)
    best = costs.argmin()
    # Each true spectrum is the one that generalised least squares finds to be pure.
    rows = [np.linalg.inv(np.eye(count) + leak[best].T)[k] for k, leak in enumerate(leaks)]
    return float(costs[best]), float(_WHITE[best]), np.array(rows)
