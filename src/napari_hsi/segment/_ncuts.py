"""Normalized cuts of a graph of superpixels."""

from dataclasses import dataclass
from typing import Annotated, Literal, TypeAlias

import numpy as np
from scipy import sparse

from ..engine import Bands, Mask, Option, Pixels, Seed, method, progress, require_memory
from ..learning.clusters import Clusters, Count, cluster_map
from ..learning.components import fit_components
from ..learning.landmarks import NearestLandmark
from ..model import Array, Cube, LabelMap
from ..numerics import graphs
from ..numerics.cuts import normalized_cut
from ..numerics.kmeans import group_means
from ..numerics.spectra import lengths, unit_length
from ._regions import Regions, SlicOptions, SuperpixelCount, Superpixels, find_regions

Sigma: TypeAlias = Annotated[
    float | None,
    Option(
        "Similarity width",
        above=0,
        help="sigma in the link weight exp(-d^2 / sigma^2), in radians for the angle. By default "
        "each superpixel has its own: the distance to its 7th most similar neighbour.",
    ),
]
Kappa: TypeAlias = Annotated[
    float | None,
    Option(
        "Spatial radius (px)",
        above=0,
        main=True,
        help="kappa: superpixels are linked if their centres are closer than this. By default "
        "4.5 superpixel widths.",
    ),
]
Preparation: TypeAlias = Annotated[
    Literal["classic", "none"],
    Option(
        "Preparation",
        help="'classic' first denoises to rank 5 and scales each band to 0..1; 'none' compares "
        "the spectra as they are.",
    ),
]
Distance: TypeAlias = Literal["angle", "euclidean"]

_RADIUS_IN_STEPS = 4.5
_CLASSIC_RANK = 5
# The weight of the appended abundances, relative to the mean norm of the spectra.
_ABUNDANCE_WEIGHT = 0.1
# The default beta, in units of the endmembers' variance over the mean degree.
_SMOOTHING = 10.0
_REMEDY = "A larger spatial radius or similarity width would link them."


@method("Normalized cuts", short="ncuts", changed="0.2.0")
def ncuts(
    cube: Cube,
    count: Count,
    *,
    kappa: Kappa = None,
    sigma: Sigma = None,
    distance: Annotated[Distance, Option("Spectral distance")] = "angle",
    prepare: Preparation = "classic",
    superpixel_count: SuperpixelCount = None,
    superpixels: Superpixels = None,
    mask: Mask = None,
    bands: Bands = None,
    seed: Seed = 0,
) -> LabelMap:
    """Cuts the image into large coherent areas; similar areas far apart stay separate.

    Normalized cuts [1]_ of a graph that connects nearby superpixels.

    Parameters
    ----------
    cube : Cube
        The image to segment.
    distance : {"angle", "euclidean"}
        The angle compares spectral shape alone; the Euclidean distance also brightness.

    Returns
    -------
    LabelMap
        Segments from 1, largest first, with their mean `spectra` and ``maps["superpixels"]``.

    References
    ----------
    .. [1] J. Shi and J. Malik, "Normalized cuts and image segmentation", IEEE Transactions on
       Pattern Analysis and Machine Intelligence 22(8), 2000.

    Examples
    --------
    >>> cube, _ = hsi.samples.two_sensors()[1]
    >>> hsi.segment.ncuts(cube, 5)
    <LabelMap: 5 classes, 120 x 90 pixels>
    """
    pixels = Pixels(cube, mask, bands)
    regions = find_regions(pixels, superpixels, superpixel_count, count)
    features = _prepared(pixels, regions, prepare)
    labels = _cut(regions, features, _edges(regions, kappa), count, distance, sigma, seed)
    return _segments(pixels, regions, labels, count)


@method("Cuts with unmixing", short="unmixing ncuts", changed="0.2.0")
def unmixing_ncuts(
    cube: Cube,
    count: Count,
    *,
    kappa: Kappa = None,
    sigma: Sigma = None,
    distance: Annotated[Distance, Option("Spectral distance")] = "angle",
    second_sigma: Annotated[float | None, Option("Second cut's width (rad)", above=0)] = None,
    beta: Annotated[float | None, Option("Smoothing", min=0)] = None,
    d_max: Annotated[float | None, Option("Smoothing radius (px)", above=0)] = None,
    prepare: Preparation = "classic",
    superpixel_count: SuperpixelCount = None,
    superpixels: Superpixels = None,
    mask: Mask = None,
    bands: Bands = None,
    seed: Seed = 0,
) -> LabelMap:
    """Cuts, unmixes the segments' spectra and cuts again; also gives each segment's fractions.

    After `ncuts` [1]_, the segments' mean spectra are the endmembers of a graph-regularised
    unmixing [2]_. The abundances are appended to the spectra, and the graph is cut again.

    Parameters
    ----------
    cube : Cube
        The image to segment.
    distance : {"angle", "euclidean"}
        That of the first cut. The second is by angle.
    second_sigma : float, optional
        The second cut's similarity width. By default it is `sigma` if the first cut is by angle
        too, and otherwise each superpixel has its own.
    beta : float, optional
        How strongly the fractions of linked superpixels are smoothed. By default it
        follows from how much the segments' spectra differ.
    d_max : float, optional
        Smooth the fractions equally between all superpixels whose centres are closer than this.
        By default they are smoothed along the first cut's links, by their weights.

    Returns
    -------
    LabelMap
        As from `ncuts`. ``maps["abundances"]``, of shape (count, y, x), holds each superpixel's
        fractions of the segments' mean spectra.

    References
    ----------
    .. [1] J. Shi and J. Malik, "Normalized cuts and image segmentation", IEEE Transactions on
       Pattern Analysis and Machine Intelligence 22(8), 2000.
    .. [2] R. Ammanouil, A. Ferrari and C. Richard, "A graph Laplacian regularization for
       hyperspectral data unmixing", IEEE ICASSP, 2015.

    Examples
    --------
    >>> cube, _ = hsi.samples.two_sensors()[1]
    >>> hsi.segment.unmixing_ncuts(cube, 5).maps["abundances"].shape
    (5, 120, 90)
    """
    pixels = Pixels(cube, mask, bands)
    needed = 4 * count * pixels.shape[0] * pixels.shape[1]
    require_memory(needed, "Mapping each segment's fractions", "Use 'ncuts' or 'auto'.")
    regions = find_regions(pixels, superpixels, superpixel_count, count)
    features, edges = _prepared(pixels, regions, prepare), _edges(regions, kappa)
    if d_max is None:
        links = cut_graph(features, edges, distance, sigma)
    else:
        pairs = _edges(regions, d_max)
        links = graphs.undirected(*pairs, np.ones(len(pairs[0])), len(features))
    laplacian = graphs.laplacian(links)
    first = _cut(regions, features, edges, count, distance, sigma, seed)
    abundances = _unmixed(features, first, regions, laplacian, beta)
    extended = np.hstack([features, _ABUNDANCE_WEIGHT * lengths(features).mean() * abundances])
    if second_sigma is None and distance == "angle":
        second_sigma = sigma
    labels = _cut(regions, extended, edges, count, "angle", second_sigma, seed)
    found = _segments(pixels, regions, labels, count)
    # The second cut gives different segments in a different order, so unmix again.
    assert isinstance(found.model, Clusters)
    abundances = _unmixed(features, found.model.values[labels + 1] - 1, regions, laplacian, beta)
    table = np.vstack([np.full(abundances.shape[1], np.nan), abundances]).astype(np.float32)
    found.maps["abundances"] = maps = np.empty((table.shape[1], *pixels.shape), np.float32)
    for index in progress.steps(range(len(maps)), "Mapping fractions"):
        maps[index] = table[:, index][regions.data]
    return found


def _unmixed(
    features: Array,
    labels: Array,
    regions: Regions,
    laplacian: sparse.csr_array,
    beta: float | None,
) -> Array:
    """Unmix the superpixels on their graph, with the segments' means as endmembers."""
    from ..numerics.graph_unmixing import solve_on_graph  # numba is slow to import

    endmembers = group_means(features, labels, labels.max() + 1, regions.sizes)
    if beta is None:
        degree = laplacian.diagonal().mean()
        beta = _SMOOTHING * endmembers.var(axis=0).sum() / degree if degree > 0 else 0.0
    gram, products = endmembers @ endmembers.T, features @ endmembers.T
    return solve_on_graph(gram, products, laplacian, beta).abundances


def _prepared(pixels: Pixels, regions: Regions, prepare: str) -> Array:
    """Return the superpixels' means of the prepared cube; both steps commute with averaging."""
    if prepare == "none":
        return regions.means
    components = fit_components(pixels, _CLASSIC_RANK, "uncentred", limit=20_000)
    denoised = components.denoise(pixels.sample(20_000).spectra)
    low, span = denoised.min(axis=0), np.ptp(denoised, axis=0)
    span = np.where(span > 1e-5 * np.abs(denoised).max(axis=0), span, np.inf)
    return np.asarray((components.denoise(regions.means) - low) / span)


def _edges(regions: Regions, kappa: float | None) -> tuple[Array, Array]:
    kappa = kappa or _RADIUS_IN_STEPS * regions.step
    size = len(regions.sizes)
    edges = size * min(size, np.pi * (kappa / regions.step) ** 2)
    require_memory(100 * edges, "Linking so many superpixels", "Lower the spatial radius.")
    return graphs.close_pairs(regions.centres, kappa)


def cut_graph(
    features: Array, edges: tuple[Array, Array], distance: Distance, sigma: float | None
) -> sparse.csr_array:
    """Weight each edge by exp(-d^2 / sigma^2)."""
    first, second = edges
    points = unit_length(features) if distance == "angle" else features
    distances = graphs.pair_distances(points, first, second)
    if distance == "angle":
        distances = 2 * np.arcsin(np.minimum(distances / 2, 1))
    if sigma is None:
        widths = _local_widths(edges, distances, len(points))
    else:
        widths = np.full(len(points), sigma)
    weights = graphs.gaussian(distances, widths[first], widths[second])
    return graphs.undirected(first, second, weights, len(points))


def _local_widths(edges: tuple[Array, Array], distances: Array, size: int) -> Array:
    """Return each node's distance to its 7th most similar neighbour, or its least similar."""
    nodes, both = np.concatenate(edges), np.tile(distances, 2)
    ranked = np.append(both[np.lexsort((both, nodes))], 0)
    degrees = np.bincount(nodes, minlength=size)
    position = np.cumsum(degrees) - degrees + np.clip(degrees, 1, graphs.SCALING_NEIGHBOUR) - 1
    return graphs.nonzero_widths(ranked[position], distances)


def _cut(
    regions: Regions,
    features: Array,
    edges: tuple[Array, Array],
    count: int,
    distance: Distance,
    sigma: float | None,
    seed: int,
) -> Array:
    if (labels := regions.trivial_labels(count)) is not None:
        return labels
    points = unit_length(features) if distance == "angle" else features
    return normalized_cut(cut_graph(features, edges, distance, sigma), points, count, seed, _REMEDY)


@dataclass(frozen=True)
class _BySuperpixel:
    """Labels another cube's superpixels as the most similar of the first cube's."""

    rule: NearestLandmark
    slic: SlicOptions

    def __call__(self, pixels: Pixels) -> Array:
        regions = self.slic.regions(pixels)
        return regions.to_pixels(self.rule(regions.means))


def _segments(pixels: Pixels, regions: Regions, labels: Array, count: int) -> LabelMap:
    """Make the result from a label for each superpixel."""
    labeller = _BySuperpixel(NearestLandmark.fit(regions.means, labels), regions.options)
    maps = {"superpixels": regions.data}
    return cluster_map(pixels, labeller, count, regions.to_pixels(labels), maps=maps)
