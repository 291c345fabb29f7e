"""The default segmentation."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ..engine import Bands, Mask, Pixels, Seed, method, parallel_map, require_memory
from ..learning.cluster_features import ClusterFeatures, contrast_features, shape_features, stacked
from ..learning.clusters import Count, cluster_map
from ..model import Array, Cube, LabelMap
from ..numerics import graphs
from ..numerics.cuts import diffusion_map
from ..numerics.kmeans import consensus_kmeans, group_means
from ..numerics.neighbours import nearest_centre, nearest_index, neighbours
from ._regions import Regions, SlicOptions, SuperpixelCount, Superpixels, find_regions

# These constants, and those in learning/cluster_features.py, were chosen by trial, looking at the
# accuracy on Salinas-A, Indian Pines, Samson and Jasper Ridge. No scene was held out.
#
# The number of pixels that the features are fitted on.
_SAMPLE = 20_000
# The weight of the contrast features; the shape features have 1.
_CONTRAST_WEIGHT = 0.5
# Each superpixel has at least about this many edges to the superpixels around it.
_LOCAL_EDGES = 64
# It also has edges to its most similar superpixels anywhere, with this relative weight.
_GLOBAL_EDGES, _GLOBAL_WEIGHT = 20, 0.015
# Local scaling: a superpixel's kernel width is the distance to about this nearest neighbour.
_SCALING_NEIGHBOUR = 15
# The number of k-means restarts on the diffusion coordinates.
_RESTARTS = 50
# Each pixel is compared with this many nearby superpixels, and with the segments' means. It changes
# segment only if its squared distance is this many times smaller than to its own superpixel.
_NEARBY, _NEARBY_RATIO, _MEAN_RATIO = 7, 2.0, 6.0


@method("Automatic", short="segments", changed="0.2.0")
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

    Spectral clustering of a superpixel graph, with strong edges to similar superpixels nearby and
    weak edges to similar ones anywhere. Pixels that clearly match another segment are then
    reassigned, which restores fine detail.

    Parameters
    ----------
    cube : Cube
        The image to segment.

    Returns
    -------
    LabelMap
        Segments from 1, largest first, with their mean `spectra` and ``maps["superpixels"]``.

    Examples
    --------
    >>> cube, _ = hsi.samples.two_sensors()[1]
    >>> hsi.segment.auto(cube, 5)
    <LabelMap: 5 classes, 120 x 90 pixels>
    """
    pixels = Pixels(cube, mask, bands)
    regions = find_regions(pixels, superpixels, superpixel_count, count)
    size = len(regions.sizes)
    require_memory(30_000 * size, "Linking so many superpixels", "Use fewer.")
    spectra, positions = pixels.sample(_SAMPLE)
    owner = regions.data.ravel()[positions]
    noise = spectra[owner > 0] - regions.means[owner[owner > 0] - 1]
    maps = shape_features(spectra), contrast_features(regions.means, noise)

    def embed(feature_map: ClusterFeatures) -> Array:
        return diffusion_map(_graph(feature_map(regions.means), regions, count), count)

    if (labels := regions.trivial_labels(count)) is None:
        shape, contrast = parallel_map(embed, maps, "Cutting the graph")
        embedding = np.hstack([shape, _CONTRAST_WEIGHT * contrast])
        labels = consensus_kmeans(embedding, count, _RESTARTS, seed)
    extract = partial(stacked, maps, (1, _CONTRAST_WEIGHT))
    segments = _Segments(extract, extract(regions.means), labels, regions.options)
    found = segments.to_pixels(pixels, regions, labels)
    return cluster_map(pixels, segments, count, found, maps={"superpixels": regions.data})


def _graph(points: Array, regions: Regions, count: int) -> sparse.csr_array:
    """Return the superpixels' affinity graph; its spatial radius grows with the segments' size.

    Kernel widths come from the most similar superpixels in the whole image. Widths from spatial
    neighbours would give a small object a strong affinity to whatever surrounds it.
    """
    per_segment = len(points) / count
    lowest = min(_SCALING_NEIGHBOUR, max(2, per_segment / 2))
    rank = int(np.clip(per_segment / 20, lowest, 2 * _SCALING_NEIGHBOUR))
    indices, distances = neighbours(points, max(rank, _GLOBAL_EDGES))
    widths = graphs.nonzero_widths(distances[:, :rank].max(axis=1, initial=0), distances)
    indices, distances = indices[:, :_GLOBAL_EDGES], distances[:, :_GLOBAL_EDGES]
    affinities = graphs.gaussian(distances, widths[:, None], widths[indices])
    spectral = graphs.directed(indices, affinities)
    degree = np.clip(per_segment / 3, _LOCAL_EDGES, 2 * _LOCAL_EDGES)
    radius = regions.step * math.sqrt(degree / math.pi)
    first, second = graphs.close_pairs(regions.centres, radius)
    pair_distances = graphs.pair_distances(points, first, second)
    weights = graphs.gaussian(pair_distances, widths[first], widths[second])
    spatial = graphs.undirected(first, second, weights, len(points))
    return (spatial + _GLOBAL_WEIGHT * spectral.maximum(spectral.T)).tocsr()


@dataclass(frozen=True)
class _Segments:
    """The labelled superpixels. Those of another cube take the label of the most similar one."""

    extract: Callable[[Array], Array]
    features: Array
    labels: Array
    slic: SlicOptions

    def __call__(self, pixels: Pixels) -> Array:
        regions = self.slic.regions(pixels)
        features = self.extract(regions.means).astype(np.float64)
        nearest = nearest_centre(self.features.astype(np.float64), features)
        return self.to_pixels(pixels, regions, self.labels[nearest])

    def to_pixels(self, pixels: Pixels, regions: Regions, labels: Array) -> Array:
        """Label the pixels from their superpixels' `labels`, restoring fine detail."""
        ranks = np.arange(1, min(_NEARBY, len(labels)) + 1)
        nearby = KDTree(regions.centres).query(regions.centres, ranks)[1]
        means = group_means(self.features, self.labels, self.labels.max() + 1).astype(np.float32)
        features = self.extract(regions.means)

        def refine(spectra: Array, region: Array) -> Array:
            points, own = self.extract(spectra), region - 1
            found, least = labels[own], _squares(points - features[own])

            def reassign(rows: Array, candidates: Array, costs: Array) -> None:
                better = costs < least[rows]
                found[rows[better]], least[rows[better]] = candidates[better], costs[better]

            for candidate in nearby[own].T:
                rows = np.flatnonzero(labels[candidate] != labels[own])
                costs = _squares(points[rows] - features[candidate[rows]])
                reassign(rows, labels[candidate[rows]], _NEARBY_RATIO * costs)
            candidate = nearest_index(points, means)
            reassign(
                np.arange(len(own)), candidate, _MEAN_RATIO * _squares(points - means[candidate])
            )
            return np.where(region > 0, found + 1, 0).astype(np.uint8)

        return pixels.map(refine, "Sharpening edges", extras=[regions.data])[0]


def _squares(rows: Array) -> Array:
    return np.asarray(np.einsum("ij,ij->i", rows, rows))
