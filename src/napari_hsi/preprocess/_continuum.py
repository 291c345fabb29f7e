"""Continuum removal."""

from functools import partial
from typing import Annotated, Literal

import numpy as np

from ..engine import Mask, Option, Pixels, method
from ..engine.bands import chosen_bands
from ..model import Array, Cube, HsiError
from ..numerics.filters import band_positions
from ._common import inherited, map_spectra
from ._subset import BandChoice, take_bands


@method("Remove the continuum", short="continuum removed")
def continuum_removal(
    cube: Cube,
    *,
    bands: Annotated[BandChoice, Option("Bands to use", main=True)] = None,
    by: Annotated[Literal["division", "subtraction"], Option("Remove by")] = "division",
    mask: Mask = None,
) -> Cube:
    """Flatten each spectrum's overall shape, so that the depths of absorptions can be compared.

    The continuum is the upper convex hull of the spectrum over wavelength [1]_.

    Parameters
    ----------
    cube : Cube
        The image, best in reflectance.
    bands : str or sequence of int, optional
        The range around one absorption, such as '2100-2300 nm'; the result has only these bands.
        By default the whole spectrum.
    by : {"division", "subtraction"}
        Division puts the continuum at 1, and subtraction at 0.

    Returns
    -------
    Cube
        Where the continuum is not above 0, division gives 1.

    References
    ----------
    .. [1] R. N. Clark and T. L. Roush, "Reflectance spectroscopy: quantitative analysis techniques
       for remote sensing applications", Journal of Geophysical Research 89(B7), 1984.

    Examples
    --------
    >>> cube = hsi.Cube.from_array([[[0.4, 0.25, 0.6]]], wavelengths=[2100, 2200, 2300])
    >>> np.asarray(hsi.preprocess.continuum_removal(cube)).ravel().round(2).tolist()
    [1.0, 0.5, 1.0]
    """
    chosen = chosen_bands(cube, bands)
    if np.count_nonzero(chosen & cube.good_bands) < 3:
        raise HsiError("A continuum needs at least 3 good bands; choose a wider range.")
    pixels = Pixels(cube if chosen.all() else take_bands(cube, np.flatnonzero(chosen)), mask)
    remove = partial(_remove, band_positions(pixels), by == "division")
    metadata = inherited(cube) | {"source_bands": np.flatnonzero(chosen).tolist()}
    return map_spectra(pixels, remove, "continuum removed", metadata=metadata)


def _remove(positions: Array, divide: bool, spectra: Array) -> Array:
    from ..numerics.hull import remove_hull  # here, so that listing the methods loads no numba

    order = np.argsort(positions, kind="stable")
    values = np.array(spectra, order="C")
    remove_hull(values, order, positions[order], divide)
    return values
