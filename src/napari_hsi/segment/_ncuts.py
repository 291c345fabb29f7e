"""Normalized cuts of a graph of superpixels."""

from dataclasses import dataclass
from typing import Annotated, Literal, TypeAlias

import numpy as np
from scipy import sparse

from ..engine import Bands, Mask, Option, Pixels, Seed, method, progress, require_memory
from ..learning.clusters import Clusters, Count, result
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
# Fractions count this much beside a spectrum of average length, whatever the number of bands.
_ABUNDANCE_WEIGHT = 0.1
# The default beta, in units of the endmembers' variance over the mean degree.
_SMOOTHING = 10.0
_REMEDY = "A larger spatial radius or similarity width would link them."


@method("Normalized cuts", short="ncuts")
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
    """Cuts the image into large coherent areas; like areas far apart stay separate.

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
    """
    pixels = Pixels(cube, mask, bands)
    regions = find_regions(pixels, superpixels, superpixel_count, count)
    features = _prepared(pixels, regions, prepare)
    labels = _cut(regions, features, _links(regions, kappa), count, distance, sigma, seed)
    return _segments(pixels, regions, labels, count)


@method("Cuts with unmixing", short="unmixing ncuts")
def unmixing_ncuts(
    cube: Cube,
    count: Count,
    *,
    kappa: Kappa = None,
    sigma: Sigma = None,
    beta: Annotated[float | None, Option("Smoothing", min=0)] = None,
    prepare: Preparation = "classic",
    superpixel_count: SuperpixelCount = None,
    superpixels: Superpixels = None,
    mask: Mask = None,
    bands: Bands = None,
    seed: Seed = 0,
) -> LabelMap:
    """Cuts, unmixes the segments' spectra and cuts again; also gives each segment's fractions.

    Parameters
    ----------
    cube : Cube
        The image to segment.
    beta : float, optional
        How strongly the fractions of linked superpixels are pulled together. By default it
        follows from how much the segments' spectra differ.

    Returns
    -------
    LabelMap
        As from `ncuts`. ``maps["abundances"]``, of shape (count, y, x), holds each superpixel's
        fractions of the segments' mean spectra.
    """
    pixels = Pixels(cube, mask, bands)
    needed = 4 * count * pixels.shape[0] * pixels.shape[1]
    require_memory(needed, "Mapping each segment's fractions", "Use 'ncuts' or 'auto'.")
    regions = find_regions(pixels, superpixels, superpixel_count, count)
    features, links = _prepared(pixels, regions, prepare), _links(regions, kappa)
    laplacian = graphs.laplacian(cut_graph(features, links, "angle", sigma))
    first = _cut(regions, features, links, count, "angle", sigma, seed)
    abundances = _unmixed(features, first, regions, laplacian, beta)
    extended = np.hstack([features, _ABUNDANCE_WEIGHT * lengths(features).mean() * abundances])
    labels = _cut(regions, extended, links, count, "angle", sigma, seed)
    found = _segments(pixels, regions, labels, count)
    # The second cut has other segments in another order, so the fractions are found anew.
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
    from ..numerics.graph_unmixing import graph_unmix  # numba is slow to import

    endmembers = group_means(features, labels, labels.max() + 1, regions.sizes)
    if beta is None:
        degree = laplacian.diagonal().mean()
        beta = _SMOOTHING * endmembers.var(axis=0).sum() / degree if degree > 0 else 0.0
    return graph_unmix(features, endmembers, laplacian, beta)


def _prepared(pixels: Pixels, regions: Regions, prepare: str) -> Array:
    """Return the superpixels' means of the prepared cube; both steps commute with averaging."""
    if prepare == "none":
        return regions.means
    components = fit_components(pixels, _CLASSIC_RANK, "uncentred", limit=20_000)
    denoised = components.denoise(pixels.sample(20_000).spectra)
    low, span = denoised.min(axis=0), np.ptp(denoised, axis=0)
    span = np.where(span > 1e-5 * np.abs(denoised).max(axis=0), span, np.inf)
    return np.asarray((components.denoise(regions.means) - low) / span)


def _links(regions: Regions, kappa: float | None) -> tuple[Array, Array]:
    kappa = kappa or _RADIUS_IN_STEPS * regions.step
    size = len(regions.sizes)
    links = size * min(size, np.pi * (kappa / regions.step) ** 2)
    require_memory(100 * links, "Linking so many superpixels", "Lower the spatial radius.")
    return graphs.close_pairs(regions.centres, kappa)


def cut_graph(
    features: Array, links: tuple[Array, Array], distance: Distance, sigma: float | None
) -> sparse.csr_array:
    """Weigh each link by exp(-d^2 / sigma^2)."""
    first, second = links
    points = unit_length(features) if distance == "angle" else features
    distances = graphs.pair_distances(points, first, second)
    if distance == "angle":
        distances = 2 * np.arcsin(np.minimum(distances / 2, 1))
    if sigma is None:
        widths = _local_widths(links, distances, len(points))
    else:
        widths = np.full(len(points), sigma)
    weights = graphs.gaussian(distances, widths[first], widths[second])
    return graphs.undirected(first, second, weights, len(points))


def _local_widths(links: tuple[Array, Array], distances: Array, size: int) -> Array:
    """Return each node's distance to its 7th most similar neighbour, or to its last."""
    nodes, both = np.concatenate(links), np.tile(distances, 2)
    ranked = np.append(both[np.lexsort((both, nodes))], 0)
    degrees = np.bincount(nodes, minlength=size)
    position = np.cumsum(degrees) - degrees + np.clip(degrees, 1, graphs.SCALING_NEIGHBOUR) - 1
    return graphs.floored(ranked[position], distances)


def _cut(
    regions: Regions,
    features: Array,
    links: tuple[Array, Array],
    count: int,
    distance: Distance,
    sigma: float | None,
    seed: int,
) -> Array:
    if (labels := regions.by_spectrum(count)) is not None:
        return labels
    points = unit_length(features) if distance == "angle" else features
    return normalized_cut(cut_graph(features, links, distance, sigma), points, count, seed, _REMEDY)


@dataclass(frozen=True)
class _BySuperpixel:
    """Labels another cube's superpixels as the most similar of the first cube's."""

    rule: NearestLandmark
    slic: SlicOptions

    def __call__(self, pixels: Pixels) -> Array:
        regions = self.slic.regions(pixels)
        return regions.paint(self.rule(regions.means))


def _segments(pixels: Pixels, regions: Regions, labels: Array, count: int) -> LabelMap:
    """Make the result from a label for each superpixel."""
    labeller = _BySuperpixel(NearestLandmark.fit(regions.means, labels), regions.options)
    maps = {"superpixels": regions.data}
    return result(pixels, labeller, count, regions.paint(labels), maps=maps)
