"""Least squares with non-negative unknowns, for many right-hand sides."""

import numpy as np

from ..model import Array
from .active_set import active_set, workspace
from .jit import njit
from .projection import project

_MAX_TABULATED = 12
_MAX_CONDITION = 1e9
_PIVOTS = 8
_SLACK = 1e-13
_UNSOLVED = np.inf


class QuadraticSolver:
    """Exactly minimises a'Ga/2 - c'a over a >= 0, and over sum(a) = 1 if asked, for many c.

    With few variables, the solution and the Lagrange multipliers for every possible support are
    tabulated as affine maps of c. A pixel then needs two or three steps of block principal
    pivoting, each a small matrix product. The active-set method solves the pixels that remain.
    """

    def __init__(self, gram: Array, *, sum_to_one: bool = True) -> None:
        self._gram = np.ascontiguousarray(gram, np.float64)
        self._sum_to_one = sum_to_one
        self._table = _support_table(self._gram, sum_to_one)

    def __call__(self, linear: Array) -> Array:
        """Solve for each row of `linear`; a row with a missing value gives NaN."""
        return self.solve(linear)[0]

    def solve(self, linear: Array) -> tuple[Array, Array]:
        """Return the solutions and a'Ga - 2c'a, which is ||x - Ea||^2 - ||x||^2."""
        linear = np.require(linear, np.float64, ["C", "W"])
        solutions, costs = np.empty_like(linear), np.full(len(linear), _UNSOLVED)
        if len(self._table):
            _look_up(self._gram, self._table, linear, solutions, costs, (0,) * len(self._gram))
        if (costs == _UNSOLVED).any():
            _search(self._gram, self._sum_to_one, linear, solutions, costs)
        return solutions, costs


def fcls(spectra: Array, endmembers: Array, *, sum_to_one: bool = True) -> Array:
    """Unmix (n, bands) spectra with (p, bands) endmembers; without `sum_to_one` this is NNLS."""
    endmembers = np.asarray(endmembers, np.float64)
    solver = QuadraticSolver(endmembers @ endmembers.T, sum_to_one=sum_to_one)
    return solver(project(spectra, endmembers)[0])


def project_simplex(points: Array) -> Array:
    """Return the nearest point on the simplex to each row."""
    ordered = -np.sort(-points, axis=-1)
    levels = (ordered.cumsum(axis=-1) - 1) / np.arange(1, points.shape[-1] + 1, dtype=points.dtype)
    return np.asarray(np.maximum(points - levels.max(axis=-1, keepdims=True), 0))


def _support_table(gram: Array, sum_to_one: bool) -> Array:
    """Return maps from (c, 1) to the unknowns on a support and the multipliers off it."""
    count, scale = len(gram), gram.diagonal().max()
    if count > _MAX_TABULATED or scale <= 0:
        return np.empty((0, count, count + 1))
    unit = gram / scale
    eigenvalues = np.linalg.eigvalsh(unit + sum_to_one)
    if eigenvalues[0] * _MAX_CONDITION <= eigenvalues[-1]:
        return np.empty((0, count, count + 1))
    supports = (np.arange(2**count)[:, None] >> np.arange(count) & 1).astype(bool)
    systems = np.zeros((len(supports), count + 1, count + 1))
    systems[:, :count, :count] = np.where(supports[:, None], unit, -np.eye(count))
    if sum_to_one:
        systems[:, :count, count], systems[:, count, :count] = 1, supports
        systems[0] = -np.eye(count + 1)  # never used: a support on the simplex is not empty
    else:
        systems[:, count, count] = 1
    table = np.linalg.inv(systems)[:, :count]
    table[..., :count] /= scale
    return np.ascontiguousarray(table)


@njit(inline="always")  # type: ignore[untyped-decorator]
def _cost(gram: Array, linear: Array, solutions: Array, i: int, count: int) -> float:
    cost = 0.0
    for j in range(count):
        value = -2.0 * linear[i, j]
        for k in range(count):
            value += gram[j, k] * solutions[i, k]
        cost += value * solutions[i, j]
    return cost


@njit(nogil=True, cache=True, fastmath={"contract"})  # type: ignore[untyped-decorator]
def _look_up(
    gram: Array, table: Array, linear: Array, solutions: Array, costs: Array, slots: tuple[int, ...]
) -> None:
    """`slots` has an item for each unknown: numba knows a tuple's length, and unrolls the loops."""
    count, left = len(slots), len(linear)
    pending, supports = np.arange(left), np.full(left, len(table) - 1)
    # Pivot by pivot, not pixel by pixel: then no branch depends on the data.
    for _ in range(_PIVOTS):
        earlier, left = left, 0
        for at in range(earlier):
            i, support, violations = np.uint64(pending[at]), supports[at], 0
            entry = np.uint64(support)  # unsigned indices need no check for a minus sign
            for j in range(count):
                value = table[entry, j, count]
                for k in range(count):
                    value += table[entry, j, k] * linear[i, k]
                violations |= (value < -_SLACK) << j
                solutions[i, j] = max(value, 0.0) * (support >> j & 1)
            pending[left], supports[left] = i, support ^ violations
            left += violations != 0
    for row in range(len(linear)):
        cost = _cost(gram, linear, solutions, row, count)
        costs[row] = cost if np.isfinite(cost) else _UNSOLVED
    costs[pending[:left]] = _UNSOLVED


@njit(nogil=True, cache=True, fastmath={"contract"})  # type: ignore[untyped-decorator]
def _search(gram: Array, sum_to_one: bool, linear: Array, solutions: Array, costs: Array) -> None:
    floats, integers = workspace(len(gram))
    for i in np.flatnonzero(costs == _UNSOLVED):
        if np.isfinite(linear[i].sum()):
            active_set(gram, linear[i], sum_to_one, solutions[i], floats, integers)
            costs[i] = _cost(gram, linear, solutions, i, len(gram))
        else:
            solutions[i] = costs[i] = np.nan
