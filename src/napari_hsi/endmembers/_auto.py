"""The default way to find endmembers."""

from typing import Annotated

import numpy as np

from ..engine import Bands, Mask, Option, Pixels, Seed, method, progress
from ..engine.statistics import as_library
from ..model import Cube, Library, warn
from ..numerics.simplex import fcls
from ..numerics.spectra import unit_length
from ._candidates import MOST_MATERIALS, draw, independent_spectra, with_extremes
from ._count import main_materials
from ._noise import Signal
from ._outliers import faulty
from ._simplex_fit import fitted_spectra
from ._typical import typical_spectra

_NEARLY_LINEAR = 1.5


@method("Automatic", short="auto")
def auto(
    cube: Cube,
    count: Annotated[int | None, Option("Materials", min=2, max=MOST_MATERIALS, main=True)] = None,
    *,
    mask: Mask = None,
    bands: Bands = None,
    seed: Seed = 0,
) -> Library:
    """Start here: finds the main materials, undisturbed by noise, shade and faulty pixels.

    Where materials vary, as in most real scenes, each endmember is the mean of a material's
    pure pixels. Where the scene is a linear mixture but for noise, they are the corners of the
    simplex that the pixels fill, even if no pixel is pure.

    Parameters
    ----------
    cube : Cube
        The image to search.
    count : int, optional
        How many endmembers to find. By default, as many as explain most of the scene.

    Returns
    -------
    Library
        In the cube's units, the most abundant material first.
    """
    pixels = Pixels(cube, mask, bands)
    sample = draw(pixels, seed)
    estimated = count is None
    if count is None:
        progress.report("Counting materials")
        count = main_materials(sample.spectra)
    spectra = with_extremes(pixels, sample, count, seed).spectra
    progress.report("Finding materials")
    sound = ~faulty(spectra, count)
    if independent_spectra(spectra[sound], count) < count:
        sound[:] = True
    spectra, drawn = spectra[sound], int(sound[: len(sample.spectra)].sum())
    progress.check()
    if Signal.of(spectra[:drawn]).only_noise_after(count, _NEARLY_LINEAR):
        found = fitted_spectra(spectra, Signal.of(spectra), count, seed)
    else:
        found = typical_spectra(spectra, drawn, count, seed)
    shares = fcls(unit_length(spectra[:drawn]), unit_length(found)).sum(axis=0)
    if estimated:
        warn(f"The scene seems to hold {count} main materials; set their number to overrule this.")
    return as_library(pixels, found[np.argsort(-shares, kind="stable")])
