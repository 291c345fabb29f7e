"""The default segmentation."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ..engine import Bands, Mask, Pixels, Seed, method, parallel_map, require_memory
from ..learning.cluster_features import ClusterFeatures, contrast_features, shape_features
from ..learning.clusters import Count, result
from ..model import Array, Cube, LabelMap
from ..numerics import graphs
from ..numerics.cuts import diffusion_map
from ..numerics.kmeans import group_means, typical_kmeans
from ..numerics.neighbours import nearest_centre, nearest_index, neighbours
from ._regions import Regions, SlicOptions, SuperpixelCount, Superpixels, find_regions

_SAMPLE = 20_000
# The contrast view's say beside the shape view's.
_CONTRAST_WEIGHT = 0.5
# Links to like superpixels anywhere in the image, and their weight beside links to near ones.
_FAR_LINKS, _FAR_WEIGHT = 20, 0.015
_NEAR_LINKS = 64
# A superpixel's similarity width is the distance to the last of so many likes.
_LIKES = 15
_RESTARTS = 50
_NEARBY = 7
# A pixel leaves its superpixel's segment for a nearby superpixel, or for a segment's mean, only
# if its squared distance to that is so many times smaller.
_NEARBY_HANDICAP, _MEAN_HANDICAP = 2.0, 6.0


@method("Automatic", short="segments")
def auto(
    cube: Cube,
    count: Count,
    *,
    superpixel_count: SuperpixelCount = None,
    superpixels: Superpixels = None,
    mask: Mask = None,
    bands: Bands = None,
    seed: Seed = 0,
) -> LabelMap:
    """Maps the scene's kinds of surface as clean areas with sharp edges; start here.

    Superpixels are linked to like ones nearby, and weakly to like ones anywhere. That graph is
    cut, and then each pixel that clearly belongs to another segment is moved there.

    Parameters
    ----------
    cube : Cube
        The image to segment.

    Returns
    -------
    LabelMap
        Segments from 1, largest first, with their mean `spectra` and ``maps["superpixels"]``.
    """
    pixels = Pixels(cube, mask, bands)
    regions = find_regions(pixels, superpixels, superpixel_count, count)
    size = len(regions.sizes)
    require_memory(30_000 * size, "Linking so many superpixels", "Use fewer.")
    spectra, positions = pixels.sample(_SAMPLE)
    owner = regions.data.ravel()[positions]
    clutter = spectra[owner > 0] - regions.means[owner[owner > 0] - 1]
    maps = shape_features(spectra), contrast_features(regions.means, clutter)

    def embed(feature_map: ClusterFeatures) -> Array:
        return diffusion_map(_graph(feature_map(regions.means), regions, count), count)

    if (labels := regions.by_spectrum(count)) is None:
        shape, contrast = parallel_map(embed, maps, "Cutting the graph")
        embedding = np.hstack([shape, _CONTRAST_WEIGHT * contrast])
        labels = typical_kmeans(embedding, count, _RESTARTS, seed)
    segments = _Segments(maps, _features(maps, regions.means), labels, regions.options)
    found = segments.paint(pixels, regions, labels)
    return result(pixels, segments, count, found, maps={"superpixels": regions.data})


def _graph(points: Array, regions: Regions, count: int) -> sparse.csr_array:
    """Link superpixels, reaching further where an average segment holds more of them.

    Similarity is judged against each superpixel's likes in the whole image. Judged against its
    surroundings, a small patch would be tied to whatever lies around it.
    """
    each = len(points) / count
    likes = int(np.clip(each / 20, min(_LIKES, max(2, each / 2)), 2 * _LIKES))
    indices, distances = neighbours(points, max(likes, _FAR_LINKS))
    widths = graphs.floored(distances[:, :likes].max(axis=1, initial=0), distances)
    indices, distances = indices[:, :_FAR_LINKS], distances[:, :_FAR_LINKS]
    far = graphs.directed(indices, graphs.gaussian(distances, widths[:, None], widths[indices]))
    radius = regions.step * math.sqrt(np.clip(each / 3, _NEAR_LINKS, 2 * _NEAR_LINKS) / math.pi)
    first, second = graphs.close_pairs(regions.centres, radius)
    apart = graphs.pair_distances(points, first, second)
    weights = graphs.gaussian(apart, widths[first], widths[second])
    near = graphs.undirected(first, second, weights, len(points))
    return (near + _FAR_WEIGHT * far.maximum(far.T)).tocsr()


def _features(maps: tuple[ClusterFeatures, ClusterFeatures], spectra: Array) -> Array:
    return np.hstack([maps[0](spectra), _CONTRAST_WEIGHT * maps[1](spectra)], dtype=np.float32)


@dataclass(frozen=True)
class _Segments:
    """The superpixels that were cut. Another cube's take the label of the most similar."""

    maps: tuple[ClusterFeatures, ClusterFeatures]
    features: Array
    labels: Array
    slic: SlicOptions

    def __call__(self, pixels: Pixels) -> Array:
        regions = self.slic.regions(pixels)
        features = _features(self.maps, regions.means).astype(np.float64)
        nearest = nearest_centre(self.features.astype(np.float64), features)
        return self.paint(pixels, regions, self.labels[nearest])

    def paint(self, pixels: Pixels, regions: Regions, labels: Array) -> Array:
        """Label the pixels from their superpixels' `labels`, restoring fine detail."""
        ranks = np.arange(1, min(_NEARBY, len(labels)) + 1)
        nearby = KDTree(regions.centres).query(regions.centres, ranks)[1]
        means = group_means(self.features, self.labels, self.labels.max() + 1).astype(np.float32)
        features = _features(self.maps, regions.means)
        refine = partial(_refine, self.maps, features, labels, nearby, means)
        return pixels.map(refine, "Sharpening edges", extras=[regions.data])[0]


def _refine(
    maps: tuple[ClusterFeatures, ClusterFeatures],
    features: Array,
    labels: Array,
    nearby: Array,
    means: Array,
    spectra: Array,
    region: Array,
) -> Array:
    points, own = _features(maps, spectra), region - 1
    found, least = labels[own], _squares(points - features[own])

    def offer(rows: Array, rivals: Array, costs: Array) -> None:
        better = costs < least[rows]
        found[rows[better]], least[rows[better]] = rivals[better], costs[better]

    for rival in nearby[own].T:
        rows = np.flatnonzero(labels[rival] != labels[own])
        costs = _squares(points[rows] - features[rival[rows]])
        offer(rows, labels[rival[rows]], _NEARBY_HANDICAP * costs)
    rival = nearest_index(points, means)
    offer(np.arange(len(own)), rival, _MEAN_HANDICAP * _squares(points - means[rival]))
    return np.where(region > 0, found + 1, 0).astype(np.uint8)


def _squares(rows: Array) -> Array:
    return np.asarray(np.einsum("ij,ij->i", rows, rows))
