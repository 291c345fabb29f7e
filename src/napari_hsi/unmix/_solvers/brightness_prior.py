"""Non-negative least squares with a Gaussian prior on the sum, which is the pixel's brightness.

A narrow prior gives FCLS, and a wide one SCLSU. A dark material is hard to tell from shade, so its
fraction rests on this prior.
"""

from typing import NamedTuple

import numpy as np

from ...model import Array
from ...numerics.simplex import QuadraticSolver
from .residuals import EXACT, variance_along

# The weight of a prior is at most this many times that of the spectrum itself.
_NARROWEST = 1e3


class Prior(NamedTuple):
    """Adds ``weight * (sum - mean)^2`` to a pixel's squared error."""

    mean: float
    weight: float


class PriorSolver:
    """Minimises ``||x - b E||^2`` plus the prior over b >= 0; without a prior this is FCLS."""

    def __init__(self, endmembers: Array, prior: Prior | None) -> None:
        self.endmembers, self.prior = endmembers, prior
        gram = endmembers @ endmembers.T + (prior.weight if prior else 0)
        self._solver = QuadraticSolver(gram, sum_to_one=prior is None)

    def __call__(self, spectra: Array) -> Array:
        return self.solve(spectra @ self.endmembers.T)[0]

    def solve(self, products: Array) -> tuple[Array, Array]:
        """Return b and ``||x - b E||^2 - ||x||^2`` for each row of x E'."""
        mean, weight = self.prior or (1, 0)
        amounts, costs = self._solver.solve(products + weight * mean)
        sums = amounts.sum(axis=1)
        return amounts, costs - weight * sums * (sums - 2 * mean)


def fit_prior(spectra: Array, endmembers: Array) -> Prior | None:
    """Estimate the prior for independent endmembers; None if the sums are 1 within the noise."""
    count, spare = len(spectra), spectra.shape[1] - len(endmembers)
    inverse = np.linalg.pinv(endmembers, rtol=1e-7)
    amounts = spectra @ inverse
    residuals = spectra - amounts @ endmembers
    sums, direction = amounts.sum(axis=1), inverse.sum(axis=1)
    gain, misfit = direction @ direction, np.mean((sums - 1) ** 2)
    noise = np.vdot(residuals, residuals) / (count * max(spare, 1))
    if misfit <= EXACT + _chance(count) * noise * gain:
        return None
    # Errors that follow the abundances are the library's. They shift the sums, and only the
    # others scatter them.
    targets = np.column_stack([residuals, np.ones(count)])
    unexplained = targets - amounts @ np.linalg.lstsq(amounts, targets)[0]
    error, scatter = (
        gain * variance_along(direction, part, endmembers)
        for part in (residuals, unexplained[:, :-1])
    )
    # Likewise, brightness is measured from the plane that the pixels lie on, not the library's.
    levels = 1 - unexplained[:, -1]
    if min(levels.mean(), sums.mean()) <= EXACT:  # centred data have no brightness
        return None
    variance = levels.var() * (sums.mean() / levels.mean()) ** 2 - scatter
    variance = max(variance, error / _NARROWEST, EXACT)
    mean = _likely_mean(sums.mean(), max(error - scatter, 0), variance)
    return Prior(mean, float(error / gain / variance))


def fit_bundle_prior(
    spectra: Array, endmembers: Array, free: Array, scatter: float | None = None
) -> Prior | None:
    """Estimate it for many similar endmembers, from the NNLS solutions `free`.

    `scatter` is the variance that the classes' variability gives the sums. It is a rough figure,
    so the prior then counts at most as much as the spectrum. Without it, the only error is noise.
    """
    sums = free.sum(axis=1)
    if (mean := sums.mean()) <= 0:
        return None
    if scatter is not None:
        mean = _likely_mean(mean, scatter, max(sums.var() - scatter, EXACT))
    least, fixed = (
        np.sum((spectra - amounts @ endmembers) ** 2) / len(spectra)
        for amounts in (free, mean * PriorSolver(endmembers, None)(spectra / mean))
    )
    added, spread = fixed - least, np.mean((sums - mean) ** 2)
    if added <= 0 or spread <= EXACT:
        return None
    # The share of the spread that is error, not shading.
    error = least / spectra.shape[1] / added if scatter is None else min(scatter / spread, 0.5)
    return Prior(float(mean), float(added / spread * error / max(1 - error, error / _NARROWEST)))


def _likely_mean(measured: float, bias: float, shading: float) -> float:
    """Move from 1 to the `measured` mean, as far as errors of variance `bias` cannot explain it."""
    real = max((measured - 1) ** 2 - bias, 0) + shading
    return float(1 + (measured - 1) * real / (real + bias))


def _chance(count: int) -> float:
    """Return a ratio of mean squares that noise alone does not reach in `count` pixels."""
    return float(1.1 + 4 * np.sqrt(2 / count))
