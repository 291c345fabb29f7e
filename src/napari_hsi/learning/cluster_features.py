"""The feature sets by which `cluster.auto` and `segment.auto` compare spectra.

The constants were chosen with those of the two methods; see `pixel_clusters.py`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..engine import progress
from ..model import Array
from ..numerics.spectra import lengths, unit_length
from .components import components_of
from .feature_map import AffineMap, whitening

# Shape features: the rank that spectra are denoised to; the percentile that stands for a band's
# minimum; and the brightness, relative to the mean, below which a spectrum's shape is mostly noise.
_SHAPE_RANK, _RANGE_PERCENTILE, _DARK = 8, 0.02, 0.15
# Contrast features: their number, and the ridge on the noise covariance relative to its mean
# eigenvalue, which keeps the least noisy directions from dominating.
_CONTRAST_COMPONENTS, _NOISE_RIDGE = 15, 0.3
# The number of plain principal components.
_PLAIN_COMPONENTS = 8


@dataclass(frozen=True)
class ClusterFeatures:
    """An affine map of spectra, optionally normalised to unit length, times a `scale`."""

    linear: AffineMap
    unit: bool
    scale: float = 1.0

    def __call__(self, spectra: Array) -> Array:
        values = self.linear(spectra).astype(np.float64, copy=False)
        return (unit_length(values) if self.unit else values) * self.scale

    def standardized(self, spectra: Array) -> "ClusterFeatures":
        """Rescale so that the features of `spectra` have a total variance of 1."""
        spread = float(np.sqrt(self(spectra).var(axis=0).sum()))
        return replace(self, scale=1 / spread) if spread > 1e-6 else self


def stacked(maps: Sequence[ClusterFeatures], weights: Sequence[float], spectra: Array) -> Array:
    """Return the weighted feature sets of `spectra` side by side."""
    return np.hstack([w * f(spectra) for f, w in zip(maps, weights, strict=True)], dtype=np.float32)


def shape_features(sample: Array) -> ClusterFeatures:
    """Fit features that describe spectral shape and do not depend on brightness.

    Spectra are denoised by PCA, min-max scaled in each band, and normalised to unit length. The
    scaling removes haze and gives dim bands the same weight as bright ones.
    """
    components = components_of(sample, _SHAPE_RANK)
    denoised = components.denoise(sample)
    low, high = np.percentile(denoised, [_RANGE_PERCENTILE, 100 - _RANGE_PERCENTILE], axis=0)
    span = np.where(high - low > 1e-6 * (high - low).max(), high - low, np.inf)
    # The scaled spectra lie in a subspace of rank + 1 dimensions, so coordinates in it suffice.
    spanning = np.vstack([components.axes, components.mean - low]) / span
    coordinates = np.linalg.qr(spanning.T).R.T
    # A constant last feature maps all very dark spectra to about the same direction.
    dark = _DARK * lengths((denoised - low) / span).mean()
    matrix = np.pad(components.axes.T @ coordinates[:-1], ((0, 0), (0, 1)))
    linear = AffineMap(matrix, np.append(coordinates[-1], dark), components.mean)
    return ClusterFeatures(linear, unit=True).standardized(sample)


def contrast_features(signal: Array, noise: Array) -> ClusterFeatures:
    """Fit noise-whitened principal components of the `signal` spectra, as MNF does.

    The rows of `noise` are differences within one surface: sensor noise, texture and shading.
    """
    origin = signal.mean(axis=0, dtype=np.float64)
    noise = noise.astype(np.float64)
    progress.check()
    floor = 1e-6 * signal.var(axis=0, dtype=np.float64).mean()
    whiten = whitening(noise.T @ noise / max(1, len(noise)), _NOISE_RIDGE, floor)
    progress.check()
    axes = components_of((signal - origin) @ whiten, _CONTRAST_COMPONENTS).axes
    linear = AffineMap(whiten @ axes.T, origin=origin)
    return ClusterFeatures(linear, unit=False).standardized(signal)


def plain_features(sample: Array) -> ClusterFeatures:
    """Fit principal components, which keep the fine texture that the contrast features discount."""
    components = components_of(sample, _PLAIN_COMPONENTS)
    spread = np.sqrt(components.eigenvalues.sum()) or 1.0
    return ClusterFeatures(
        AffineMap(components.axes.T / spread, origin=components.mean), unit=False
    )
