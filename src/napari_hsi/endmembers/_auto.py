"""The default way to find endmembers."""

from typing import Annotated

import numpy as np

from ..engine import Bands, Mask, Option, Pixels, Seed, method, progress
from ..engine.statistics import as_library
from ..model import Cube, Library, warn
from ..numerics.simplex import fcls
from ..numerics.spectra import unit_length
from . import _constants as constants
from ._candidates import MAX_MATERIALS, draw_sample, independent_spectra, with_extremes
from ._count import main_materials
from ._noise import SignalSubspace
from ._outliers import find_outliers
from ._simplex_fit import fitted_spectra
from ._typical import typical_spectra


@method("Automatic", short="auto", changed="0.2.0")
def auto(
    cube: Cube,
    count: Annotated[int | None, Option("Materials", min=2, max=MAX_MATERIALS, main=True)] = None,
    *,
    mask: Mask = None,
    bands: Bands = None,
    seed: Seed = 0,
) -> Library:
    """Start here: finds the main materials, and is robust to noise, shade and faulty pixels.

    Where materials vary, as in most real scenes, each endmember is the mean of a material's pure
    pixels. Where the scene is a linear mixture plus noise, the endmembers are the vertices of the
    data simplex, even if no pixel is pure.

    Parameters
    ----------
    cube : Cube
        The image to search.
    count : int, optional
        How many endmembers to find. By default, as many as explain most of the scene. Ask for
        more to find small, distinct targets too.

    Returns
    -------
    Library
        In the cube's units, the most abundant material first.

    Examples
    --------
    >>> cube, _ = hsi.samples.mixed_scene()
    >>> hsi.endmembers.auto(cube, 4)
    <Library: 4 spectra, 206 bands>
    """
    pixels = Pixels(cube, mask, bands)
    sample = draw_sample(pixels, seed)
    estimated = count is None
    if count is None:
        progress.report("Counting materials")
        count = main_materials(sample.spectra)
    spectra = with_extremes(pixels, sample, count, seed).spectra
    progress.report("Finding materials")
    inliers = ~find_outliers(spectra, count)
    if independent_spectra(spectra[inliers], count) < count:
        inliers[:] = True
    spectra, sampled = spectra[inliers], int(inliers[: len(sample.spectra)].sum())
    progress.check()
    if SignalSubspace.of(spectra[:sampled]).only_noise_after(count, constants.LINEAR_MARGIN):
        found = fitted_spectra(spectra, SignalSubspace.of(spectra), count, seed)
    else:
        spare = 0 if estimated else count - main_materials(sample.spectra)
        found = typical_spectra(spectra, sampled, count, spare, seed)
    cover = fcls(unit_length(spectra[:sampled]), unit_length(found)).sum(axis=0)
    if estimated:
        warn(f"The scene seems to hold {count} main materials; set their number to override this.")
    return as_library(pixels, found[np.argsort(-cover, kind="stable")])
