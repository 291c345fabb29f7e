"""95% confidence intervals from a stratified sample.

The usual estimate ± 1.96 standard errors shrinks to nothing where a class's sample holds no
error, and so misses the truth for accurate maps and rare classes. These intervals invert the
score test instead, as Wilson's does for one proportion.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from ...model import Array

_Z = 1.959963984540054


class Estimate(NamedTuple):
    value: float
    low: float
    high: float


def weighted_sum(weights: Array, shares: Array, sizes: Array) -> Estimate:
    """Estimate the sum of weight x proportion, from each stratum's share among `sizes` pixels."""
    high = weights.sum() - _lower_limit(weights, 1 - shares, sizes)
    return Estimate(float(weights @ shares), _lower_limit(weights, shares, sizes), float(high))


def _lower_limit(weights: Array, shares: Array, sizes: Array) -> float:
    steps = weights / sizes
    if not (steps * shares).any():
        return 0.0
    # The continuity correction: half a pixel less, where a pixel counts most.
    shares, coarsest = shares.copy(), np.argmax(steps * (shares > 0))
    shares[coarsest] -= min(0.5 / sizes[coarsest], shares[coarsest] / 2)

    def likeliest(multiplier: float) -> Array:
        """The likeliest proportions among those with a lower sum, by a Lagrange multiplier."""
        pull = multiplier * steps
        root = np.sqrt((1 - pull) ** 2 + 4 * pull * np.maximum(1 - shares, 0))
        return np.asarray(2 * shares / (1 + pull + root))

    def excess(exponent: float) -> float:
        multiplier = np.exp(exponent)
        return float(multiplier * weights @ (shares - likeliest(multiplier)) - _Z**2)

    return float(weights @ likeliest(np.exp(brentq(excess, -5, 80, xtol=1e-9))))


def share_of_sum(part: Estimate, rest: Estimate) -> Estimate:
    """Estimate part / (part + rest) from two independent estimates."""
    if not part.value + rest.value:
        return Estimate(np.nan, np.nan, np.nan)
    value = part.value / (part.value + rest.value)
    return Estimate(value, _lowest_share(part, rest), 1 - _lowest_share(rest, part))


def _lowest_share(part: Estimate, rest: Estimate) -> float:
    """Find the least s for which the interval of (1 - s) part - s rest holds 0."""

    def lower_limit(share: float) -> float:
        margin = np.hypot((1 - share) * (part.value - part.low), share * (rest.high - rest.value))
        return float((1 - share) * part.value - share * rest.value - margin)

    return float(brentq(lower_limit, 0, 1)) if lower_limit(0) > 0 else 0.0
