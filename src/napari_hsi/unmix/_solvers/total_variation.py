"""Abundances on the simplex with a total-variation penalty, for a quadratic in each pixel."""

import numpy as np

from ...engine import parallel_map, progress
from ...model import Array
from ...numerics.jit import njit
from .bounded_qp import solve_qp, workspace

_GRADIENT_NORM = 8.0  # the largest eigenvalue of grad' grad on a grid
_INITIAL_PENALTY = 10.0  # times the largest weight: an edge of 0.1 then saturates its multiplier
_IMBALANCE = 10.0
_STRIP_PIXELS = 20_000


class TotalVariationSolver:
    """Minimises sum(a'Ha / 2 - c'a) + R(A) by linearised ADMM, with a on the simplex.

    R sums, over pixels and both directions, the 1-norm of the weighted differences between
    neighbours, or their 2-norm if `coupled`. Only pairs of `valid` pixels count. The splitting is V
    = grad A. Linearising its penalty leaves one exact simplex problem in each pixel, which needs no
    periodic boundary and allows a mask. The multipliers and the penalty are kept between calls as a
    warm start.
    """

    def __init__(self, valid: Array, weights: Array, coupled: bool) -> None:
        self._valid, self._coupled, self._weights = valid, coupled, weights
        self._largest = float(weights.max())
        # In the 2-norm the weights scale the differences, in the 1-norm the multipliers' limits.
        relative = coupled and self._largest > 0
        self._scales = weights / self._largest if relative else np.ones(len(weights))
        self._limits = np.full(len(weights), self._largest) if coupled else weights
        self._penalty = _INITIAL_PENALTY * self._largest
        self._multipliers = np.zeros((2, *valid.shape, len(weights)))
        self._y_bar = np.zeros_like(self._multipliers)
        step = max(1, _STRIP_PIXELS // valid.shape[1])
        self._strips = [(top, min(top + step, len(valid))) for top in range(0, len(valid), step)]
        self._firsts = np.concatenate([[0], valid.sum(axis=1).cumsum()])

    def solve(
        self, quadratics: Array, abundances: Array, max_iter: int, absolute: float, relative: float
    ) -> bool:
        """Improve the (y, x, p) `abundances` in place, and say whether the residuals are small.

        For each valid pixel, in row order, `quadratics` holds the p rows of H and then c.
        """
        floor = absolute * np.sqrt(len(quadratics) * len(self._weights))
        state = self._valid, abundances, self._scales, self._y_bar

        def update(strip: tuple[int, int]) -> Array:
            first, proximity = self._firsts[strip[0]], _GRADIENT_NORM * self._penalty
            return np.array(_update_abundances(*state, *strip, quadratics[first:], proximity))

        for _ in range(max_iter):
            a_change, adjoint_sum = np.sqrt(sum(parallel_map(update, self._strips, "Abundances")))
            if self._largest == 0:
                return True
            sums = np.zeros(2)
            for strip in self._strips:
                progress.check()
                sums += _update_multipliers(
                    *state, *strip, self._multipliers, self._limits, self._coupled, self._penalty
                )
            y_change, differences = np.sqrt(sums)
            primal = y_change / self._penalty / (floor + relative * differences)
            dual = _GRADIENT_NORM * self._penalty * a_change
            dual /= floor * self._largest * _INITIAL_PENALTY + relative * adjoint_sum
            if max(primal, dual) <= 1:
                return True
            if primal > _IMBALANCE * dual:
                self._penalty *= 2
            elif dual > _IMBALANCE * primal:
                self._penalty /= 2
        return False

    def penalty(self, abundances: Array) -> float:
        """Return R(A)."""
        return float(_variation(self._valid, abundances, self._weights, self._coupled))


@njit(nogil=True, cache=True, error_model="numpy")  # type: ignore[untyped-decorator]
def _update_abundances(
    valid: Array,
    abundances: Array,
    scales: Array,
    y_bar: Array,
    top: int,
    bottom: int,
    quadratics: Array,
    proximity: float,
) -> tuple[float, float]:
    """Update A. Return the squared norms of its change and of grad' applied to the multipliers."""
    width, count = abundances.shape[1:]
    floats, integers = workspace(count)
    hessian, bounds = np.empty((count, count)), np.zeros((2, count))
    gradient, point = np.empty(count), np.empty(count)
    for i in range(count):
        bounds[1, i] = np.inf
    n, a_change, adjoint_sum = 0, 0.0, 0.0
    for y in range(top, bottom):
        for x in range(width):
            if not valid[y, x]:
                continue
            for i in range(count):
                # The last row's and column's multipliers are 0, so an index of -1 adds nothing.
                adjoint = y_bar[0, y - 1, x, i] - y_bar[0, y, x, i]
                adjoint = scales[i] * (adjoint + y_bar[1, y, x - 1, i] - y_bar[1, y, x, i])
                adjoint_sum += adjoint * adjoint
                slope = adjoint - quadratics[n, count, i]
                for j in range(count):
                    hessian[i, j] = quadratics[n, i, j]
                    slope += quadratics[n, i, j] * abundances[y, x, j]
                hessian[i, i] += proximity
                gradient[i], point[i] = slope, abundances[y, x, i]
            solve_qp(hessian, gradient, point, bounds, count, floats, integers)
            for i in range(count):
                a_change += (point[i] - abundances[y, x, i]) ** 2
                abundances[y, x, i] = point[i]
            n += 1
    return a_change, adjoint_sum


@njit(nogil=True, cache=True, error_model="numpy")  # type: ignore[untyped-decorator]
def _update_multipliers(
    valid: Array,
    abundances: Array,
    scales: Array,
    y_bar: Array,
    top: int,
    bottom: int,
    multipliers: Array,
    limits: Array,
    coupled: bool,
    penalty: float,
) -> tuple[float, float]:
    """Update the multipliers Y. Return the squared norms of their change and of grad A.

    Shrinking V and then updating Y amounts to a projection of Y, so V is not kept. `y_bar`
    is Y + penalty (grad A - V), which the next update of A needs.
    """
    height, width, count = abundances.shape
    trial = np.empty(count)
    y_change = differences = 0.0
    for axis in range(2):
        down, across = 1 - axis, axis
        for y in range(top, min(bottom, height - down)):
            for x in range(width - across):
                if not (valid[y, x] and valid[y + down, x + across]):
                    continue
                length = 0.0
                for i in range(count):
                    step = scales[i] * (abundances[y + down, x + across, i] - abundances[y, x, i])
                    differences += step * step
                    trial[i] = multipliers[axis, y, x, i] + penalty * step
                    length += trial[i] ** 2
                shrink = limits[0] / max(np.sqrt(length), limits[0]) if coupled else 1.0
                for i in range(count):
                    value = min(max(trial[i] * shrink, -limits[i]), limits[i])
                    change = value - multipliers[axis, y, x, i]
                    y_change += change * change
                    multipliers[axis, y, x, i], y_bar[axis, y, x, i] = value, value + change
    return y_change, differences


@njit(nogil=True, cache=True)  # type: ignore[untyped-decorator]
def _variation(valid: Array, abundances: Array, weights: Array, coupled: bool) -> float:
    height, width, count = abundances.shape
    total = 0.0
    for down in range(2):
        across = 1 - down
        for y in range(height - down):
            for x in range(width - across):
                if valid[y, x] and valid[y + down, x + across]:
                    size = 0.0
                    for i in range(count):
                        step = abundances[y + down, x + across, i] - abundances[y, x, i]
                        size += (weights[i] * step) ** 2 if coupled else weights[i] * abs(step)
                    total += np.sqrt(size) if coupled else size
    return total
