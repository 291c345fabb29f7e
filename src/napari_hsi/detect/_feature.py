"""The compiled loop that fits an absorption feature."""

import numpy as np

from ..model import Array
from ..numerics.jit import njit

# Shallower than this is the rounding of float32.
_FLAT = 1e-6


@njit(nogil=True, cache=True)  # type: ignore[untyped-decorator]
def fit_features(spectra: Array, order: Array, x: Array, min_depth: float) -> Array:
    """Return (position, depth, width) for each continuum-removed row; `order` sorts it to `x`."""
    found = np.full((len(spectra), 3), np.nan, np.float32)
    depths = np.empty(len(x))
    for row in range(len(spectra)):
        deepest = 0
        for k in range(len(x)):
            depths[k] = 1 - max(spectra[row, order[k]], 0)
            if depths[k] > depths[deepest]:
                deepest = k
        if depths[deepest] < _FLAT:
            found[row, 1] = 0
            continue
        position, depth = _peak(x, depths, deepest)
        found[row, 1] = depth
        if depth >= min_depth:
            left, right = _crossings(x, depths, deepest, min(depth / 2, depths[deepest]))
            found[row, 0], found[row, 2] = position, right - left
    return found


@njit(inline="always")  # type: ignore[untyped-decorator]
def _below(depths: Array, start: int, step: int, level: float) -> int:
    """Return the first band to one side that is shallower than `level`, or else the last."""
    k = start
    while 0 <= k + step < len(depths) and depths[k] >= level:
        k += step
    return k


@njit(inline="always")  # type: ignore[untyped-decorator]
def _peak(x: Array, depths: Array, deepest: int) -> tuple[float, float]:
    """Fit a parabola to the log of the depths, which is exact for a Gaussian.

    Weighting by squared depth undoes what the log does to the noise.
    """
    top = depths[deepest]
    first = max(0, min(_below(depths, deepest, -1, top / 2) + 1, deepest - 1))
    last = min(len(x) - 1, max(_below(depths, deepest, 1, top / 2) - 1, deepest + 1))
    span = x[last] - x[first]
    if span == 0:
        return x[deepest], top
    s0 = s1 = s2 = s3 = s4 = t0 = t1 = t2 = 0.0
    for k in range(first, last + 1):
        share = max(depths[k] / top, 0.02)  # a neighbour may lie on the continuum
        u, w, y = (x[k] - x[deepest]) / span, share**2, np.log(share)
        s0, s1, s2, s3, s4 = s0 + w, s1 + w * u, s2 + w * u**2, s3 + w * u**3, s4 + w * u**4
        t0, t1, t2 = t0 + w * y, t1 + w * u * y, t2 + w * u**2 * y
    # The normal equations, with the constant term eliminated.
    a, b, c = s2 - s1 * s1 / s0, s3 - s1 * s2 / s0, s4 - s2 * s2 / s0
    p, q = t1 - s1 * t0 / s0, t2 - s2 * t0 / s0
    determinant = a * c - b * b
    if determinant <= 1e-9 * a * c:
        return x[deepest], top
    slope, curve = (c * p - b * q) / determinant, (a * q - b * p) / determinant
    if curve >= 0:
        return x[deepest], top
    u = -slope / (2 * curve)
    if not x[first] <= x[deepest] + u * span <= x[last]:
        return x[deepest], top
    height = (t0 - slope * s1 - curve * s2) / s0 + slope * u / 2
    # Beside a gap in the bands, the fitted peak is not to be trusted far beyond the data.
    return x[deepest] + u * span, min(top * min(np.exp(height), 1.5), 1.0)


@njit(inline="always")  # type: ignore[untyped-decorator]
def _crossings(x: Array, depths: Array, deepest: int, level: float) -> tuple[float, float]:
    """Return where the feature passes `level` on each side, by linear interpolation."""
    left, right = _below(depths, deepest, -1, level), _below(depths, deepest, 1, level)
    low, high = x[left], x[right]
    if depths[left] < level:
        low += (x[left + 1] - low) * (level - depths[left]) / (depths[left + 1] - depths[left])
    if depths[right] < level:
        high -= (
            (high - x[right - 1]) * (level - depths[right]) / (depths[right - 1] - depths[right])
        )
    return low, high
