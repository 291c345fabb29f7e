"""The multilinear mixing model by Gauss-Newton steps.

A pixel's unknowns are its abundances, then the probability p that light scatters again.
"""

import numpy as np

from ...model import Array
from ...numerics.jit import njit
from .bounded_qp import solve_qp, workspace

_TOLERANCE = 1e-6  # stop when a step's predicted decrease is below this fraction of the error
_REUSE_BELOW, _REUSE_STEPS = 0.1, 5  # near convergence, one Hessian is reused for a few steps
_ROUNDING = 1e-20
_HALVINGS = 20
_PADDING = 64
_LOWEST_P, _HIGHEST_P = -100.0, 1 - 1e-6
_FAST = {"reassoc", "contract"}


def multilinear_spectrum(endmembers: Array, abundances: Array, p: Array) -> Array:
    """Mix spectra; the last axis of `abundances` is materials, and that of `p` has length 1."""
    linear = abundances @ endmembers
    return np.asarray((1 - p) * linear / (1 - p * linear))


def probability_limits(endmembers: Array) -> tuple[float, float]:
    """Return the range of p in which 1 - p y stays positive, also for y a little outside 0..1."""
    lowest = 0.5 / min(float(endmembers.min()), 0.5 / _LOWEST_P)
    return lowest, _HIGHEST_P / max(1.0, float(endmembers.max()))


@njit(nogil=True, cache=True, error_model="numpy", fastmath=_FAST)  # type: ignore[untyped-decorator]
def fit_multilinear(
    endmembers: Array, spectra: Array, unknowns: Array, low: float, high: float, max_iter: int
) -> tuple[Array, Array]:
    """Refine each row of `unknowns` in place; return squared residuals and which converged."""
    (count, bands), (pixels, size) = endmembers.shape, unknowns.shape
    costs, converged = np.empty(pixels), np.zeros(pixels, np.bool_)
    floats, integers = workspace(size)
    hessian, bounds = np.empty((size, size)), np.zeros((2, size))
    trial, gradient = np.empty(size), np.empty(size)
    # Vector code is used only for arrays that lie far enough apart, and rounds differently. With
    # this padding that no longer depends on where they happen to be allocated.
    padded = np.empty((5, bands + _PADDING))
    linear, weighted_residual = padded[1, :bands], padded[2, :bands]
    by_linear, by_p = padded[3, :bands], padded[4, :bands]
    for i in range(count):
        bounds[1, i] = np.inf
    bounds[0, count], bounds[1, count] = low, high

    for n in range(pixels):
        energy = 0.0
        for band in range(bands):
            energy += spectra[n, band] ** 2
        for k in range(size):
            trial[k] = unknowns[n, k]
        cost, decrease, steps, halvings = np.inf, np.inf, 0, 0
        while True:
            for i in range(0, count, 2):  # two at a time, which halves the stores
                j = min(i + 1, count - 1)
                one, two = trial[i], trial[j] * (j > i)
                for band in range(bands):
                    part = one * endmembers[i, band] + two * endmembers[j, band]
                    linear[band] = linear[band] + part if i else part
            p, found, slope, curvature = trial[count], 0.0, 0.0, 0.0
            for band in range(bands):
                y = linear[band]
                inverse = 1 / (1 - p * y)
                residual = (1 - p) * y * inverse - spectra[n, band]
                by_linear[band] = steepness = (1 - p) * inverse * inverse
                weighted_residual[band] = residual * steepness
                by_p[band] = derivative = y * (y - 1) * inverse * inverse
                found += residual * residual
                slope += residual * derivative
                curvature += derivative * derivative
            improved = found < cost
            if improved:
                cost, halvings = found, 0
                for k in range(size):
                    unknowns[n, k] = trial[k]
            if decrease <= _TOLERANCE * cost + _ROUNDING * energy or halvings == _HALVINGS:
                converged[n] = True
                break
            if not improved:
                halvings += 1
                for k in range(size):
                    trial[k] = (trial[k] + unknowns[n, k]) / 2
                continue
            if steps == max_iter:
                break
            steps += 1

            gradient[count] = slope
            for i in range(count):
                slope = 0.0
                for band in range(bands):
                    slope += weighted_residual[band] * endmembers[i, band]
                gradient[i] = slope
            if decrease > _REUSE_BELOW * cost or steps % _REUSE_STEPS == 0:
                hessian[count, count] = curvature
                for i in range(count):
                    cross = square = 0.0
                    for band in range(bands):
                        derivative = by_linear[band] * endmembers[i, band]
                        cross += derivative * by_p[band]
                        square += derivative * derivative
                        linear[band] = derivative * by_linear[band]
                    hessian[i, i] = square
                    hessian[i, count] = hessian[count, i] = cross
                    for j in range(i):
                        cross = 0.0
                        for band in range(bands):
                            cross += linear[band] * endmembers[j, band]
                        hessian[i, j] = hessian[j, i] = cross
            decrease = 2 * solve_qp(hessian, gradient, trial, bounds, count, floats, integers)
        costs[n] = cost
    return costs, converged
