"""The generalised bilinear model by Gauss-Newton steps.

The model is linear in the endmembers and their pairwise products, so after one projection onto
that basis no step touches the bands. A pixel's unknowns are its p abundances, then one
coefficient g for each pair in the order of `np.triu_indices(p, 1)`.
"""

import numpy as np

from ...model import Array
from ...numerics.jit import njit
from .bounded_qp import solve_qp, workspace

_TOLERANCE = 1e-6  # stop when a step's predicted decrease is below this fraction of the error
_ROUNDING = 1e-15
_HALVINGS = 12


def bilinear_basis(endmembers: Array) -> Array:
    """Return the endmembers followed by the product of each pair."""
    first, second = np.triu_indices(len(endmembers), 1)
    return np.vstack([endmembers, endmembers[first] * endmembers[second]])


def bilinear_spectrum(endmembers: Array, abundances: Array, coefficients: Array) -> Array:
    """Mix spectra; the last axes of `abundances` and `coefficients` are materials and pairs."""
    first, second = np.triu_indices(len(endmembers), 1)
    pairs = coefficients * abundances[..., first] * abundances[..., second]
    return np.asarray(np.concatenate([abundances, pairs], axis=-1) @ bilinear_basis(endmembers))


@njit(nogil=True, cache=True, error_model="numpy", fastmath={"contract"})  # type: ignore[untyped-decorator]
def fit_bilinear(
    gram: Array, products: Array, energy: Array, unknowns: Array, count: int, max_iter: int
) -> tuple[Array, Array]:
    """Refine each row of `unknowns` in place; return squared residuals and which converged.

    `gram` and `products` are those of the basis, and `energy` is each pixel's squared length.
    """
    pixels, size = products.shape
    costs, converged = np.empty(pixels), np.zeros(pixels, np.bool_)
    floats, integers = workspace(size)
    hessian, bounds, mixed = gram.copy(), np.zeros((2, size)), np.empty((count, size))
    trial, weights, error_gradient = np.empty(size), np.empty(size), np.empty(size)
    gradient, point = np.empty(size), np.empty(size)
    first, second = np.zeros(size, np.uint32), np.zeros(size, np.uint32)
    pair = count
    for i in range(count):
        bounds[1, i] = np.inf
        for j in range(i + 1, count):
            first[pair], second[pair] = i, j
            pair += 1

    for n in range(pixels):
        for k in range(size):
            trial[k] = unknowns[n, k]
        cost, decrease, steps, halvings = np.inf, np.inf, 0, 0
        while True:
            for k in range(size):
                weights[k] = trial[k] * (1.0 if k < count else trial[first[k]] * trial[second[k]])
            found = energy[n]
            for k in range(size):
                value = -products[n, k]
                for m in range(size):
                    value += gram[k, m] * weights[m]
                error_gradient[k] = value
                found += weights[k] * (value - products[n, k])
            improved = found < cost
            if improved:
                cost, halvings = found, 0
                for k in range(size):
                    unknowns[n, k] = trial[k]
            if decrease <= _TOLERANCE * cost + _ROUNDING * energy[n] or halvings == _HALVINGS:
                converged[n] = True
                break
            if not improved:
                halvings += 1
                for k in range(size):
                    target = point[k]
                    if k >= count:
                        target = point[k] / bounds[1, k] if bounds[1, k] > 0 else unknowns[n, k]
                    trial[k] = unknowns[n, k] + (target - unknowns[n, k]) * 0.5**halvings
                continue
            if steps == max_iter:
                break
            steps += 1

            # Linearise. A pair's variable is g times the current a_i a_j, which scales it well.
            for i in range(count):
                gradient[i], point[i] = error_gradient[i], trial[i]
                for m in range(size):
                    mixed[i, m] = gram[i, m]
            for k in range(count, size):
                i, j = first[k], second[k]
                gradient[k], bounds[1, k] = error_gradient[k], trial[i] * trial[j]
                point[k] = trial[k] * bounds[1, k]
                # G is undetermined: take the bound that best lets the material enter.
                if bounds[1, k] == 0:
                    trial[k] = unknowns[n, k] = error_gradient[k] < 0
                if trial[k] > 0:
                    along_i, along_j = trial[k] * trial[j], trial[k] * trial[i]
                    gradient[i] += along_i * error_gradient[k]
                    gradient[j] += along_j * error_gradient[k]
                    for m in range(size):
                        mixed[i, m] += along_i * gram[k, m]
                        mixed[j, m] += along_j * gram[k, m]
            for m in range(count):
                for i in range(count):
                    hessian[m, i] = mixed[m, i]
                for k in range(count, size):
                    hessian[m, k] = hessian[k, m] = mixed[m, k]
                    hessian[m, first[k]] += trial[k] * trial[second[k]] * mixed[m, k]
                    hessian[m, second[k]] += trial[k] * trial[first[k]] * mixed[m, k]
            for k in range(count, size):
                # At the bound g = 1 the objective has curvature that Gauss-Newton ignores, so its
                # steps overshoot. This convex approximation is exact along the pair's edge of the
                # simplex.
                i, j, curvature = first[k], second[k], trial[k] * max(-error_gradient[k], 0.0) / 2
                hessian[i, i] += curvature
                hessian[j, j] += curvature
                hessian[i, j] -= curvature
                hessian[j, i] -= curvature
            decrease = 2 * solve_qp(hessian, gradient, point, bounds, count, floats, integers)

            for k in range(count, size):
                i, j = first[k], second[k]
                if 0 < point[k] < bounds[1, k] and point[i] * point[j] > 0:
                    # Between its bounds the pair's weight enters linearly, so solve for g.
                    growth = (point[i] - trial[i]) * trial[j] + (point[j] - trial[j]) * trial[i]
                    planned = (point[k] + trial[k] * growth) / (point[i] * point[j])
                    trial[k] = min(max(planned, 0.0), 1.0)
                elif bounds[1, k] > 0:
                    trial[k] = point[k] / bounds[1, k]
            for i in range(count):
                trial[i] = point[i]
        costs[n] = cost
    return costs, converged
