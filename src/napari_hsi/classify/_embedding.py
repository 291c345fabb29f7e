"""The few numbers for each pixel that `auto` works from. They do not depend on the labels."""

from dataclasses import dataclass

import numpy as np

from ..engine import Pixels
from ..learning.components import Components, components_of, fit_components
from ..learning.feature_map import AffineMap
from ..model import Array
from ..numerics.spectra import lengths

_SAMPLED_PIXELS = 30_000
_SHAPE_AXES, _LEVEL_AXES, _SIGNAL_AXES = 16, 8, 28
_GUIDE_AXES, _GUIDE_WEIGHTS = (6, 4, 12), (0.7, 0.7, 1.1)
# Pixels darker than this share of the usual brightness are mostly noise, and are not scaled up.
_DARK = 0.03
# Keeps outliers within the float16 that the features are stored in.
_FURTHEST = 1000.0


@dataclass(frozen=True, eq=False)
class Embedding:
    """Turns spectra into three groups of components, each with a set total variance.

    *Shape* is the principal components of the spectra at unit length, and *level* those of the
    spectra as they are: together they are the *spectral* features. *Signal* is the MNF
    components, which bring out faint differences that are steady from pixel to pixel.
    """

    dark: float
    shape: AffineMap
    # The PCA components, then the MNF components.
    linear: AffineMap
    spectral_count: int
    # Which components show edges, and their weights there.
    guide_index: Array
    guide_weights: Array

    @property
    def count(self) -> int:
        return int(self.shape.matrix.shape[1] + self.linear.matrix.shape[1])

    def __call__(self, spectra: Array) -> Array:
        features = np.hstack([self.shape(_shapes(spectra, self.dark)), self.linear(spectra)])
        return np.asarray(np.clip(features, -_FURTHEST, _FURTHEST))

    def guide(self, components: Array) -> Array:
        """Pick from (..., count) components those in which to look for edges."""
        return np.asarray(components.take(self.guide_index, axis=-1) * self.guide_weights)


def _shapes(spectra: Array, dark: float) -> Array:
    relative = spectra / spectra.dtype.type(dark)
    return np.asarray(relative / np.sqrt(lengths(relative) ** 2 + 1)[:, None])


def _weights(found: Components, count: int, whitening: float) -> Array:
    """Divide by variance ** `whitening`, then scale to a total variance of 1."""
    variances = found.eigenvalues[: max(1, min(count, found.rank))]
    if variances[0] <= 0:
        return np.zeros(1)
    weights = variances**-whitening
    return np.asarray(weights / np.sqrt(variances @ weights**2))


def _scaled_axes(found: Components, weights: Array) -> Array:
    return np.asarray(found.axes[: len(weights)] * weights[:, None])


def fit_embedding(pixels: Pixels, seed: int) -> Embedding:
    """Fit the components to a sample of the pixels."""
    spectra = pixels.sample(_SAMPLED_PIXELS, seed).spectra
    dark = _DARK * float(np.median(lengths(spectra.astype(np.float64))))
    shape = components_of(_shapes(spectra, dark), _SHAPE_AXES)
    level = components_of(spectra, _LEVEL_AXES)
    signal = fit_components(pixels, _SIGNAL_AXES, "mnf", seed=seed)
    groups = [
        _scaled_axes(shape, _weights(shape, _SHAPE_AXES, 0.1)),
        _scaled_axes(level, 0.5 * _weights(level, _LEVEL_AXES, 0)),
        _scaled_axes(signal, _weights(signal, _SIGNAL_AXES, 0)),
    ]
    starts = np.cumsum([0, *map(len, groups)])
    picked = [
        np.arange(starts[group], starts[group + 1])[:most] for group, most in enumerate(_GUIDE_AXES)
    ]
    weights = np.repeat(_GUIDE_WEIGHTS, list(map(len, picked)))
    return Embedding(
        dark,
        AffineMap(groups[0].T, origin=shape.mean),
        AffineMap(np.vstack(groups[1:]).T, origin=level.mean),
        int(starts[2]),
        np.concatenate(picked),
        weights.astype(np.float32),
    )
