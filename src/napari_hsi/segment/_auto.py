"""The default segmentation."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ..engine import Bands, Mask, Pixels, Seed, method, parallel_map, require_memory
from ..learning.cluster_features import ClusterFeatures, contrast_features, stacked
from ..learning.clusters import Count, cluster_map
from ..learning.pixel_clusters import PixelClusters, inliers
from ..model import Array, Cube, LabelMap
from ..numerics import graphs
from ..numerics.cuts import diffusion_map
from ..numerics.kmeans import consensus_kmeans, group_means
from ..numerics.neighbours import nearest_centre, nearest_index, neighbours
from ._regions import Regions, SlicOptions, SuperpixelCount, Superpixels, find_regions

# Labels spectra from 0, given the numbers of their superpixels.
Rule: TypeAlias = Callable[[Array, Array], Array]

# These constants were chosen by trial, looking at the accuracy on the benchmark scenes. No scene
# was held out.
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
# The cut is kept if it explains this share of the variance that clusters of the spectra explain.
_LEAST_EXPLAINED = 0.8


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
    reassigned, which restores fine detail. Where the classes are too thin or scattered for that,
    as with ink on a page, it gives the clusters of `cluster.auto`, smoothed within superpixels.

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
    drawn = pixels.sample(_SAMPLE)
    clusters = PixelClusters.fit(pixels, drawn, count, seed)
    owners = regions.data.ravel()[drawn.positions]
    spectra, owners = drawn.spectra[owners > 0], owners[owners > 0]
    by_spectra = _Smoothed(clusters, regions.options)
    by_cut = _cut(regions, clusters.maps[0], spectra - regions.means[owners - 1], count, seed)
    cut, smoothed = by_cut.rule(regions, by_cut.labels), by_spectra.rule(regions)
    usual = inliers(spectra)
    keep = _holds_its_own(cut, smoothed, clusters, spectra[usual], owners[usual])
    labeller, rule = (by_cut, cut) if keep else (by_spectra, smoothed)
    found = _label(pixels, regions, rule)
    return cluster_map(pixels, labeller, count, found, maps={"superpixels": regions.data})


def _cut(
    regions: Regions, shape: ClusterFeatures, noise: Array, count: int, seed: int
) -> "_Segments":
    maps = shape, contrast_features(regions.means, noise)

    def embed(feature_map: ClusterFeatures) -> Array:
        return diffusion_map(_graph(feature_map(regions.means), regions, count), count)

    if (labels := regions.trivial_labels(count)) is None:
        by_shape, by_contrast = parallel_map(embed, maps, "Cutting the graph")
        embedding = np.hstack([by_shape, _CONTRAST_WEIGHT * by_contrast])
        labels = consensus_kmeans(embedding, count, _RESTARTS, seed)
    extract = partial(stacked, maps, (1, _CONTRAST_WEIGHT))
    return _Segments(extract, extract(regions.means), labels, regions.options)


def _holds_its_own(
    cut: Rule, smoothed: Rule, clusters: PixelClusters, spectra: Array, owners: Array
) -> bool:
    """Say whether the cut explains nearly as much of the pixels' variance as the clusters do.

    It does not where the classes are thin or scattered: it then divides the image by place.
    """
    if len(spectra) == 0:
        return True
    ours, theirs = cut(spectra, owners), smoothed(spectra, owners)
    return all(
        _explained(points, ours) >= _LEAST_EXPLAINED * _explained(points, theirs)
        for points in (clusters.features(spectra), clusters.maps[-1](spectra))
    )


def _explained(points: Array, labels: Array) -> float:
    means = group_means(points - points.mean(axis=0), labels, labels.max() + 1)
    return float(np.bincount(labels) @ _squares(means))


def _label(pixels: Pixels, regions: Regions, rule: Rule) -> Array:
    def label(spectra: Array, region: Array) -> Array:
        return np.where(region > 0, rule(spectra, region) + 1, 0).astype(np.uint8)

    return pixels.map(label, "Sharpening edges", extras=[regions.data])[0]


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
        return _label(pixels, regions, self.rule(regions, self.labels[nearest]))

    def rule(self, regions: Regions, labels: Array) -> Rule:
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
            return np.asarray(found)

        return refine


@dataclass(frozen=True)
class _Smoothed:
    """Clusters of spectra, in which a pixel and the mean of its superpixel count equally."""

    clusters: PixelClusters
    slic: SlicOptions

    def __call__(self, pixels: Pixels) -> Array:
        regions = self.slic.regions(pixels)
        return _label(pixels, regions, self.rule(regions))

    def rule(self, regions: Regions) -> Rule:
        scores, around = self.clusters.scores, self.clusters.scores(regions.means)
        return lambda spectra, region: (scores(spectra) + around[region - 1]).argmax(axis=1)


def _squares(rows: Array) -> Array:
    return np.asarray(np.einsum("ij,ij->i", rows, rows))
