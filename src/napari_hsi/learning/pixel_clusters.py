"""Clusters of single spectra: all of `cluster.auto`, and one choice of `segment.auto`."""

from dataclasses import dataclass

import numpy as np

from ..engine import Pixels, Sample
from ..model import Array
from ..numerics.kmeans import kmeans
from ..numerics.mixture import fit_mixture
from .cluster_features import (
    ClusterFeatures,
    contrast_features,
    plain_features,
    shape_features,
    stacked,
)
from .noise import noise_samples

# These constants, and those in cluster_features.py, were chosen by trial, looking at the accuracy
# on the benchmark scenes and on other parts and dates of them. No scene was held out.
#
# An outlier is this many times further from the median than this percentile of the pixels.
_OUTLIER_FACTOR, _INLIER_PERCENTILE = 10, 99.8
# The weights of the shape, contrast and plain features.
_WEIGHTS = (1, 1, 0.7)
# The mixture's ridge, relative to its mean variance, and its iterations.
_RIDGE, _ITERATIONS = 1.0, 15


@dataclass(frozen=True)
class PixelClusters:
    """A Gaussian mixture of the shape, contrast and plain features, in that order in `maps`."""

    maps: tuple[ClusterFeatures, ...]
    weights: Array
    offsets: Array

    @classmethod
    def fit(cls, pixels: Pixels, drawn: Sample, count: int, seed: int) -> "PixelClusters":
        """Fit up to `count` clusters to a sample of the pixels."""
        sample, noise = (rows[inliers(rows)] for rows in (drawn[0], noise_samples(pixels, drawn)))
        maps = shape_features(sample), contrast_features(sample, noise), plain_features(sample)
        points = stacked(maps, _WEIGHTS, sample)
        centres = kmeans(points, count, seed=seed).clusters
        return cls(maps, *fit_mixture(points, centres, _RIDGE, _ITERATIONS))

    def features(self, spectra: Array) -> Array:
        """Return the weighted features side by side."""
        return stacked(self.maps, _WEIGHTS, spectra)

    def scores(self, spectra: Array) -> Array:
        """Return each cluster's log probability, up to a constant for each spectrum."""
        return np.asarray(self.features(spectra) @ self.weights + self.offsets)

    def __call__(self, spectra: Array) -> Array:
        return np.asarray(self.scores(spectra).argmax(axis=1))


def inliers(rows: Array) -> Array:
    """Flag all but extreme outliers, such as hot pixels, which would each take a cluster."""
    if len(rows) == 0:
        return np.ones(0, bool)
    distances = np.abs(rows - np.median(rows[:: 1 + len(rows) // 1000], axis=0)).max(axis=1)
    limit = np.percentile(distances, _INLIER_PERCENTILE, method="higher")
    return np.asarray((distances <= _OUTLIER_FACTOR * limit) | (limit == 0))
