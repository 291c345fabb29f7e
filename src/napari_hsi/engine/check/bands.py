"""Finds the bands that would spoil a result. Each function takes (n, band) spectra."""

import numpy as np

from ...model import Array
from .fill import FLAT_BANDS, VARIED, beside_light, dark_level

_FEWEST_PIXELS = 48
_ROUNDING = 1e-6
_PATCHY, _CUT = 0.1, 0.25
_NOISE_PIXELS = 2000
_MOST_PREDICTORS = 256
# Noise counts above either pair: times the median band's noise, and share of the typical value.
_NOISE_LIMITS = ((12, 0.18), (6, 0.4))
_COHERENT = 0.5
_SIGMAS_PER_MAD = 1.4826
_SATURATED = 0.01


def constant_bands(spectra: Array) -> Array:
    """Flag the bands that have one value throughout, in a scene whose other bands vary."""
    none = np.zeros(spectra.shape[1], bool)
    if len(spectra) < _FEWEST_PIXELS:
        return none
    low, high = np.fmin.reduce(spectra), np.fmax.reduce(spectra)
    with np.errstate(invalid="ignore", over="ignore"):
        constant = np.isfinite(high) & (high - low <= _ROUNDING * np.abs(high))
    if not constant.any():
        return none
    others = spectra[:: max(1, len(spectra) // 500), ~constant]
    return constant if len(np.unique(others[np.isfinite(others)])) >= VARIED else none


def dropouts(spectra: Array) -> Array:
    """Flag the zeros that are gaps: most of one band, next to bands that are not dark."""
    zeros = spectra == 0
    if spectra.shape[1] < FLAT_BANDS or not zeros.any():
        return np.zeros_like(zeros)
    shares = zeros.mean(axis=0)
    if shares.max() < 0.5 or np.median(shares) > 0.01:
        return np.zeros_like(zeros)
    found = beside_light(zeros.T, dark_level(spectra) < spectra.T).T
    return np.asarray(found & (found.mean(axis=0) >= 0.5) & (shares < 1))


def cut_spectra(spectra: Array) -> Array:
    """Flag the pixels that drop from bright to 0 for many bands, as where one detector ends."""
    zeros, none = spectra == 0, np.zeros(len(spectra), bool)
    if spectra.shape[1] < FLAT_BANDS or not zeros.any():
        return none
    shares = zeros.mean(axis=1)
    cut = np.asarray(shares >= _CUT)
    if not cut.any() or np.median(shares) > 0.02:  # sparse counts are zero everywhere
        return none
    found = beside_light(zeros[cut].T, dark_level(spectra) < spectra[cut].T)
    cut[cut] = found.mean(axis=0) >= _CUT
    return cut


def patchy_bands(gaps: Array) -> Array:
    """Flag the bands whose removal leaves the most values in pixels without gaps."""
    count = gaps.shape[1]
    patchy = np.zeros(count, bool)
    if len(gaps) < _FEWEST_PIXELS or not gaps.any():
        return patchy
    shares = gaps.mean(axis=0)
    order = np.argsort(-shares, kind="stable")
    candidates = int((shares >= _PATCHY).sum())
    # A pixel is whole once the bands up to its last gap, in this order, are gone.
    needed = np.where(gaps.any(axis=1), count - gaps[:, order[::-1]].argmax(axis=1), 0)
    whole = np.bincount(needed, minlength=count + 1).cumsum()[: candidates + 1]
    patchy[order[: np.argmax(whole * (count - np.arange(candidates + 1)))]] = True
    return patchy


def noisy_bands(spectra: Array, positions: Array, axis: Array) -> Array:
    """Flag the bands with strong noise: what neither other bands nor the next pixel explain.

    `positions` are those of the pixels, and `axis` those of the bands.
    """
    count = spectra.shape[1]
    noisy, left = np.zeros(count, bool), np.flatnonzero(np.diff(positions) == 1)
    if count < FLAT_BANDS or len(left) < _FEWEST_PIXELS:
        return noisy
    left = left[:: -(-len(left) // _NOISE_PIXELS)]
    here, beside = spectra[left].astype(float), spectra[left + 1].astype(float)
    level = np.median(np.abs(here[:: max(1, len(here) // 200)]).mean(axis=0))
    here, beside = here - here.mean(axis=0), beside - here.mean(axis=0)
    signal = max(level, np.median(here.std(axis=0)))
    # Interleaved groups of bands keep the regression quick, and well posed in a small sample.
    groups = -(-count // min(_MOST_PREDICTORS, len(here) // 4))
    for group in range(groups):
        to_noise = _noise_filter(here[:, group::groups])
        here[:, group::groups] = here[:, group::groups] @ to_noise
        beside[:, group::groups] = beside[:, group::groups] @ to_noise
    deviations = here.std(axis=0)
    usual = np.median(deviations)
    limits = [max(times * usual, share * signal) for times, share in _NOISE_LIMITS]
    limit = min(limits)
    for band in np.flatnonzero(deviations > limit):
        # The median spares a band in which a rare material alone has a peak.
        spread = _SIGMAS_PER_MAD * np.median(np.abs(here[:, band] - np.median(here[:, band])))
        coherence = here[:, band] @ beside[:, band] / (here[:, band] @ here[:, band])
        noisy[band] = spread > limit / 2 and coherence < _COHERENT
    # A band at the end of a range has neighbours on one side only, so less of it is explained.
    steps = np.abs(np.diff(axis))
    joined = np.r_[False, steps <= 3 * np.median(steps), False]
    around = np.r_[False, noisy, False]
    alone = ~(joined[:-1] & joined[1:]) & ~(around[:-2] & joined[:-1]) & ~(around[2:] & joined[1:])
    noisy &= ~alone | (deviations > limits[1])
    # Components and unrelated channels explain nothing of each other, so none stands out.
    return noisy & bool(usual < _COHERENT * np.median(spectra[left].std(axis=0, dtype=float)))


def _noise_filter(centred: Array) -> Array:
    """Return the matrix that gives each band's residual after regression on the others."""
    moments = centred.T @ centred
    scale = np.sqrt(moments.diagonal())
    scale[scale == 0] = 1
    inverse = np.linalg.inv(moments / np.outer(scale, scale) + 1e-9 * np.eye(len(scale)))
    return np.asarray(inverse / inverse.diagonal() * scale / scale[:, None])


def saturated_values(spectra: Array) -> Array | None:
    """Flag the values at a ceiling that many pixels reach in several bands; None if none do."""
    if len(spectra) < _FEWEST_PIXELS:
        return None
    top = spectra.max()
    clipped = spectra == top
    if clipped.any(axis=1).sum() < max(5, _SATURATED * len(spectra)):
        return None
    reached = clipped.any(axis=0)
    values, counts = np.unique(spectra[:, reached], return_counts=True)
    full_scale = top >= 255 and np.log2(top + 1.0) % 1 == 0
    piled = len(values) >= VARIED and counts[-1] > 3 * counts[-4:-1].max()
    return clipped if piled and (full_scale or reached.sum() > 1) else None
