"""Spectral resampling of a library to another sensor's bands."""

import numpy as np

from ..model import Array, Cube, HsiError, Library, warn

_SIGMAS_PER_FWHM = 2.3548
_RESPONSE_NODES = np.linspace(-3, 3, 61)
# A step this many times longer than both its neighbours is a gap, such as a removed water band.
_GAP = 4
# Band centres that differ by less than this fraction of the band spacing count as equal.
_SAME_CENTRE = 0.06


def library_on(target: Cube | Library, library: Library) -> Library:
    """Return `library` on the bands of `target`, with NaN in those that it does not cover."""
    bands, given = len(target.axis.values), library.spectra.shape[1]
    spectra, ours, theirs = library.spectra, target.wavelengths, library.wavelengths
    if ours is not None and theirs is not None:
        if not same_wavelengths(ours, theirs):
            spectra = resample(spectra, theirs, ours, target.fwhm)
            if not np.isfinite(spectra).any():
                raise HsiError(
                    f"The library covers {theirs.min():g} to {theirs.max():g} nm, which does not "
                    f"overlap the bands at {ours.min():g} to {ours.max():g} nm. "
                    "Use a library for this range, or check the wavelength units."
                )
            warn(f"The library's {given} bands were resampled to {bands} other wavelengths.")
    elif given != bands:
        if not isinstance(target, Cube) or given != target.good_bands.sum():
            raise HsiError(
                f"The library has {given} bands where {bands} are needed, and cannot be resampled "
                f"because {'it has' if theirs is None else 'the cube has'} no wavelengths. "
                "Supply the wavelengths, or use a library with the same bands."
            )
        spectra = np.full((len(library), bands), np.nan)
        spectra[:, target.good_bands] = library.spectra
        warn(f"The library's {given} bands were taken to be the cube's {given} good bands.")
    if ours is None and given == bands:
        return library
    return library.replace(
        spectra=spectra, wavelengths=ours, fwhm=target.fwhm, other_axis=target.other_axis
    )


def same_wavelengths(ours: Array, theirs: Array) -> bool:
    """Say whether two lists of band centres agree but for rounding."""
    spacing = np.median(np.diff(np.sort(ours))) if len(ours) > 1 else 1.0
    return ours.shape == theirs.shape and bool(
        np.abs(ours - theirs).max() <= _SAME_CENTRE * spacing
    )


def resample(spectra: Array, source: Array, target: Array, fwhm: Array | None = None) -> Array:
    """Resample rows from `source` to `target` wavelengths, in any order.

    The response is Gaussian where `fwhm` is given, else linear interpolation. Targets outside a
    spectrum's range or within a gap in it are NaN.
    """
    order = np.argsort(source, kind="stable")
    source = source[order]
    nodes, weights = target[:, None], np.ones(1)
    if fwhm is not None:
        nodes = nodes + fwhm[:, None] / _SIGMAS_PER_FWHM * _RESPONSE_NODES
        weights = np.exp(-(_RESPONSE_NODES**2) / 2)
    result = np.full((len(spectra), len(target)), np.nan)
    for row, spectrum in zip(result, spectra[:, order], strict=True):
        known = np.isfinite(spectrum)
        if known.sum() > 1:
            covered = _covered(source[known], target)
            values = np.interp(nodes[covered], source[known], spectrum[known])
            row[covered] = values @ weights / weights.sum()
    return result


def _covered(source: Array, target: Array) -> Array:
    """Flag the targets that lie between two neighbouring samples, or almost on one."""
    steps = np.diff(source)
    around = np.pad(steps, 1, mode="reflect")
    typical = np.maximum(np.maximum(around[:-2], around[2:]), np.median(steps))
    step = (np.searchsorted(source, target) - 1).clip(0, len(steps) - 1)
    left, right = target - source[step], source[step + 1] - target
    bridged = (left >= 0) & (right >= 0) & (steps <= _GAP * typical)[step]
    touching = np.minimum(np.abs(left), np.abs(right)) <= _SAME_CENTRE * typical[step]
    return np.asarray(bridged | touching)
