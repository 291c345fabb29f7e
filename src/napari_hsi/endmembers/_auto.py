"""The default way to find endmembers."""

from typing import Annotated

import numpy as np

from ..engine import Bands, Mask, Option, Pixels, Seed, method
from ..engine.statistics import as_library
from ..model import Cube, Library
from ..numerics.simplex import fcls
from ..numerics.spectra import unit_length
from ._candidates import MOST_MATERIALS, candidates
from ._count import signal_to_noise
from ._nfindr import largest_simplex


@method("Automatic", short="auto")
def auto(
    cube: Cube,
    count: Annotated[int | None, Option("Materials", min=2, max=MOST_MATERIALS, main=True)] = None,
    *,
    mask: Mask = None,
    bands: Bands = None,
    seed: Seed = 0,
) -> Library:
    """Start here: finds the materials and averages the purest pixels of each.

    Parameters
    ----------
    cube : Cube
        The image to search.
    count : int, optional
        How many endmembers to find. By default it is estimated.

    Returns
    -------
    Library
    """
    pixels = Pixels(cube, mask, bands)
    if count is None:
        count = int(np.clip((signal_to_noise(candidates(pixels, 2, seed).spectra) > 1).sum(), 2, 6))
    spectra = candidates(pixels, count, seed).spectra
    found = spectra[largest_simplex(spectra, count, 5, seed)]
    for _ in range(3):
        shares = fcls(unit_length(spectra), unit_length(found))
        found = np.array([spectra[a >= 0.9 * a.max()].mean(axis=0) for a in shares.T])
    return as_library(pixels, found)
