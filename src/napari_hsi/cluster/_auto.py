"""The default clustering."""

from functools import partial

import numpy as np

from ..engine import Bands, Mask, Pixels, Seed, method
from ..learning.cluster_features import View, contrast_view, shape_view
from ..learning.clusters import ByPixel, Count, result
from ..model import Array, Cube, LabelMap
from ..numerics.kmeans import kmeans
from ._kmethods import nearest_centre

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
    sample, differences = map(_without_spikes, _sample_with_differences(pixels, seed))
    views = shape_view(sample), contrast_view(sample, differences)
    centres = kmeans(_features(views, sample), count, seed=seed).clusters
    return result(pixels, ByPixel(partial(_rule, views, centres)), count)


def _sample_with_differences(pixels: Pixels, seed: int) -> tuple[Array, Array]:
    """Return random spectra, and how they differ from the pixels beside or below them."""
    spectra, positions = pixels.sample(_SAMPLE, seed)
    height, width = pixels.shape
    across = (np.arange(len(positions)) % 2 == 0) & (positions % width < width - 1)
    wanted = positions + np.where(across | (height == 1), 1, width)
    chosen = np.zeros(pixels.shape, bool)
    chosen.ravel()[wanted[wanted < chosen.size]] = True
    others, found = pixels.where(chosen)
    paired = np.isin(wanted, found[others.any(axis=1)])
    differences = (spectra[paired] - others[np.searchsorted(found, wanted[paired])]) / 2**0.5
    return spectra, differences


def _without_spikes(rows: Array) -> Array:
    """Drop the few wild rows, such as hot pixels, that would each take a cluster."""
    if len(rows) == 0:
        return rows
    distances = np.abs(rows - np.median(rows[:: 1 + len(rows) // 1000], axis=0)).max(axis=1)
    usual = np.percentile(distances, _USUAL_PERCENT, method="higher")
    return rows[distances <= _SPIKE * usual] if usual > 0 else rows


def _features(views: tuple[View, View], spectra: Array) -> Array:
    return np.hstack([_SHAPE_WEIGHT * views[0](spectra), views[1](spectra)], dtype=np.float32)


def _rule(views: tuple[View, View], centres: Array, spectra: Array) -> Array:
    return nearest_centre(centres, _features(views, spectra))
