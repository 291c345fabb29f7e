"""Puts a cube on another sensor's bands."""

from functools import partial
from typing import Annotated

import numpy as np

from ..engine import Mask, Option, Pixels, derive_spectra, method
from ..model import Array, Cube, HsiError, Library, warn
from ..numerics import resample as spectral
from ._common import SCAN_WINDOW, inherited


@method("Match other bands", short="resampled")
def resample(
    cube: Cube, like: Annotated[Cube | Library, Option("Bands of")], *, mask: Mask = None
) -> Cube:
    """Resample every spectrum to the bands of another cube or of a library.

    Parameters
    ----------
    cube : Cube
        The image to resample.
    like : Cube or Library
        Gives the new bands. If it has band widths, each band is a Gaussian-weighted mean;
        otherwise the spectra are interpolated linearly.

    Returns
    -------
    Cube
        Bands beyond the range of `cube`, or in a gap in it, are empty and flagged bad.

    Examples
    --------
    >>> cube = hsi.Cube.from_array([[[1, 3, 7]]], wavelengths=[500, 600, 700])
    >>> library = hsi.Library([[0.2, 0.4]], wavelengths=[550, 650])
    >>> np.asarray(hsi.preprocess.resample(cube, like=library)).ravel().tolist()
    [2.0, 5.0]
    """
    pixels = Pixels(cube, mask)
    weights = _weights(cube, pixels.bands, like)
    covered = np.isfinite(weights).all(axis=0)
    if not covered.any():
        ours, theirs = cube.axis.values[pixels.bands], like.axis.values
        raise HsiError(
            f"The bands of '{cube.name}' ({ours.min():g} to {ours.max():g}) cover none of the new "
            f"ones ({theirs.min():g} to {theirs.max():g}). Check the units of both."
        )
    wanted = like.good_bands if isinstance(like, Cube) else np.ones_like(covered)
    if lost := np.count_nonzero(wanted & ~covered):
        warn(f"'{cube.name}' does not cover {lost} of the new bands; they are flagged bad.")
    function = partial(_weighted, weights.astype(cube.source.dtype))
    return Cube(
        derive_spectra(pixels, function, weights.shape[1]),
        wavelengths=like.wavelengths,
        fwhm=like.fwhm,
        other_axis=like.other_axis,
        flagged_good=covered & wanted,
        georef=cube.georef,
        metadata=inherited(cube, SCAN_WINDOW),
        name=f"{cube.name}: resampled",
    )


def _weighted(weights: Array, spectra: Array) -> Array:
    return np.asarray(spectra @ weights)


def _weights(cube: Cube, bands: Array, like: Cube | Library) -> Array:
    """Return the matrix from the cube's `bands` to the new ones; NaN for those not covered."""
    other = f"'{like.name}'" if isinstance(like, Cube) else "The library"
    for item, name in ((cube, f"'{cube.name}'"), (like, other)):
        if item.wavelengths is None and item.other_axis is None:
            raise HsiError(f"{name} has no wavelengths to resample by. Supply them on opening it.")
    (label, source), (their_label, target) = cube.axis, like.axis
    if label != their_label:
        raise HsiError(
            f"The bands of '{cube.name}' are given as '{label}' and the new ones as "
            f"'{their_label}'. Supply wavelengths for both."
        )
    if spectral.same_wavelengths(source, target):
        identity = np.eye(len(source))[bands]
        return np.where(identity.any(axis=0), identity, np.nan)
    if like.fwhm is None and _spacing(target) > 2 * _spacing(source):
        warn("The new bands have no widths, so they were interpolated and not averaged.")
    return spectral.resample(np.eye(len(bands)), source[bands], target, like.fwhm)


def _spacing(centres: Array) -> float:
    return float(np.median(np.diff(np.sort(centres)))) if len(centres) > 1 else np.inf
