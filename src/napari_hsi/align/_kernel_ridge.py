"""A classifier whose scores can be averaged with another's: kernel ridge regression."""

import numpy as np
from numba import njit

from ..learning.kernel_ridge import KernelRidge, fit_kernel_ridge
from ..model import Array
from ..numerics.kernels import Kernel

_OWN_NOISE = 0.01


class _Tapered(Kernel):
    """``exp(-(distance / width)^1.5)``: between the Gaussian and the exponential kernel.

    With a few labels the Gaussian is too stiff for tangled classes, and the exponential too
    rough for plain ones.
    """

    def __init__(self, centres: Array) -> None:
        self.count = len(centres)
        self._origin = centres.mean(axis=0)
        self._width = float(np.sqrt(2 * centres.var(axis=0).sum())) or 1.0
        scaled = (centres - self._origin) / self._width
        terms = [-2 * scaled.T, np.ones(self.count), (scaled**2).sum(axis=1)]
        self._terms = np.vstack(terms).astype(np.float32)

    def __call__(self, samples: Array) -> Array:
        scaled = ((samples - self._origin) / self._width).clip(-1e6, 1e6)
        left = np.column_stack([scaled, (scaled**2).sum(axis=1), np.ones(len(scaled))])
        values: Array = left.astype(np.float32) @ self._terms
        _taper(values.ravel())
        return values


@njit(nogil=True, cache=True, fastmath=True)  # type: ignore[untyped-decorator]
def _taper(squares: Array) -> None:
    """Replace each squared distance s by exp(-s^0.75), to within 1e-5.

    A short series for the 32nd root, squared five times, vectorises where NumPy's exp may not;
    this loop is most of the time that a large map takes.
    """
    single = np.float32
    for index in range(len(squares)):
        distance = np.sqrt(min(max(squares[index], single(0)), single(100)))
        power = distance * np.sqrt(distance) * single(-1 / 32)
        value = single(1) + power * (single(1 / 3) + power * single(1 / 12))
        value = single(1) + power * (single(1) + power * single(1 / 2) * value)
        for _ in range(5):
            value *= value
        squares[index] = value


def train_ridge(
    points: Array, labels: Array, classes: Array, noise: Array | float = _OWN_NOISE
) -> KernelRidge:
    """Fit the class indicators; the larger a point's `noise`, the less it is trusted."""
    kernel = _Tapered(points)
    return fit_kernel_ridge(kernel, kernel(points), labels[:, None] == classes, noise)
