"""A small bound-constrained quadratic programme with a warm start, for other numba kernels."""

import numpy as np

from ...model import Array
from ...numerics.jit import njit

_GRADIENT_TOLERANCE = 1e-14
_PIVOT_TOLERANCE = 1e-13


@njit(nogil=True, cache=True)  # type: ignore[untyped-decorator]
def workspace(size: int) -> tuple[Array, Array]:
    """Allocate what `solve_qp` needs for `size` unknowns; it can be reused."""
    return np.empty((size + 2, size)), np.empty((2, size), np.uint32)


# Inlining lets numba drop the reference counting of the arguments, a third of the time.
@njit(nogil=True, cache=True, error_model="numpy", fastmath={"contract"}, forceinline=True)  # type: ignore[untyped-decorator]
def solve_qp(
    hessian: Array,
    gradient: Array,
    point: Array,
    bounds: Array,
    count: int,
    floats: Array,
    integers: Array,
) -> float:
    """Move a feasible `point` to the minimum of a convex quadratic, and return the decrease.

    The first `count` variables keep their sum, and each stays within its column of the (2, size)
    `bounds`. `gradient` is updated with the point. This primal active-set method starts from the
    point's own support, so a good guess costs one factorisation. A variable that is linearly
    dependent on others keeps its value.
    """
    size = len(point)
    step, ones = size, size + 1  # rows of `floats`, below the Cholesky factor
    free, is_free = 0, 1  # rows of `integers`
    used, shift = 0, 0.0
    for j in range(size):
        integers[is_free, j] = bounds[0, j] < point[j] < bounds[1, j]
        integers[free, used] = j
        used += 1 if integers[is_free, j] else 0
        if j < count:  # a constant added to these rows changes no step, but helps definiteness
            shift = max(shift, hessian[j, j])
    shift = shift if shift > 0 else 1.0
    factored, decrease, entered = 0, 0.0, -1

    for _ in range(6 * size + 6):
        for row in range(factored, used):
            j = integers[free, row]
            added = shift if j < count else 0.0
            pivot = diagonal = hessian[j, j] + added
            for k in range(row):
                i = integers[free, k]
                value = hessian[j, i] + (added if i < count else 0.0)
                for m in range(k):
                    value -= floats[row, m] * floats[k, m]
                floats[row, k] = value = value * floats[k, k]
                pivot -= value * value
            floats[row, row] = 1 / np.sqrt(pivot) if pivot > _PIVOT_TOLERANCE * diagonal else 0.0
        factored = used

        cross = square = 0.0
        for k in range(used):
            j = integers[free, k]
            value, one = -gradient[j], 1.0 if j < count else 0.0
            for m in range(k):
                value -= floats[k, m] * floats[step, m]
                one -= floats[k, m] * floats[ones, m]
            value, one = value * floats[k, k], one * floats[k, k]
            floats[step, k], floats[ones, k] = value, one
            cross, square = cross + value * one, square + one * one
        multiplier = cross / square
        step_length, blocking, curvature = 1.0, -1, 0.0
        for k in range(used - 1, -1, -1):
            value = floats[step, k] - multiplier * floats[ones, k]
            curvature += value * value
            for m in range(k + 1, used):
                value -= floats[m, k] * floats[step, m]
            floats[step, k] = value = value * floats[k, k]
            j = integers[free, k]
            room = bounds[np.int64(value > 0), j] - point[j]
            if abs(room) < step_length * abs(value):
                step_length, blocking = abs(room / value), k

        decrease += curvature * step_length * (1 - step_length / 2)
        for k in range(used):
            j, value = integers[free, k], step_length * floats[step, k]
            point[j] = min(max(point[j] + value, bounds[0, j]), bounds[1, j])
            for m in range(size):
                gradient[m] += hessian[j, m] * value
        if blocking >= 0:
            j = integers[free, blocking]
            point[j], integers[is_free, j] = bounds[np.int64(floats[step, blocking] > 0), j], 0
            if step_length == 0 and j == entered:  # only rounding can cause this
                break
            used, factored = used - 1, blocking
            for k in range(blocking, used):
                integers[free, k] = integers[free, k + 1]
            continue

        entered, steepest = -1, _GRADIENT_TOLERANCE * shift
        for j in range(size):
            slope = gradient[j] + (multiplier if j < count else 0.0)
            movable = point[j] > bounds[0, j] if slope > 0 else point[j] < bounds[1, j]
            if movable and abs(slope) > steepest and not integers[is_free, j]:
                entered, steepest = j, abs(slope)
        if entered < 0:
            break
        integers[free, used], integers[is_free, entered] = entered, 1
        used += 1
    return decrease
