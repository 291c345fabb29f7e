"""The active-set method for one small quadratic programme, callable from other numba kernels."""

import numpy as np

from ..model import Array
from .jit import njit

_GRADIENT_TOLERANCE = 1e-13
_PIVOT_TOLERANCE = 1e-14


@njit(nogil=True, cache=True)  # type: ignore[untyped-decorator]
def workspace(count: int) -> tuple[Array, Array]:
    """Allocate what `active_set` needs for `count` unknowns; it can be reused."""
    return np.empty((count + 2, count)), np.empty((2, count), np.int64)


@njit(nogil=True, cache=True)  # type: ignore[untyped-decorator]
def active_set(
    gram: Array, linear: Array, sum_to_one: bool, out: Array, floats: Array, integers: Array
) -> None:
    """Minimise a'Ga/2 - c'a over a >= 0, and over sum(a) = 1 if asked, into `out`.

    The method of Lawson and Hanson, on the Gram matrix. A variable enters the free set only if it
    lowers the objective. One that is linearly dependent on the free set stays at zero, so G may be
    singular.
    """
    count = len(linear)
    factor, trial, ones = floats[:count], floats[count], floats[count + 1]
    free, barred = integers[0], integers[1]
    scale, size, best = 0.0, 0.0, 0
    for j in range(count):
        out[j], barred[j] = 0.0, 0
        scale, size = max(scale, gram[j, j]), max(size, abs(linear[j]))
        if gram[j, j] - 2 * linear[j] < gram[best, best] - 2 * linear[best]:
            best = j
    # Adding a constant to G changes nothing on the simplex, but makes G positive definite
    # whenever the endmembers are affinely independent.
    shift = (scale if scale > 0 else 1.0) if sum_to_one else 0.0
    tolerance = _GRADIENT_TOLERANCE * (size + shift)
    used, level = 0, 0.0
    if sum_to_one:
        free[0], out[best], used = best, 1.0, 1
        level = linear[best] - gram[best, best]
        _extend(gram, shift, free, 0, factor)

    for _ in range(10 * count + 10):
        entering, steepest = -1, tolerance
        for j in range(count):
            if out[j] == 0.0 and not barred[j]:
                descent = linear[j] - level
                for k in range(used):
                    descent -= gram[j, free[k]] * out[free[k]]
                if descent > steepest:
                    entering, steepest = j, descent
        if entering < 0:
            return
        free[used] = entering
        if not _extend(gram, shift, free, used, factor):
            barred[entering] = 1
            continue
        multiplier = _solve(factor, linear, free, used + 1, sum_to_one, trial, ones)
        if trial[used] <= 0.0:  # only rounding can cause this
            barred[entering] = 1
            continue
        used += 1
        while True:
            step, leaving = 2.0, -1
            for k in range(used):
                if trial[k] <= 0.0 and out[free[k]] / (out[free[k]] - trial[k]) < step:
                    step, leaving = out[free[k]] / (out[free[k]] - trial[k]), k
            if leaving < 0:
                break
            kept = 0
            for k in range(used):
                j = free[k]
                out[j] += step * (trial[k] - out[j])
                if k == leaving or out[j] <= 0.0:
                    out[j] = 0.0
                    continue
                free[kept] = j
                if kept < k:
                    _extend(gram, shift, free, kept, factor)
                kept += 1
            used = kept
            multiplier = _solve(factor, linear, free, used, sum_to_one, trial, ones)
        for k in range(used):
            out[free[k]] = trial[k]
        level = multiplier + shift
        barred[:] = 0


@njit(nogil=True, cache=True, error_model="numpy")  # type: ignore[untyped-decorator]
def _extend(gram: Array, shift: float, free: Array, row: int, factor: Array) -> bool:
    """Add a row to the Cholesky factor, whose diagonal is stored inverted; False if singular."""
    diagonal = gram[free[row], free[row]] + shift
    pivot = diagonal
    for k in range(row):
        value = gram[free[row], free[k]] + shift
        for m in range(k):
            value -= factor[row, m] * factor[k, m]
        factor[row, k] = value * factor[k, k]
        pivot -= factor[row, k] ** 2
    factor[row, row] = 1.0 / np.sqrt(max(pivot, _PIVOT_TOLERANCE * diagonal))
    return bool(pivot > _PIVOT_TOLERANCE * diagonal)


@njit(nogil=True, cache=True, error_model="numpy")  # type: ignore[untyped-decorator]
def _solve(
    factor: Array, linear: Array, free: Array, used: int, sum_to_one: bool, out: Array, ones: Array
) -> float:
    """Minimise over the free unknowns without bounds; return the multiplier of their sum."""
    cross = square = 0.0
    for k in range(used):
        value, one = linear[free[k]], 1.0
        for m in range(k):
            value -= factor[k, m] * out[m]
            one -= factor[k, m] * ones[m]
        out[k], ones[k] = value * factor[k, k], one * factor[k, k]
        cross, square = cross + out[k] * ones[k], square + ones[k] ** 2
    multiplier = (cross - 1.0) / square if sum_to_one else 0.0
    for k in range(used - 1, -1, -1):
        value = out[k] - multiplier * ones[k]
        for m in range(k + 1, used):
            value -= factor[m, k] * out[m]
        out[k] = value * factor[k, k]
    return multiplier
