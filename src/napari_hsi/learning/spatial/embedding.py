"""The components that `auto` reduces each spectrum to. They do not depend on the labels."""

from dataclasses import dataclass

import numpy as np

from ...engine import Pixels
from ...model import Array
from ...numerics.spectra import lengths
from ..components import Components, components_of, fit_components
from ..feature_map import AffineMap
from . import constants

# Keeps outliers within the float16 that the features are stored in.
_LIMIT = 1000.0


@dataclass(frozen=True, eq=False)
class Embedding:
    """Turns spectra into three groups of components, each with a set total variance.

    The *shape* components are a PCA of the normalised spectra. With a PCA of the spectra as they
    are, they make the *spectral* features. The MNF components, which bring out faint but spatially
    coherent differences, are the input of the smoothing.
    """

    dark: float
    shape: AffineMap
    # The PCA components, then the MNF components.
    linear: AffineMap
    spectral_count: int
    # The components of the guide image, in which edges are detected, and their weights.
    guide_index: Array
    guide_weights: Array

    @property
    def count(self) -> int:
        return int(self.shape.matrix.shape[1] + self.linear.matrix.shape[1])

    def __call__(self, spectra: Array) -> Array:
        features = np.hstack([self.shape(_normalised(spectra, self.dark)), self.linear(spectra)])
        return np.asarray(np.clip(features, -_LIMIT, _LIMIT))

    def guide(self, components: Array) -> Array:
        """Return the guide image of (..., count) components."""
        return np.asarray(components.take(self.guide_index, axis=-1) * self.guide_weights)


def _normalised(spectra: Array, dark: float) -> Array:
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
    spectra = pixels.sample(constants.SAMPLED_PIXELS, seed).spectra
    dark = constants.DARK * float(np.median(lengths(spectra.astype(np.float64))))
    shape = components_of(_normalised(spectra, dark), constants.SHAPE_COMPONENTS)
    pca = components_of(spectra, constants.PCA_COMPONENTS)
    mnf = fit_components(pixels, constants.MNF_COMPONENTS, "mnf", seed=seed)
    groups = [
        _scaled_axes(shape, _weights(shape, constants.SHAPE_COMPONENTS, constants.SHAPE_WHITENING)),
        _scaled_axes(pca, constants.PCA_WEIGHT * _weights(pca, constants.PCA_COMPONENTS, 0)),
        _scaled_axes(mnf, _weights(mnf, constants.MNF_COMPONENTS, 0)),
    ]
    starts = np.cumsum([0, *map(len, groups)])
    picked = [
        np.arange(starts[group], starts[group + 1])[:count]
        for group, count in enumerate(constants.GUIDE_COMPONENTS)
    ]
    weights = np.repeat(constants.GUIDE_WEIGHTS, list(map(len, picked)))
    return Embedding(
        dark,
        AffineMap(groups[0].T, origin=shape.mean),
        AffineMap(np.vstack(groups[1:]).T, origin=pca.mean),
        int(starts[2]),
        np.concatenate(picked),
        weights.astype(np.float32),
    )
