"""K-means, and its extensions to linear and affine subspaces."""

from functools import partial
from typing import Annotated, Any, TypeAlias

import numpy as np

from ..engine import Bands, Mask, Option, Pixels, Seed, method, require_memory
from ..learning.clusters import ByPixel, Count, cluster_map
from ..model import Array, Cube, HsiError, LabelMap
from ..numerics.kmeans import kmeans as fit_centres
from ..numerics.neighbours import nearest_centre
from ..numerics.subspaces import Subspace, residuals
from ._ksubspaces import ksubspaces as fit_subspaces

Restarts: TypeAlias = Annotated[
    int, Option("Restarts", min=1, max=1000, help="Start this many times and keep the best fit.")
]
MaxIter: TypeAlias = Annotated[
    int,
    Option(
        "Maximum iterations", min=1, max=100_000, help="Stop each start after this many iterations."
    ),
]
SampleSize: TypeAlias = Annotated[
    int,
    Option(
        "Pixels to fit on",
        min=1,
        max=2**31 - 1,
        help="The clusters are fitted to this many random pixels, then every pixel is labelled. "
        "Raise it if a rare material is missed.",
    ),
]


@method("K-means")
def kmeans(
    cube: Cube,
    count: Count,
    *,
    restarts: Restarts = 10,
    max_iter: MaxIter = 100,
    sample_size: SampleSize = 50_000,
    mask: Mask = None,
    bands: Bands = None,
    seed: Seed = 0,
) -> LabelMap:
    """The classic: groups pixels around mean spectra, so brightness counts as much as shape.

    Lloyd's algorithm with k-means++ initialisation [1]_.

    Parameters
    ----------
    cube : Cube
        The image to cluster.

    Returns
    -------
    LabelMap
        Clusters from 1, largest first, with their mean `spectra`. ``metadata["objective"]``
        holds the sample's squared error after each iteration.

    References
    ----------
    .. [1] D. Arthur and S. Vassilvitskii, "k-means++: the advantages of careful seeding", ACM-SIAM
       Symposium on Discrete Algorithms, 2007.

    Examples
    --------
    >>> cube, _ = hsi.samples.two_sensors()[1]
    >>> hsi.cluster.kmeans(cube, 5)
    <LabelMap: 5 classes, 120 x 90 pixels>
    """
    pixels = Pixels(cube, mask, bands)
    sample = _sample(pixels, sample_size, seed)
    fit = fit_centres(sample, count, restarts=restarts, max_iter=max_iter, seed=seed)
    labeller = ByPixel(partial(nearest_centre, fit.clusters))
    return cluster_map(pixels, labeller, count, metadata={"objective": fit.objective})


@method("K-subspaces")
def ksubspaces(
    cube: Cube,
    count: Count,
    *,
    dimension: Annotated[int, Option("Dimension", min=1, max=100, main=True)] = 1,
    restarts: Restarts = 10,
    max_iter: MaxIter = 100,
    sample_size: SampleSize = 20_000,
    mask: Mask = None,
    bands: Bands = None,
    seed: Seed = 0,
) -> LabelMap:
    """Groups pixels by spectral shape whatever their brightness, as in uneven light.

    Alternates between fitting each cluster's leading singular vectors U and assigning each
    pixel by ``||x - U U'x||`` [1]_.

    Parameters
    ----------
    cube : Cube
        The image to cluster.
    dimension : int
        How many spectra mix within one cluster (d). With 1, a cluster is one spectrum at any
        brightness.

    Returns
    -------
    LabelMap
        As from `kmeans`.

    References
    ----------
    .. [1] R. Vidal, "Subspace clustering", IEEE Signal Processing Magazine 28(2), 2011.

    Examples
    --------
    >>> cube, _ = hsi.samples.two_sensors()[1]
    >>> hsi.cluster.ksubspaces(cube, 5, restarts=2)
    <LabelMap: 5 classes, 120 x 90 pixels>
    """
    options = {"affine": False, "restarts": restarts, "max_iter": max_iter, "seed": seed}
    return _by_subspaces(Pixels(cube, mask, bands), count, dimension, sample_size, **options)


@method("K-affine spaces", short="K-affine")
def kaffine(
    cube: Cube,
    count: Count,
    *,
    dimension: Annotated[int, Option("Dimension", min=0, max=100, main=True)] = 1,
    restarts: Restarts = 10,
    max_iter: MaxIter = 100,
    sample_size: SampleSize = 20_000,
    mask: Mask = None,
    bands: Bands = None,
    seed: Seed = 0,
) -> LabelMap:
    """Groups pixels that vary along a few directions, such as a crop from sparse to dense.

    As `ksubspaces`, about each cluster's mean [1]_.

    Parameters
    ----------
    cube : Cube
        The image to cluster.
    dimension : int
        In how many directions a cluster may vary freely about its mean (d). 0 is k-means.

    Returns
    -------
    LabelMap
        As from `kmeans`.

    References
    ----------
    .. [1] R. Vidal, "Subspace clustering", IEEE Signal Processing Magazine 28(2), 2011.

    Examples
    --------
    >>> cube, _ = hsi.samples.two_sensors()[1]
    >>> hsi.cluster.kaffine(cube, 5, restarts=2)
    <LabelMap: 5 classes, 120 x 90 pixels>
    """
    options = {"affine": True, "restarts": restarts, "max_iter": max_iter, "seed": seed}
    return _by_subspaces(Pixels(cube, mask, bands), count, dimension, sample_size, **options)


def _sample(pixels: Pixels, size: int, seed: int) -> Array:
    needed = 24 * len(pixels.bands) * min(size, pixels.shape[0] * pixels.shape[1])
    require_memory(needed, "Fitting to so many pixels", "Lower 'Pixels to fit on'.")
    return np.ascontiguousarray(pixels.sample(size, seed).spectra)


def _nearest_subspace(subspaces: list[Subspace], spectra: Array) -> Array:
    return np.asarray(residuals(spectra, subspaces).argmin(axis=1))


def _by_subspaces(
    pixels: Pixels, count: int, dimension: int, size: int, **options: Any
) -> LabelMap:
    if dimension >= len(pixels.bands):
        raise HsiError(
            f"A space of dimension {dimension} holds every spectrum of {len(pixels.bands)} "
            "band(s); lower the dimension, or use k-means."
        )
    fit = fit_subspaces(_sample(pixels, size, options["seed"]), count, dimension, **options)
    used = [fit.clusters[cluster] for cluster in np.unique(fit.labels)]
    labeller = ByPixel(partial(_nearest_subspace, used))
    return cluster_map(pixels, labeller, count, metadata={"objective": fit.objective})
