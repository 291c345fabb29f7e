"""How far a spectrum lies outside those that a model has learned from."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.spatial.distance import cdist

from ..learning.feature_map import standard_scale
from ..model import Array
from ._samples import Samples

_MOST_EXAMPLES, _MOST_AXES = 500, 20
# Directions with less than this share of the samples' variance are all scaled alike.
_FLOOR = 0.01


@dataclass(frozen=True, eq=False)
class Domain:
    """Gives the distance to the nearest sample, scaled so that above 1 is unusually far.

    Distances are between whitened principal components, with the length of the residual as one
    more. The limit follows from how far each sample lies from those of the other regions.
    """

    mean: Array
    scale: Array
    axes: Array
    weights: Array
    examples: Array
    limit: float

    @classmethod
    def of(cls, samples: Samples, seed: int) -> Self:
        samples = samples.thinned(_MOST_EXAMPLES, seed)
        spectra = samples.spectra
        mean, scale = spectra.mean(axis=0), standard_scale(spectra)
        _, singular, axes = np.linalg.svd((spectra - mean) * scale, full_matrices=False)
        # Few axes for few regions, or the samples' own residuals would be too small.
        count = min(_MOST_AXES, len(samples.names) // 4, len(singular))
        variances = singular**2 / len(spectra)
        variances = np.r_[variances[:count], variances[count:].sum()] + _FLOOR * variances.sum()
        parts = mean, scale, axes[:count].T, variances**-0.5
        examples = cls(*parts, spectra[:0], 1.0)._place(spectra)
        apart = np.where(
            samples.regions[:, None] == samples.regions, np.inf, cdist(*[examples] * 2)
        )
        low, high, most = np.quantile(apart.min(axis=1), [0.25, 0.75, 0.99])
        return cls(*parts, examples, float(max(high + 1.5 * (high - low), most, 1e-3)))

    def _place(self, spectra: Array) -> Array:
        dtype = spectra.dtype
        standard = (spectra - self.mean.astype(dtype)) * self.scale.astype(dtype)
        scores = standard @ self.axes.astype(dtype)
        rest = np.einsum("ij,ij->i", standard, standard) - np.einsum("ij,ij->i", scores, scores)
        return np.asarray(np.c_[scores, np.sqrt(rest.clip(0))] * self.weights, np.float32)

    def __call__(self, spectra: Array) -> Array:
        points = self._place(spectra)
        squares = (-2 * self.examples) @ points.T
        squares += np.einsum("ij,ij->i", self.examples, self.examples)[:, None]
        nearest = squares.min(axis=0) + np.einsum("ij,ij->i", points, points)
        return np.asarray(np.sqrt(nearest.clip(0)) / self.limit)
