"""Linear feature maps, and the scalings that they are built from."""

from dataclasses import dataclass

import numpy as np

from ..model import Array


@dataclass(frozen=True, eq=False)
class AffineMap:
    """Maps (n, d) points to ``(x - origin) @ matrix + offset``.

    Centred points lose little to rounding, so with an `origin` the product keeps their float type.
    Without one it is computed in float64.
    """

    matrix: Array
    offset: Array | float = 0.0
    origin: Array | None = None

    def __call__(self, points: Array) -> Array:
        matrix = self.matrix
        if self.origin is not None:
            dtype = np.result_type(points, np.float32)
            points, matrix = points - self.origin.astype(dtype), matrix.astype(dtype)
        product: Array = points @ matrix
        return product + self.offset if np.ndim(self.offset) or self.offset else product

    def then(self, other: "AffineMap") -> "AffineMap":
        """Return the composition that applies this map first."""
        offset = other(np.broadcast_to(self.offset, len(other.matrix)))
        return AffineMap(self.matrix @ other.matrix, offset, self.origin)


def standard_scale(spectra: Array) -> Array:
    """Return the factors that give each band unit variance; 0 for a constant band."""
    varying = np.ptp(spectra, axis=0) > 0
    return np.asarray(varying / np.where(varying, spectra.std(axis=0, dtype=np.float64), 1))


def whitening(covariance: Array, ridge: float, floor: float) -> Array:
    """Return the matrix that whitens a covariance, regularised.

    `ridge` times the mean eigenvalue, plus `floor`, is added to each eigenvalue.
    """
    variances, axes = np.linalg.eigh(covariance)
    added = ridge * variances.mean() + floor
    return np.asarray(axes / np.sqrt(np.maximum(variances, 0) + (added or 1.0)))
