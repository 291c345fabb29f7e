"""Spectral clustering of a nearest-neighbour graph on landmark pixels."""

from typing import Annotated, TypeAlias

import numpy as np
from scipy import sparse

from ..engine import Bands, Mask, Option, Pixels, Sample, Seed, method
from ..learning.clusters import ByPixel, Count, cluster_map
from ..learning.landmarks import NearestLandmark
from ..model import Array, Cube, LabelMap
from ..numerics import graphs
from ..numerics.cuts import normalized_cut
from ..numerics.neighbours import neighbours as nearest_neighbours
from ..numerics.spectra import unit_length

Neighbours: TypeAlias = Annotated[
    int | None,
    Option(
        "Neighbours",
        min=1,
        max=500,
        main=True,
        help="How many of the most similar pixels each pixel is linked to (q). By default it "
        "follows from the numbers of landmarks and clusters.",
    ),
]
Landmarks: TypeAlias = Annotated[
    int,
    Option(
        "Landmark pixels",
        min=2,
        max=50_000,
        help="The graph is built on this many random pixels; each other pixel joins the most "
        "similar of them.",
    ),
]

_REMEDY = "More neighbours would link them."


@method("Subspace graph (TSC)", short="TSC")
def tsc(
    cube: Cube,
    count: Count,
    *,
    neighbours: Neighbours = None,
    landmarks: Landmarks = 3000,
    mask: Mask = None,
    bands: Bands = None,
    seed: Seed = 0,
) -> LabelMap:
    """Cuts a graph of pixels of similar spectral shape; finds subspaces of any dimension.

    Thresholding-based subspace clustering [1]_: each pixel keeps its q largest
    ``exp(-2 arccos |cos(x_i, x_j)|)`` in Z, and Z + Z' goes to spectral clustering.

    Parameters
    ----------
    cube : Cube
        The image to cluster.

    Returns
    -------
    LabelMap
        Clusters from 1, largest first, with their mean `spectra`.

    References
    ----------
    .. [1] R. Heckel and H. Bölcskei, "Robust subspace clustering via thresholding", IEEE
       Transactions on Information Theory 61(11), 2015.

    Examples
    --------
    >>> cube, _ = hsi.samples.two_sensors()[1]
    >>> hsi.cluster.tsc(cube, 3, landmarks=400)
    <LabelMap: 3 classes, 120 x 90 pixels>
    """
    pixels = Pixels(cube, mask, bands)
    sample = pixels.sample(landmarks, seed)
    points, copy_of = _distinct(unit_length(sample.spectra.astype(np.float64)))
    weights = tsc_graph(points, neighbours or default_neighbours(len(points), count))
    labels = normalized_cut(weights, points, count, seed, _REMEDY)
    return _label_all_pixels(pixels, sample, labels[copy_of], count, by_angle=True)


@method("Spectral clustering", short="Spectral")
def spectral(
    cube: Cube,
    count: Count,
    *,
    neighbours: Neighbours = None,
    sigma: Annotated[float | None, Option("Similarity width", above=0)] = None,
    landmarks: Landmarks = 3000,
    mask: Mask = None,
    bands: Bands = None,
    seed: Seed = 0,
) -> LabelMap:
    """Cuts a graph of similar pixels; finds clusters of any shape, if gaps separate them.

    Normalised spectral clustering [1]_ of a nearest-neighbour graph with local scaling [2]_.

    Parameters
    ----------
    cube : Cube
        The image to cluster.
    sigma : float, optional
        Edges have the weight ``exp(-d^2 / sigma^2)`` for the Euclidean distance d, in the cube's
        units. By default each pixel has its own sigma, the distance to its 7th neighbour.

    Returns
    -------
    LabelMap
        Clusters from 1, largest first, with their mean `spectra`.

    References
    ----------
    .. [1] A. Y. Ng, M. I. Jordan and Y. Weiss, "On spectral clustering: analysis and an algorithm",
       NIPS, 2001.
    .. [2] L. Zelnik-Manor and P. Perona, "Self-tuning spectral clustering", NIPS, 2004.

    Examples
    --------
    >>> cube, _ = hsi.samples.two_sensors()[1]
    >>> hsi.cluster.spectral(cube, 3, landmarks=400)
    <LabelMap: 3 classes, 120 x 90 pixels>
    """
    pixels = Pixels(cube, mask, bands)
    sample = pixels.sample(landmarks, seed)
    points, copy_of = _distinct(sample.spectra.astype(np.float64))
    degree = neighbours or default_neighbours(len(points), count)
    weights = graphs.gaussian_graph(points, degree, sigma)
    remedy = _REMEDY if sigma is None else "A larger similarity width would link them."
    labels = normalized_cut(weights, points, count, seed, remedy)
    return _label_all_pixels(pixels, sample, labels[copy_of], count, by_angle=False)


def default_neighbours(size: int, count: int) -> int:
    """Return 5% of an average cluster: enough to connect it, with few edges to other clusters."""
    return int(np.clip(size / count / 20, min(10, max(1, size // count // 2)), 30))


def tsc_graph(points: Array, neighbours: int) -> sparse.csr_array:
    """Return the TSC affinity of unit-length points."""
    indices, chords = nearest_neighbours(points, neighbours, unsigned=True)
    kept = graphs.directed(indices, np.exp(-4 * np.arcsin(chords / 2)))  # exp(-2 angle)
    return (kept + kept.T).tocsr()


def _distinct(points: Array) -> tuple[Array, Array]:
    """Drop duplicate points, which would fill each other's lists of neighbours."""
    _, first, copy_of = np.unique(points, axis=0, return_index=True, return_inverse=True)
    return points[np.sort(first)], np.argsort(np.argsort(first))[copy_of]


def _label_all_pixels(
    pixels: Pixels, sample: Sample, labels: Array, count: int, *, by_angle: bool
) -> LabelMap:
    labeller = ByPixel(NearestLandmark.fit(sample.spectra, labels, by_angle=by_angle))
    return cluster_map(pixels, labeller, count)
