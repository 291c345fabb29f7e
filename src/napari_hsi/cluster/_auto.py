"""The default clustering."""

from functools import partial

import numpy as np

from ..engine import Bands, Mask, Pixels, Seed, method
from ..learning.cluster_features import ClusterFeatures, contrast_features, shape_features
from ..learning.clusters import ByPixel, Count, result
from ..learning.noise import noise_samples
from ..model import Array, Cube, LabelMap
from ..numerics.kmeans import kmeans
from ..numerics.neighbours import nearest_centre

_SAMPLE = 20_000
# A spike lies so many times further out than this share of the pixels.
_SPIKE, _USUAL_PERCENT = 10, 99.8
# The shape view's say beside the contrast view's.
_SHAPE_WEIGHT = 0.7


@method("Automatic", short="clusters")
def auto(
    cube: Cube, count: Count, *, mask: Mask = None, bands: Bands = None, seed: Seed = 0
) -> LabelMap:
    """Groups pixels by their spectra, discounting noise, texture and shading; start here.

    Parameters
    ----------
    cube : Cube
        The image to cluster.

    Returns
    -------
    LabelMap
        Clusters from 1, largest first, with their mean `spectra`.
    """
    pixels = Pixels(cube, mask, bands)
    drawn = pixels.sample(_SAMPLE, seed)
    sample, noise = _without_spikes(drawn.spectra), _without_spikes(noise_samples(pixels, drawn))
    maps = shape_features(sample), contrast_features(sample, noise)
    centres = kmeans(_features(maps, sample), count, seed=seed).clusters
    return result(pixels, ByPixel(partial(_rule, maps, centres)), count)


def _without_spikes(rows: Array) -> Array:
    """Drop the few wild rows, such as hot pixels, that would each take a cluster."""
    if len(rows) == 0:
        return rows
    distances = np.abs(rows - np.median(rows[:: 1 + len(rows) // 1000], axis=0)).max(axis=1)
    usual = np.percentile(distances, _USUAL_PERCENT, method="higher")
    return rows[distances <= _SPIKE * usual] if usual > 0 else rows


def _features(maps: tuple[ClusterFeatures, ClusterFeatures], spectra: Array) -> Array:
    return np.hstack([_SHAPE_WEIGHT * maps[0](spectra), maps[1](spectra)], dtype=np.float32)


def _rule(maps: tuple[ClusterFeatures, ClusterFeatures], centres: Array, spectra: Array) -> Array:
    return nearest_centre(centres, _features(maps, spectra))
