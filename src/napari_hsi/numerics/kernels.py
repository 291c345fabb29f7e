"""Kernel matrices, and kernel expansions such as the output of an SVM."""

from collections.abc import Iterator

import numpy as np

from ..engine import progress
from ..model import Array
from .spectra import unit_length

_CHUNK_VALUES = 2**18


def scale_gamma(samples: Array) -> float:
    """Return scikit-learn's gamma="scale": 1 / (features x variance of all values)."""
    variance = float(samples.var(dtype=np.float64))
    return 1 / (samples.shape[1] * variance) if variance > 0 else 1.0


class Kernel:
    """A kernel against fixed `centres` of shape (m, d). Calling it on (n, d) gives (n, m)."""

    count: int

    def __call__(self, samples: Array) -> Array:
        raise NotImplementedError

    def chunks(self, samples: Array) -> Iterator[tuple[slice, Array]]:
        """Yield (rows, kernel values) in pieces that stay in the processor's cache."""
        step = max(128, _CHUNK_VALUES // max(1, self.count))
        for start in range(0, len(samples), step):
            progress.check()
            rows = slice(start, start + step)
            yield rows, self(samples[rows])

    def expand(self, samples: Array, weights: Array) -> Array:
        """Return ``kernel(samples) @ weights`` for (m,) or (m, k) weights, in bounded memory."""
        sums = np.empty((len(samples), *weights.shape[1:]))
        for rows, values in self.chunks(samples):
            sums[rows] = values @ weights.astype(values.dtype, copy=False)
        return sums


class Rbf(Kernel):
    """``exp(-gamma |x - centre|^2)``, computed in `dtype`, for finite samples."""

    _root = False

    def __init__(self, centres: Array, gamma: float, dtype: type[np.floating] = np.float32) -> None:
        self.count = len(centres)
        # Distances do not depend on the origin, but their rounding does.
        self._origin = (centres.sum(axis=0) / max(1, self.count)).astype(dtype)
        shifted = centres.astype(np.float64) - self._origin
        squares = np.einsum("ij,ij->i", shifted, shifted)
        # With [x, |x|^2, 1] on the left, one product gives the squared distances.
        terms = np.vstack([-2 * shifted.T, np.ones(self.count), squares])
        self._terms = (terms * (gamma**2 if self._root else gamma)).astype(dtype)

    def __call__(self, samples: Array) -> Array:
        left = np.ones((len(samples), len(self._terms)), self._terms.dtype)
        shifted = np.subtract(samples, self._origin, out=left[:, :-2], casting="same_kind")
        left[:, -2] = np.einsum("ij,ij->i", shifted, shifted)
        return _decay(left @ self._terms, self._root)


class Exponential(Rbf):
    """``exp(-gamma |x - centre|)``, which is more local around each centre than an RBF."""

    _root = True


class AngleRbf(Kernel):
    """``exp(-gamma angle(x, centre)^power)``, in float64, which small angles need.

    It is positive definite for any data only if `power` is at most 1.
    """

    def __init__(self, centres: Array, gamma: float, power: float = 2.0) -> None:
        self.count = len(centres)
        self._directions = unit_length(centres.astype(np.float64)).T
        self._gamma, self._power = gamma, power

    def __call__(self, samples: Array) -> Array:
        values = unit_length(samples.astype(np.float64)) @ self._directions
        np.arccos(np.clip(values, -1, 1, out=values), out=values)
        values **= self._power
        values *= self._gamma
        return _decay(values)


def _decay(values: Array, root: bool = False) -> Array:
    from .decay import decay  # numba is slow to load

    return decay(values, root=root)


def semidefinite(gram: Array) -> Array:
    """Add to the diagonal, in place, the least power of ten that leaves no negative eigenvalue."""
    diagonal = gram.diagonal().copy()
    shift = 1e-8
    while True:
        np.fill_diagonal(gram, diagonal + shift)
        try:
            np.linalg.cholesky(gram)
        except np.linalg.LinAlgError:
            shift *= 10
        else:
            return gram
