"""The default clustering."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..engine import Bands, Mask, Pixels, Seed, method
from ..learning.cluster_features import contrast_features, shape_features, stacked
from ..learning.clusters import ByPixel, Count, cluster_map
from ..learning.noise import noise_samples
from ..model import Array, Cube, LabelMap
from ..numerics.kmeans import kmeans
from ..numerics.neighbours import nearest_centre

# These constants, and those in learning/cluster_features.py, were chosen by trial, looking at the
# accuracy on Salinas-A, Indian Pines, Samson and Jasper Ridge. No scene was held out.
#
# The number of pixels that k-means is fitted on.
_SAMPLE = 20_000
# An outlier is this many times further from the median than this percentile of the pixels.
_OUTLIER_FACTOR, _INLIER_PERCENTILE = 10, 99.8
# The weight of the shape features; the contrast features have 1.
_SHAPE_WEIGHT = 0.7


@method("Automatic", short="clusters")
def auto(
    cube: Cube, count: Count, *, mask: Mask = None, bands: Bands = None, seed: Seed = 0
) -> LabelMap:
    """Groups pixels by their spectra, discounting noise, texture and shading; start here.

    K-means on two sets of features: normalised spectral shape, and noise-whitened principal
    components.

    Parameters
    ----------
    cube : Cube
        The image to cluster.

    Returns
    -------
    LabelMap
        Clusters from 1, largest first, with their mean `spectra`.

    Examples
    --------
    >>> cube, _ = hsi.samples.two_sensors()[1]
    >>> hsi.cluster.auto(cube, 5)
    <LabelMap: 5 classes, 120 x 90 pixels>
    """
    pixels = Pixels(cube, mask, bands)
    drawn = pixels.sample(_SAMPLE, seed)
    sample, noise = map(_without_outliers, (drawn.spectra, noise_samples(pixels, drawn)))
    maps = shape_features(sample), contrast_features(sample, noise)
    features = partial(stacked, maps, (_SHAPE_WEIGHT, 1))
    centres = kmeans(features(sample), count, seed=seed).clusters
    return cluster_map(pixels, ByPixel(partial(_nearest, centres, features)), count)


def _without_outliers(rows: Array) -> Array:
    """Drop extreme outliers, such as hot pixels, which would each take a cluster."""
    if len(rows) == 0:
        return rows
    distances = np.abs(rows - np.median(rows[:: 1 + len(rows) // 1000], axis=0)).max(axis=1)
    limit = np.percentile(distances, _INLIER_PERCENTILE, method="higher")
    return rows[distances <= _OUTLIER_FACTOR * limit] if limit > 0 else rows


def _nearest(centres: Array, features: Callable[[Array], Array], spectra: Array) -> Array:
    return nearest_centre(centres, features(spectra))
