"""Spectral resampling of a library to another sensor's bands."""

import re

import numpy as np

from ..model import Array, Cube, HsiError, Library, warn

_SIGMAS_PER_FWHM = 2.3548
_RESPONSE_NODES = np.linspace(-3, 3, 61)
# A step this many times longer than both its neighbours is a gap, such as a removed water band.
_GAP = 4
# Band centres that differ by less than this fraction of the band spacing count as equal.
_SAME_CENTRE = 0.06
_NM_PER_CM = 1e7
_MARKS, _FAR, _HUGE = (-9999, -32767, -32768), 100, 1e20


def library_on(target: Cube | Library, library: Library) -> Library:
    """Return `library` on the bands of `target`, with NaN in those that it does not cover."""
    bands, given = len(target.axis.values), library.spectra.shape[1]
    library = _without_fill(library)
    spectra = library.spectra
    if (positions := _positions_on(target, library)) is not None:
        ours, unit = target.axis.values, " nm" * (target.wavelengths is not None)
        if not same_wavelengths(ours, positions):
            spectra = resample(spectra, positions, ours, target.fwhm if unit else None)
            if not np.isfinite(spectra).any():
                raise HsiError(
                    f"The library covers {positions.min():g} to {positions.max():g}{unit}, which "
                    f"does not overlap the bands at {ours.min():g} to {ours.max():g}{unit}. "
                    "Use a library for this range, or check the wavelength units."
                )
            others = "wavelengths" if unit else "positions"
            warn(f"The library's {given} bands were resampled to {bands} other {others}.")
    elif given != bands:
        if not isinstance(target, Cube) or given != target.good_bands.sum():
            raise HsiError(
                f"The library has {given} bands where {bands} are needed, and cannot be resampled "
                f"because {'it has' if library.wavelengths is None else 'the cube has'} no "
                "wavelengths. Supply the wavelengths, or use a library with the same bands."
            )
        spectra = np.full((len(library), bands), np.nan)
        spectra[:, target.good_bands] = library.spectra
        warn(f"The library's {given} bands were taken to be the cube's {given} good bands.")
    elif _has_axis(target) and _has_axis(library):
        warn(
            f"The library's axis is '{library.axis.label}' and not '{target.axis.label}', so its "
            "bands were paired in order. Check that they are the same bands."
        )
    if target.wavelengths is None and given == bands and spectra is library.spectra:
        return library
    return library.replace(
        spectra=spectra,
        wavelengths=target.wavelengths,
        fwhm=target.fwhm,
        other_axis=target.other_axis,
    )


def _has_axis(spectra: Cube | Library) -> bool:
    return spectra.wavelengths is not None or spectra.other_axis is not None


def _positions_on(target: Cube | Library, library: Library) -> Array | None:
    """Return the library's band positions in the unit of the target's axis, if there is a way."""
    if not (_has_axis(target) and _has_axis(library)):
        return None
    ours, theirs = target.axis, library.axis
    units = {_unit(ours.label), _unit(theirs.label)}
    if len(units) == 1 or same_wavelengths(ours.values, theirs.values):
        return theirs.values
    if units == {"nm", "cm-1"} and (theirs.values > 0).all():
        # A Raman shift is in cm-1 too, but is no inverse wavelength and so lands far away.
        inverse = _NM_PER_CM / theirs.values
        if inverse.min() < ours.values.max() and inverse.max() > ours.values.min():
            return inverse
    return None


def _unit(label: str) -> str:
    if re.search(r"wave ?number|cm ?\^?-1|cm\u207b\u00b9|1/cm|raman", label, re.I):
        return "cm-1"
    return re.split(r"[(\[]", label)[-1].strip(")] ").lower()


def _without_fill(library: Library) -> Library:
    """Blank marks such as -9999 and -1.23e34, and what resampling has smeared from them."""
    spectra = library.spectra
    positive = spectra[(spectra > 0) & (spectra < _HUGE)]
    if not len(positive) or not ((spectra < 0) | (spectra >= _HUGE)).any():
        return library
    size = positive.max()
    far = (spectra < -_FAR * size) | ((spectra >= _HUGE) & (spectra > _FAR * size))
    marks = (far | np.isin(spectra, _MARKS)) & np.isfinite(spectra)
    if not marks.any() or marks.mean() > 0.5:
        return library
    warn(f"Values such as {spectra[marks][0]:g} in the library were taken as no-data.")
    return library.replace(spectra=np.where(marks, np.nan, spectra))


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
