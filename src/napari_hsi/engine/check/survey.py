"""Decides from one sample which values and bands of a cube the methods leave out."""

from dataclasses import dataclass, field, replace
from weakref import WeakKeyDictionary

import numpy as np

from ...model import Array, Cube, Source
from ..threads import serial_blas
from . import bands as find
from .fill import (
    FLAT_BANDS,
    ZERO_BANDS,
    FillRule,
    ScreenedSource,
    coding_of,
    dark_level,
    thinned,
    with_marks,
)
from .sample import CubeSample, read_sample

_FEW_BANDS = 3  # of so few, none can be spared
# By source, so that copies of a cube share the work; then by bands and overruled guesses.
_surveys: WeakKeyDictionary[Source, dict[object, "Survey"]] = WeakKeyDictionary()


@dataclass(eq=False)
class Survey:
    """What a sample showed. It holds flags for the n sampled pixels, and none of their values.

    Attributes
    ----------
    rule : FillRule
    left_out : dict
        Flags for each band under "empty", "constant", "patchy" and "noisy".
    fills : dict
        For each undeclared fill value, flags for the pixels that have it.
    lone_zeros : bool
        Whether zeros also occur in pixels with data.
    dark_zeros : ndarray
        Flags for the pixels that a no-data value of 0 would have blanked.
    cut : ndarray or None
        Flags for the pixels with a long run of zeros that looks like undeclared fill.
    gaps : ndarray, shape (n, band)
        Where values are missing once the rule has been applied.
    saturated : ndarray of shape (n, band), or None
    ceiling, peak : float
        The highest value, and the one that only a hundredth of the values exceed.
    """

    positions: Array
    counted: Array
    whole: bool
    rule: FillRule
    gaps: Array
    dark_zeros: Array
    left_out: dict[str, Array] = field(default_factory=dict)
    fills: dict[float, Array] = field(default_factory=dict)
    lone_zeros: bool = False
    cut: Array | None = None
    saturated: Array | None = None
    ceiling: float = np.nan
    peak: float = np.nan

    @property
    def spoiled(self) -> Array:
        """Flags for the bands that are left out for any reason."""
        return np.asarray(np.any(list(self.left_out.values()), axis=0))


def survey(cube: Cube) -> Survey:
    """Return the cube's survey, which is made once."""
    flagged, known = cube.band_flags(), _surveys.setdefault(cube.source, {})
    key = flagged.tobytes(), cube.axis.values.tobytes(), frozenset(cube.trusted)
    if key not in known:
        with serial_blas():
            known[key] = _survey(cube, read_sample(cube.source), flagged)
    return known[key]


def screened_source(cube: Cube) -> Source:
    """Return the cube's values as methods see them, with fill as NaN."""
    return cube.source if cube.source.screened else ScreenedSource(cube.source, survey(cube).rule)


def _survey(cube: Cube, sample: CubeSample, flagged: Array) -> Survey:
    spectra, count = sample.spectra, len(flagged)
    nobody = np.zeros(len(spectra), bool)
    rule = FillRule(np.flatnonzero(flagged))
    result = Survey(*sample[1:], rule, ~np.isfinite(spectra), nobody)
    result.left_out = {k: np.zeros(count, bool) for k in ("empty", "constant", "patchy", "noisy")}
    left_out = result.left_out

    def guessed(kind: str) -> bool:
        return kind not in cube.trusted and not cube.source.screened

    def in_use() -> Array:
        return np.flatnonzero(flagged & ~result.spoiled)

    def leave_out(kind: str, flags: Array) -> None:
        if not flags.all() and (kind == "empty" or count > _FEW_BANDS):
            left_out[kind][in_use()[flags]] = True

    def used(values: Array, rows: Array | None = None) -> Array:
        values = values if rows is None or rows.all() else values[rows]
        return values if len(in_use()) == count else values.take(in_use(), axis=1)

    if result.gaps[:, flagged].all():
        return result
    leave_out("empty", np.asarray(used(result.gaps).all(axis=0)))
    if guessed("constant"):
        leave_out("constant", find.constant_bands(used(spectra)))

    if guessed("fill"):
        rule = with_marks(rule, used(spectra))
        if np.isfinite([rule.low, rule.high]).any():
            for marked in (used(spectra) <= rule.low, used(spectra) >= rule.high):
                if (marked := marked & ~used(result.gaps)).any():
                    values, counts = np.unique(used(spectra)[marked], return_counts=True)
                    result.fills[float(values[counts.argmax()])] = np.asarray(marked.any(axis=1))
            spectra = rule.without_marks(spectra)

    # Gaps are passed over here, since the patchy bands are not known yet.
    low, high = np.fmin.reduce(used(spectra), axis=1), np.fmax.reduce(used(spectra), axis=1)
    flat = low == high
    if (low < high).any() or not sample.whole:
        many = guessed("fill") and len(in_use()) >= FLAT_BANDS
        top = np.fmax.reduce(high)
        varied = many and top > 0 and (flat & (low == top)).any() and _varied(high[~flat])
        zeros = guessed("zeros") and len(in_use()) >= ZERO_BANDS
        rule = replace(rule, zeros=zeros, negatives=many, top=float(top) if varied else np.nan)
    if (flat := flat & rule.may_fill(low)).any():
        values, counts = np.unique(low[flat], return_counts=True)
        for value in values[np.argsort(-counts, kind="stable")[:3]].tolist():
            result.fills[value] = result.fills.get(value, nobody) | (flat & (low == value))
        spectra = np.where(flat[:, None], np.nan, spectra)
        result.lone_zeros = bool((used(spectra) == 0).any())
    present = ~flat & ~np.isnan(low)
    if guessed("constant") and result.fills:
        leave_out("constant", find.constant_bands(used(spectra, present)))

    coding = coding_of(cube.source)
    if coding and 0 in coding.nodata and guessed("dark"):
        floor = np.broadcast_to(coding.offset, count).astype(spectra.dtype)
        dark = dark_level(used(spectra - floor))
        rule = replace(rule, bands=in_use(), floor=floor, dark=dark)
        restored = rule(spectra.T).T
        result.dark_zeros = np.asarray((np.isnan(spectra) & ~np.isnan(restored)).any(axis=1))
        spectra = restored

    if spectra is not sample.spectra:
        result.gaps = ~np.isfinite(spectra)
    if guessed("patchy") and (rows := present & sample.counted).any():
        gaps = used(result.gaps, rows) | find.dropouts(used(spectra, rows))
        leave_out("patchy", find.patchy_bands(gaps))
    complete = np.asarray(~used(result.gaps).any(axis=1))
    if guessed("noisy"):
        places = sample.positions[complete], cube.axis.values[in_use()]
        leave_out("noisy", find.noisy_bands(used(spectra, complete), *places))

    if len(values := used(spectra, complete)):
        result.ceiling, result.peak = float(values.max()), float(np.quantile(thinned(values), 0.99))
        if guessed("zeros") and (cut := find.cut_spectra(values)).any():
            result.cut = complete.copy()
            result.cut[complete] = cut
        if guessed("saturated") and (clipped := find.saturated_values(values)) is not None:
            result.saturated = np.zeros(spectra.shape, bool)
            result.saturated[np.ix_(complete, in_use())] = clipped
    result.rule = replace(rule, bands=in_use())
    return result


def _varied(values: Array) -> bool:
    return len(np.unique(thinned(values))) >= FLAT_BANDS
