"""A fast exp(-x), in place. It dominates the time of kernel methods, and NumPy's is slower."""

import numpy as np

from ..model import Array
from .jit import njit

# Beyond this, exp gives subnormal numbers, on which a matrix product is many times slower.
_LARGEST = 60.0
_F = np.float32


@njit(nogil=True, cache=True, fastmath=True)  # type: ignore[untyped-decorator]
def _decay32(values: Array, root: bool) -> None:
    for at in range(values.size):
        x = max(values[at], _F(0))
        x = min(np.sqrt(x) if root else x, _F(_LARGEST))
        # exp(-x) = 2^-halvings exp(rest), with the rest small enough for a short series.
        halvings = np.floor(x * _F(1.442695041) + _F(0.5))
        rest = halvings * _F(0.6931471806) - x
        series = _F(1 / 24) + rest * (_F(1 / 120) + rest * _F(1 / 720))
        series = _F(1) + rest * (_F(1) + rest * (_F(1 / 2) + rest * (_F(1 / 6) + rest * series)))
        values[at] = series * np.int32((127 - np.int32(halvings)) << 23).view(np.float32)


def decay(values: Array, *, root: bool = False) -> Array:
    """Replace each x of a new array by exp(-x), or by exp(-sqrt(x)); x below 0 counts as 0."""
    if values.dtype == np.float32 and values.flags.c_contiguous:
        _decay32(values.reshape(-1), root)
        return values
    np.clip(values, 0, _LARGEST**2 if root else _LARGEST, out=values)
    if root:
        np.sqrt(values, out=values)
    return np.asarray(np.exp(np.negative(values, out=values), out=values))
