"""Methods that take the outermost pixels along chosen directions."""

from typing import Annotated

import numpy as np

from ..engine import Bands, Mask, Option, Pixels, Seed, method, progress
from ..model import Array, Cube, HsiError, Library
from ..numerics.spectra import angles, unit_length
from ._candidates import Count, candidates, leading_axes, picked
from ._nfindr import successive_projections

_SKEWERS_AT_ONCE = 100


@method("Vertex components (VCA)", short="VCA")
def vca(
    cube: Cube, count: Count, *, mask: Mask = None, bands: Bands = None, seed: Seed = 0
) -> Library:
    """Fast, and tolerant of shading; needs a pure pixel of each material.

    Vertex component analysis (Nascimento and Bioucas-Dias 2005) takes, one at a time, the
    outermost pixel along a random direction at right angles to those found so far.

    Parameters
    ----------
    cube : Cube
        The image to search.

    Returns
    -------
    Library
        The pixels' spectra, denoised by projection on the signal subspace;
        ``metadata["positions"]`` holds each (row, column).
    """
    pixels = Pixels(cube, mask, bands)
    sample = candidates(pixels, count, seed)
    points, axes, origin = _vca_space(sample.spectra, count)
    rng = np.random.default_rng(seed)
    found = np.zeros((count, count))
    found[-1, 0] = 1
    chosen = np.empty(count, np.intp)
    for corner in range(count):
        direction = rng.normal(size=count)
        direction -= found @ np.linalg.lstsq(found, direction)[0]
        chosen[corner] = np.abs(points @ direction).argmax()
        found[:, corner] = points[chosen[corner]]
    denoised = (sample.spectra[chosen] - origin) @ axes @ axes.T + origin
    return picked(pixels, sample, chosen).replace(spectra=pixels.on_all_bands(denoised))


def _vca_space(spectra: Array, count: int) -> tuple[Array, Array, Array]:
    """Return the pixels in `count` coordinates, and the axes and origin of the signal subspace."""
    mean, bands = spectra.mean(axis=0), spectra.shape[1]
    variances, axes = leading_axes(spectra - mean, bands)
    total, signal = variances.sum() + mean @ mean, variances[:count].sum() + mean @ mean
    # The paper's threshold on the signal-to-noise ratio: 15 + 10 log10(count) dB.
    if signal - count / bands * total > 10**1.5 * count * (total - signal):
        _, through_zero = leading_axes(spectra, count)
        inside = spectra @ through_zero
        heights = inside @ inside.mean(axis=0)
        if heights.min() > 0:  # not so for centred data, which has no perspective view
            return inside / heights[:, None], through_zero, np.zeros(bands)
    axes = axes[:, : count - 1]
    inside = (spectra - mean) @ axes
    height = np.linalg.norm(inside, axis=1).max()
    return np.column_stack([inside, np.full(len(inside), height)]), axes, mean


@method("Distinct targets (ATGP)", short="ATGP")
def atgp(
    cube: Cube, count: Count, *, mask: Mask = None, bands: Bands = None, seed: Seed = 0
) -> Library:
    """Finds small, bright or unusual targets; tends to miss dark materials such as water.

    The automatic target generation process (Ren and Chang 2003) takes the brightest pixel, then
    each time the pixel that those found so far explain least.

    Parameters
    ----------
    cube : Cube
        The image to search.

    Returns
    -------
    Library
        The pixels' spectra; ``metadata["positions"]`` holds each (row, column).
    """
    pixels = Pixels(cube, mask, bands)
    sample = candidates(pixels, count, seed)
    return picked(pixels, sample, successive_projections(sample.spectra, count))


@method("Pixel purity index (PPI)", short="PPI")
def ppi(
    cube: Cube,
    count: Count,
    *,
    skewers: Annotated[int, Option("Random directions", min=10, max=1_000_000)] = 2000,
    min_angle: Annotated[float, Option("Least angle apart (rad)", min=0, max=1.5)] = 0.1,
    mask: Mask = None,
    bands: Bands = None,
    seed: Seed = 0,
) -> Library:
    """Takes the pixels that are most often outermost; good for a list of candidates to inspect.

    The pixel purity index (Boardman 1993) counts how often a pixel lies at either end of a
    random direction through the leading ``count - 1`` principal components, whitened.

    Parameters
    ----------
    cube : Cube
        The image to search.
    skewers : int
        The number of random directions.
    min_angle : float
        A pixel this close to a purer one counts as the same material and is passed over.

    Returns
    -------
    Library
        The pixels' spectra, purest first; ``metadata`` holds their ``"positions"`` as
        (row, column) and their ``"purity"`` counts.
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
                "lower the least angle, or ask for fewer materials."
            )
        chosen.append(ranked[0])
        apart = angles(sample.spectra[ranked[1:]], sample.spectra[ranked[:1]])[:, 0]
        ranked = ranked[1:][apart >= min_angle]
    library = picked(pixels, sample, np.array(chosen))
    library.metadata["purity"] = purity[chosen].tolist()
    return library
