"""Tells fill from data: values that mark a gap, and gaps that are really zeros."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...model import Array, Source
from ...model.source import ALL

# Fewer bands are all zero, or all equal, by chance.
ZERO_BANDS, FLAT_BANDS = 3, 12
# A noise-free or classified image has few values, and any of them may lie far from the rest.
VARIED = 32
_HUGE = 1e20
_FAR = 100
_MOST_MARKS = 4
_USUAL_MARKS = np.array([9.99, 9.999, 9.9999, 9.99999, 3.2767, 3.2768, 6.5535])
_PLAIN_MARKS = (-999, -9999, -32767, -32768)
_RIM, _RIM_SHARE = 0.05, 0.25
_DARK = 0.25
_THINNED = 20_000
_STRIP_BYTES = 32 * 2**20


class Coding(NamedTuple):
    """How a file's numbers become values: stored * factor + offset, each one or one per band."""

    factor: Array
    offset: Array
    nodata: tuple[float, ...]


def coding_of(source: Source) -> Coding | None:
    """Return the coding of a file's source, or of a window on one."""
    bands = source.shape[0]
    while not source.costly and hasattr(source, "parent"):
        source = source.parent
    if (decoding := getattr(source, "decoding", None)) is None:
        return None
    factor, offset = np.atleast_1d(decoding.gain / decoding.divisor, decoding.offset)
    return Coding(factor, offset, decoding.nodata) if len(offset) in (1, bands) else None


@dataclass(frozen=True, eq=False)
class FillRule:
    """Turns fill into NaN, and dark values that a no-data value of 0 hid back into numbers.

    Attributes
    ----------
    bands : ndarray of int
        The bands that a whole pixel is judged by.
    low, high : float
        Values at or beyond these are fill.
    zeros, negatives : bool
        Whether a pixel is fill if it is 0, or one negative value, in all `bands`.
    top : float
        So is a pixel with this value in all `bands`.
    floor : ndarray or None
        Each band's value for a stored 0, if that is the file's no-data value.
    dark : float
        A gap is such a zero if the bands on both sides are at most this far above the floor.
    """

    bands: Array
    low: float = -np.inf
    high: float = np.inf
    zeros: bool = False
    negatives: bool = False
    top: float = np.nan
    floor: Array | None = None
    dark: float = 0.0

    def __call__(self, values: Array) -> Array:
        """Screen values whose first axis has all the bands. Clean ones are not copied."""
        values = self.without_marks(values)
        if (flat := self.flat(values)) is not None:
            values = np.array(values, np.result_type(values, np.float32), order="K")
            values[:, flat] = np.nan
        return values if self.floor is None else self._with_dark_zeros(values, self.floor)

    def without_marks(self, values: Array) -> Array:
        """Blank single values that are fill."""
        if np.isinf(self.low) and np.isinf(self.high):
            return values
        marked = (values <= self.low) | (values >= self.high)
        return np.where(marked, np.nan, values) if marked.any() else values

    def may_fill(self, values: Array) -> Array:
        """Flag the values that make a pixel fill if all its bands have them."""
        flags = (values <= 0 if self.negatives else values < -np.inf) & (values != 0)
        return np.asarray(flags | (self.zeros & (values == 0)) | (values == self.top))

    def flat(self, values: Array) -> Array | None:
        """Flag the pixels that have one fill value in all bands; None if there is none."""
        first = values[self.bands[0]]
        flat = first == values[self.bands[len(self.bands) // 2]]
        if not flat.any() or not (flat := flat & self.may_fill(first)).any():
            return None
        flat[flat] = (values[:, flat][self.bands] == first[flat]).all(axis=0)
        return flat if flat.any() else None

    def _with_dark_zeros(self, values: Array, floor: Array) -> Array:
        gaps = np.isnan(values)[self.bands]
        partial = gaps.any(axis=0) & ~gaps.all(axis=0)
        if not partial.any():
            return values
        spectra, gaps, floor = values[:, partial], gaps[:, partial], floor[self.bands, None]
        used = spectra[self.bands]
        zeros = gaps & ~beside_light(gaps, used - floor > self.dark)
        spectra[self.bands] = np.where(zeros, floor, used)
        values = np.array(values, order="K")
        values[:, partial] = spectra
        return values


def beside_light(gaps: Array, light: Array) -> Array:
    """Flag the (band, n) gaps whose run of bands ends at a `light` value on either side."""
    index = np.arange(len(gaps), dtype=np.int32)[:, None]
    before = np.maximum.accumulate(np.where(gaps, 0, index), axis=0)
    after = np.minimum.accumulate(np.where(gaps, len(gaps) - 1, index)[::-1], axis=0)[::-1]
    lit = np.take_along_axis(light, before, 0) | np.take_along_axis(light, after, 0)
    return np.asarray(gaps & lit)


def thinned(values: Array) -> Array:
    """Return some thousands of the finite values."""
    values = values.ravel()
    if values.size > _THINNED:
        values = values[np.random.default_rng(0).integers(values.size, size=_THINNED)]
    return values[np.isfinite(values)]


def dark_level(spectra: Array) -> float:
    """Return the value below which a band counts as dark in this scene."""
    values = thinned(spectra)
    return _DARK * float(np.quantile(values, 0.9)) if len(values) else 0.0


def with_marks(rule: FillRule, spectra: Array) -> FillRule:
    """Set the limits beyond which these (n, band) values are fill."""
    distinct = np.unique(thinned(spectra))
    ordinary = distinct[np.abs(distinct) < _HUGE].astype(float)
    if len(ordinary) < VARIED:
        huge = ordinary.any() and (np.abs(spectra) >= _HUGE).any()
        rule = replace(rule, low=-_HUGE, high=_HUGE) if huge else rule
        negative = ordinary[ordinary < 0]
        marked = len(negative) and np.isin(negative, _PLAIN_MARKS).all()
        return replace(rule, low=float(negative.max())) if marked else rule
    # Quantiles of the distinct values, which no amount of fill can move.
    bottom, top = np.quantile(ordinary, [0.1, 0.9])
    if bottom < -_FAR * top < 0:  # a wide smear, which `_limit` must still confirm
        bottom = 0
    size = max(top, top - bottom)
    below = spectra[spectra < min(0, bottom)]
    above = spectra[spectra > max(0, top + size)]
    low = _limit(-below[np.isfinite(below)], max(0, -bottom), size, rare=True)
    high = _limit(above[np.isfinite(above)], top, size, rare=False)
    if np.isfinite(low) and _has_rim(spectra, -low, -_RIM * top):
        low = _RIM * top
    return replace(rule, low=-low, high=high)


def _has_rim(spectra: Array, mark: float, limit: float) -> bool:
    """Say whether resampling has mixed the fill into a few pixels, some now negative throughout."""
    highest = np.fmax.reduce(spectra, axis=1)
    data = highest > mark
    if limit >= 0 or not (highest[data] < limit).any():
        return False
    return bool(np.mean(np.fmin.reduce(spectra[data], axis=1) < limit) < _RIM_SHARE)


def _limit(tail: Array, start: float, size: float, *, rare: bool) -> float:
    """Return where fill starts among these positive values, or infinity.

    Values of a `rare` sign need less evidence: bright outliers are common, negative ones are not.
    """
    if not len(tail):
        return np.inf
    values, counts = np.unique(tail, return_counts=True)
    values = values.astype(float)
    gaps = np.diff(values, prepend=start)
    digits = values / 10 ** np.floor(np.log10(values))
    usual = np.isclose(digits[:, None], _USUAL_MARKS, rtol=1e-6, atol=0).any(axis=1)
    marks = usual | (rare & (counts >= VARIED))
    if (values[-1] >= _HUGE or (rare and marks[-1])) and values[-1] >= _FAR * size:
        return float(size * (_FAR / 10 if rare else _FAR**2))  # resampling smears a mark
    limit = np.inf
    for index in range(len(values) - 1, max(-1, len(values) - 1 - _MOST_MARKS), -1):
        if not marks[index]:
            break
        if gaps[index] > size * (0.25 if rare else 1):
            limit = float(values[index])
    return limit


class ScreenedSource(Source):
    """A source as methods see it."""

    def __init__(self, source: Source, rule: FillRule) -> None:
        self._source, self._rule = source, rule
        self.shape, self.dtype, self.row_chunk = source.shape, source.dtype, source.row_chunk
        self.portable, self.costly, self.files = source.portable, source.costly, source.files

    @property
    def row_bytes(self) -> int:
        return self._source.row_bytes

    @property
    def skips_rows(self) -> bool:
        return self._source.skips_rows

    def prepare_bands(self) -> None:
        self._source.prepare_bands()

    def fetch(self, rows: slice, columns: slice = ALL) -> Callable[[slice], Array]:
        values = self._source.fetch(rows, columns)
        return lambda part: self._rule(values(part))

    def unscaled(self) -> tuple[Source, float]:
        rule = self._rule
        if np.isfinite([rule.low, rule.high, rule.top]).any() or rule.floor is not None:
            return self, 1.0
        source, factor = self._source.unscaled()
        return ScreenedSource(source, rule), factor

    def read(self, bands: slice, rows: slice, columns: slice) -> Array:
        rule, values = self._rule, self._source.read(bands, rows, columns)
        if len(values) == self.shape[0]:
            return rule(values)
        values = rule.without_marks(values)
        # Whether a pixel is fill depends on its other bands, so read those where it may be.
        own = rule.bands[(rule.bands >= bands.start) & (rule.bands < bands.stop)] - bands.start
        doubtful = np.ones(values.shape[1:], bool)
        if len(own):
            doubtful = rule.may_fill(values[own[0]]) & (values[own[0]] == values[own[-1]])
        if rule.floor is not None:
            doubtful |= np.isnan(values).any(axis=0)
        if doubtful.any():
            values, step = np.array(values, order="K"), max(1, _STRIP_BYTES // self.row_bytes)
            for top in np.unique(np.flatnonzero(doubtful.any(axis=1)) // step) * step:
                part = range(rows.start, rows.stop, rows.step or 1)[top : top + step]
                strip = slice(part.start, min(part.stop, rows.stop), part.step)
                values[:, top : top + step] = rule(self._source[:, strip, columns])[bands]
        return values
