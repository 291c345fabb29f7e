"""Matches example spectra to a cube, where they need not add up to its pixels."""

from typing import Annotated, TypeAlias

import numpy as np

from ..engine import Option, Pixels
from ..model import Array, Library, warn
from ..numerics.spectra import lengths
from .library_scale import estimate_scale

LibraryScale: TypeAlias = Annotated[
    float | None,
    Option(
        "Library scale",
        above=0,
        help="Multiply the given spectra by this. By default spectra far off the cube's scale are "
        "rescaled with a warning.",
    ),
]

# A material can be this many times brighter or darker than every sampled pixel.
_PLAUSIBLE = 4
# Relative to the median pixel: beyond these, only another unit explains a spectrum.
_DARKEST, _BRIGHTEST = 1 / 40, 12


def on_scale_of(pixels: Pixels, library: Library, scale: float | None) -> Library:
    """Rescale a library that has values in all bands in use, as for unmixing.

    A rare material may be much brighter or darker than the usual pixel, so spectra near the
    scene's range of brightness are left as they are.
    """
    if scale is None:
        scale = _estimated(pixels, library.spectra[:, pixels.bands])
    return library if scale == 1 else library.replace(spectra=library.spectra * scale)


def _estimated(pixels: Pixels, spectra: Array) -> float:
    scene, own = lengths(pixels.quick_sample()), np.median(lengths(spectra))
    if own == 0 or scene.min() / _PLAUSIBLE <= own <= scene.max() * _PLAUSIBLE:
        return 1.0
    if _DARKEST < (ratio := own / np.median(scene)) < _BRIGHTEST:
        warn(
            f"The given spectra are about {ratio:.2g} times as bright as the usual pixel. If their "
            "scale differs from the cube's, set the library scale."
        )
        return 1.0
    return estimate_scale(pixels, spectra.mean(axis=0, keepdims=True))
