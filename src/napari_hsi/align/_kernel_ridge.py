"""The kernel ridge classifier of the alignment. Unlike an SVM's, its scores can be averaged."""

import numpy as np

from ..learning.kernel_ridge import KernelRidge, fit_kernel_ridge
from ..model import Array
from ..numerics.jit import njit
from ..numerics.kernels import Kernel

_RIDGE = 0.01


class _GammaExponential(Kernel):
    """``exp(-(distance / width)^1.5)``: between the Gaussian and the exponential kernel.

    With few labels the Gaussian is too smooth for overlapping classes, and the exponential too
    rough for well-separated ones.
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
        _gamma_exponential(values.ravel())
        return values


@njit(nogil=True, cache=True, fastmath=True)  # type: ignore[untyped-decorator]
def _gamma_exponential(squares: Array) -> None:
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
    points: Array, labels: Array, classes: Array, ridge: Array | float = _RIDGE
) -> KernelRidge:
    """Fit the class indicators; a point with a larger `ridge` has less influence."""
    kernel = _GammaExponential(points)
    return fit_kernel_ridge(kernel, kernel(points), labels[:, None] == classes, ridge)
