"""Turns a user's choice of bands into indices."""

import re
from collections.abc import Sequence

import numpy as np

from ..model import Array, Cube, HsiError

_RANGE = re.compile(r"(\d+(?:\.\d+)?)\s*(nm)?(?:\s*[-\u2013:]\s*(\d+(?:\.\d+)?))?\s*(nm)?")


def chosen_bands(cube: Cube, bands: Sequence[int] | Array | str | None) -> Array:
    """Return one flag for each band, True where `bands` names it.

    `bands` is indices from 0, one flag for each band, or text such as "1-50, 62, 900-1300 nm",
    whose band numbers count from 1. None chooses all.
    """
    count = cube.shape[0]
    if bands is None:
        return np.ones(count, bool)
    chosen = np.zeros(count, bool)
    if isinstance(bands, str):
        for part in filter(None, map(str.strip, re.split("[,;]", bands.lower()))):
            chosen |= _parse_range(cube, part)
        return chosen
    given = np.asarray(bands)
    if given.dtype.kind == "b" and given.shape == (count,):
        return given
    if given.size == 0:
        return chosen
    if given.dtype.kind not in "iu" or given.min() < -count or given.max() >= count:
        raise HsiError(f"Bands must be indices from 0 to {count - 1}, or one flag for each band.")
    chosen[given] = True
    return chosen


def _parse_range(cube: Cube, text: str) -> Array:
    match = _RANGE.fullmatch(text)
    if match is None:
        raise HsiError(f"Cannot read the bands '{text}'; write them like 1-50, 62 or 900-1300 nm.")
    low, high = sorted((float(match[1]), float(match[3] or match[1])))
    numbers = np.arange(1, cube.shape[0] + 1)
    if not (match[2] or match[4]):
        if low not in numbers or high not in numbers:
            raise HsiError(
                f"'{text}' is not among the bands 1 to {len(numbers)}; add 'nm' for wavelengths."
            )
        return (numbers >= low) & (numbers <= high)
    wavelengths = cube.wavelengths
    if wavelengths is None:
        raise HsiError(f"The cube has no wavelengths, so give '{text}' as band numbers.")
    if low == high:
        distance = np.abs(wavelengths - low)
        spacing = np.ptp(wavelengths) / max(1, len(wavelengths) - 1)
        if wavelengths.min() - spacing <= low <= wavelengths.max() + spacing:
            return np.asarray(numbers == distance.argmin() + 1)
    return np.asarray((wavelengths >= low) & (wavelengths <= high))
