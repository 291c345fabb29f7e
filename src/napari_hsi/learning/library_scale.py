"""Brings a library to the bands and scale of a cube, and recognises its shade."""

import numpy as np

from ..engine import Pixels
from ..model import Array, HsiError, Library, warn
from ..numerics.simplex import fcls
from ..numerics.spectra import lengths

# Ratios of cube to library. Light and shade explain up to the first, and nothing beyond the last.
_DOUBTFUL, _SUSPECT, _CERTAIN = 3, 5, 30
_FULL_SCALES = np.array([255, 65535, 1 / 255, 1 / 65535])
_NEAR, _EXACT = 0.2, 0.01  # in decades
_EVEN, _FEWEST_PIXELS = 0.03, 30
# Lengths of a spectrum, relative to the library's median.
_BLACK, _ODD, _FLAT_SHADE = 1e-3, 0.02, 0.1


def class_means(library: Library) -> Library:
    """Average the spectra that share a name, in the order in which the names first appear."""
    names, labels = list(dict.fromkeys(library.names)), np.array(library.names)
    means = [library.spectra[labels == name].mean(axis=0) for name in names]
    return library.select([library.names.index(name) for name in names]).replace(spectra=means)


def on_covered_bands(pixels: Pixels, library: Library) -> Pixels:
    """Leave out the bands in which a spectrum of the library has no value."""
    known = np.isfinite(library.spectra[:, pixels.bands])
    covered = known.all(axis=0)
    if covered.all():
        return pixels
    if not covered.any():
        raise HsiError(
            "No band in use has a value in every endmember; "
            f"'{library.names[known.sum(axis=1).argmin()]}' has the fewest. Leave it out."
        )
    warn(f"The library has no values for {(~covered).sum()} of the bands; they were left out.")
    return pixels.on_bands(pixels.bands[covered])


def shades(spectra: Array) -> Array:
    """Flag the spectra that stand for shade: black, or dark and perfectly flat."""
    sizes = _relative_lengths(spectra)
    return np.asarray((sizes < _BLACK) | ((sizes < _FLAT_SHADE) & _is_flat(spectra)))


def with_black_shade(spectra: Array, names: list[str]) -> Array:
    """Set nearly black spectra to zero, since normalising would blow them up into materials."""
    sizes = _relative_lengths(spectra)
    if (odd := ((sizes < _ODD) | (sizes > 1 / _ODD)) & ~_is_flat(spectra)).any():
        first = int(odd.argmax())
        warn(
            f"'{names[first]}' is {float(f'{sizes[first]:.2g}'):g} times as bright as the "
            "library's median. Unless it is shade, check that all spectra have the same scale."
        )
    return np.where(sizes[:, None] < _BLACK, 0, spectra)


def _relative_lengths(spectra: Array) -> Array:
    sizes = lengths(spectra)
    return np.asarray(sizes / np.quantile(sizes[sizes > 0], 0.5, method="higher"))


def _is_flat(spectra: Array) -> Array:
    return np.asarray(np.ptp(spectra, axis=1) <= 1e-6 * np.abs(spectra).max(axis=1))


def estimate_scale(pixels: Pixels, spectra: Array) -> float:
    """Return the factor for the library: 1, unless the abundances add up to far from 1."""
    try:
        sample = pixels.quick_sample()
    except HsiError:  # an all-zero cube has no scale to match
        return 1.0
    sums = fcls(sample, spectra[~shades(spectra)], sum_to_one=False).sum(axis=1)
    low, ratio, high, brightest = np.quantile(sums, [0.25, 0.5, 0.75, 0.9]).tolist()
    if ratio <= 0:
        return 1.0
    # Shade only darkens, so a library is too bright only if the brightest pixels say so too.
    mismatch = max(ratio, 1 / brightest)
    even = len(sums) >= _FEWEST_PIXELS and high - low <= _EVEN * ratio
    usual = np.append(_FULL_SCALES, 10.0 ** round(np.log10(ratio)))
    distances = np.abs(np.log10(usual / ratio))
    near = distances.min() <= (_EXACT if even else _NEAR)
    scale = float(usual[distances.argmin()]) if near else float(f"{ratio:.3g}")
    if max(ratio, 1 / ratio) > _CERTAIN or (mismatch > _SUSPECT and (near or even)):
        warn(
            f"The library is on another scale than the cube, so it was multiplied by {scale:g}. "
            "Set the library scale to override this."
        )
        return scale
    if mismatch > (_DOUBTFUL**0.5 if even else _DOUBTFUL):
        warn(
            f"The cube is about {ratio:.2g} times as bright as the library. If their scales "
            "differ, set the library scale; if only the light does, normalise the brightness."
        )
    return 1.0
