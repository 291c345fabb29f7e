"""Methods that take the extreme pixels of projections: VCA, ATGP and PPI."""

from typing import Annotated

import numpy as np

from ..engine import Bands, Mask, Option, Pixels, Seed, method, progress
from ..model import Array, Cube, HsiError, Library
from ..numerics.spectra import angles, unit_length
from ._candidates import Count, candidates, leading_axes, pixel_library
from ._nfindr import successive_projections

_SKEWERS_AT_ONCE = 100


@method("Vertex components (VCA)", short="VCA")
def vca(
    cube: Cube, count: Count, *, mask: Mask = None, bands: Bands = None, seed: Seed = 0
) -> Library:
    """Fast, and tolerant of shading; needs a pure pixel of each material.

    Vertex component analysis [1]_ takes, one at a time, the extreme pixel along a random
    direction that is orthogonal to the endmembers found so far.

    Parameters
    ----------
    cube : Cube
        The image to search.

    Returns
    -------
    Library
        The pixels' spectra, denoised by projection on the signal subspace;
        ``metadata["positions"]`` holds each (row, column).

    References
    ----------
    .. [1] J. M. P. Nascimento and J. M. Bioucas-Dias, "Vertex component analysis: a fast algorithm
       to unmix hyperspectral data", IEEE Transactions on Geoscience and Remote Sensing 43(4), 2005.

    Examples
    --------
    >>> cube, _ = hsi.samples.mixed_scene()
    >>> hsi.endmembers.vca(cube, 4)
    <Library: 4 spectra, 206 bands>
    """
    pixels = Pixels(cube, mask, bands)
    sample = candidates(pixels, count, seed)
    points, axes, origin = _vca_space(sample.spectra, count)
    rng = np.random.default_rng(seed)
    found = np.zeros((count, count))
    found[-1, 0] = 1
    chosen = np.empty(count, np.intp)
    for vertex in range(count):
        direction = rng.normal(size=count)
        direction -= found @ np.linalg.lstsq(found, direction)[0]
        chosen[vertex] = np.abs(points @ direction).argmax()
        found[:, vertex] = points[chosen[vertex]]
    denoised = (sample.spectra[chosen] - origin) @ axes @ axes.T + origin
    return pixel_library(pixels, sample, chosen).replace(spectra=pixels.on_all_bands(denoised))


def _vca_space(spectra: Array, count: int) -> tuple[Array, Array, Array]:
    """Return the pixels in `count` coordinates, and the axes and origin of the signal subspace."""
    mean, bands = spectra.mean(axis=0), spectra.shape[1]
    variances, axes = leading_axes(spectra - mean, bands)
    total, signal = variances.sum() + mean @ mean, variances[:count].sum() + mean @ mean
    # The paper's threshold on the signal-to-noise ratio: 15 + 10 log10(count) dB.
    if signal - count / bands * total > 10**1.5 * count * (total - signal):
        _, uncentred = leading_axes(spectra, count)
        projected = spectra @ uncentred
        heights = projected @ projected.mean(axis=0)
        if heights.min() > 0:  # the projective projection fails for centred data
            return projected / heights[:, None], uncentred, np.zeros(bands)
    axes = axes[:, : count - 1]
    projected = (spectra - mean) @ axes
    height = np.linalg.norm(projected, axis=1).max()
    return np.column_stack([projected, np.full(len(projected), height)]), axes, mean


@method("Distinct targets (ATGP)", short="ATGP")
def atgp(
    cube: Cube, count: Count, *, mask: Mask = None, bands: Bands = None, seed: Seed = 0
) -> Library:
    """Finds small, bright or unusual targets; tends to miss dark materials such as water.

    The automatic target generation process [1]_ takes the brightest pixel, then each time the
    pixel with the largest residual from the span of those found so far.

    Parameters
    ----------
    cube : Cube
        The image to search.

    Returns
    -------
    Library
        The pixels' spectra; ``metadata["positions"]`` holds each (row, column).

    References
    ----------
    .. [1] H. Ren and C.-I Chang, "Automatic spectral target recognition in hyperspectral imagery",
       IEEE Transactions on Aerospace and Electronic Systems 39(4), 2003.

    Examples
    --------
    >>> cube, _ = hsi.samples.mixed_scene()
    >>> hsi.endmembers.atgp(cube, 4)
    <Library: 4 spectra, 206 bands>
    """
    pixels = Pixels(cube, mask, bands)
    sample = candidates(pixels, count, seed)
    return pixel_library(pixels, sample, successive_projections(sample.spectra, count))


@method("Pixel purity index (PPI)", short="PPI")
def ppi(
    cube: Cube,
    count: Count,
    *,
    skewers: Annotated[int, Option("Random directions", min=10, max=1_000_000)] = 2000,
    min_angle: Annotated[float, Option("Minimum angle (rad)", min=0, max=1.5)] = 0.1,
    mask: Mask = None,
    bands: Bands = None,
    seed: Seed = 0,
) -> Library:
    """Takes the pixels that are most often extreme; good for a list of candidates to inspect.

    The pixel purity index [1]_ counts how often a pixel lies at either end of a
    random direction through the leading ``count - 1`` principal components, whitened.

    Parameters
    ----------
    cube : Cube
        The image to search.
    skewers : int
        The number of random directions.
    min_angle : float
        A pixel this close to a purer one counts as the same material and is skipped.

    Returns
    -------
    Library
        The pixels' spectra, purest first; ``metadata`` holds their ``"positions"`` as
        (row, column) and their ``"purity"`` counts.

    References
    ----------
    .. [1] J. W. Boardman, F. A. Kruse and R. O. Green, "Mapping target signatures via partial
       unmixing of AVIRIS data", Fifth JPL Airborne Earth Science Workshop, 1995.

    Examples
    --------
    >>> cube, _ = hsi.samples.mixed_scene()
    >>> hsi.endmembers.ppi(cube, 4)
    <Library: 4 spectra, 206 bands>
    """
    pixels = Pixels(cube, mask, bands)
    sample = candidates(pixels, count, seed)
    centred = sample.spectra - sample.spectra.mean(axis=0)
    variances, axes = leading_axes(centred, count - 1)
    points = centred @ (axes / np.sqrt(variances))
    directions = unit_length(np.random.default_rng(seed).normal(size=(skewers, count - 1)))
    purity = np.zeros(len(points), np.int64)
    for start in progress.steps(range(0, skewers, _SKEWERS_AT_ONCE), "Counting extremes"):
        along = directions[start : start + _SKEWERS_AT_ONCE] @ points.T
        np.add.at(purity, np.append(along.argmin(axis=1), along.argmax(axis=1)), 1)
    ranked = np.argsort(-purity, kind="stable")[: np.count_nonzero(purity)]
    chosen: list[int] = []
    while len(chosen) < count:
        if len(ranked) == 0:
            raise HsiError(
                f"Only {len(chosen)} of the pure pixels are {min_angle:g} rad apart; "
                "lower the minimum angle, or ask for fewer materials."
            )
        chosen.append(ranked[0])
        separation = angles(sample.spectra[ranked[1:]], sample.spectra[ranked[:1]])[:, 0]
        ranked = ranked[1:][separation >= min_angle]
    library = pixel_library(pixels, sample, np.array(chosen))
    library.metadata["purity"] = purity[chosen].tolist()
    return library
