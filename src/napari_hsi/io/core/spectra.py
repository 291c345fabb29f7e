"""The rules that all spectral libraries share, whatever their format."""

import re
from typing import Any

import numpy as np

from ...model import Array, HsiError, Library, warn
from .errors import listing
from .limits import BANDS, require_count
from .notes import Notes
from .units import BandPositions, units_in

_MANY_BANDS = 2500
_MISSING_BELOW = -1e30  # the USGS marks deleted values with -1.23e34
AXIS_NAME = re.compile(
    r"wave[ _]?(length|number)|wellenl|longueur|longitud de|"
    r"^\W*(wvl|wl|wav|wave|lambda|\u03bb|nm|[u\u00b5\u03bc]m|microns?|cm-1)s?(?![a-z])",
    re.I,
)
WIDTH_NAME = re.compile(
    r"(?:fwhm|^\W*(spectral[ _])?(resolution|(band[ _]?)?width))s?(?![a-z])", re.I
)
NUMBER_NAME = re.compile(
    r"^\W*(band|channel|index|id|no|nr)([ _]?(number|no|nr|index|#))?\W*$|channel number", re.I
)
_SPREAD = (
    r"(sd|std?[ _.]?(dev|err)|std|(standard[ _])?deviation|sigma|\u03c3|variance|error|"
    r"uncertainty)s?"
)
_SPREAD_NAME = re.compile(rf"^\W*{_SPREAD}(?![a-z])|(?<![a-z]){_SPREAD}\W*([(\[].*)?$", re.I)
_RANGE_NAME = re.compile(
    r"(?<![a-z])(min(imum)?|max(imum)?|mean ?[+-] ?std?\.? ?dev)(?![a-z])", re.I
)
_MEAN_NAME = re.compile(r"(?<![a-z])(mean|avg|average)(?![a-z])", re.I)
_FLAG_NAME = re.compile(
    r"\W*(bbl|(good|bad)([ _]?(bands?|wavelengths?))?|flags?|mask|quality)\W*", re.I
)


def real_spectra(spectra: Array, names: list[str]) -> list[int]:
    """Return which series are spectra, and not deviations, extremes or flags. Warn of the rest."""
    if not any(
        pattern.search(name[:200])
        for pattern in (_SPREAD_NAME, _RANGE_NAME, _FLAG_NAME)
        for name in names
    ):
        return list(range(len(names)))
    has_mean = any(_MEAN_NAME.search(name) and not _RANGE_NAME.search(name) for name in names)
    level = np.abs(np.nan_to_num(spectra, posinf=0, neginf=0)).max(axis=1, initial=0)
    plain = [index for index, name in enumerate(names) if not _SPREAD_NAME.search(name)]

    def is_spectrum(index: int) -> bool:
        if has_mean and _RANGE_NAME.search(names[index]):
            return False
        if _FLAG_NAME.fullmatch(names[index]):
            return not np.isin(spectra[index], (0, 1)).all()
        if not plain or not _SPREAD_NAME.search(names[index]):
            return True
        # A deviation is smaller than its spectrum; a bright "Spectralon std" is a standard.
        return bool(level[index] >= 0.5 * level[plain].max())

    kept = list(filter(is_spectrum, range(len(names)))) or list(range(len(names)))
    if others := [names[index] for index in sorted({*range(len(names))} - {*kept})]:
        warn(
            f"{listing(others)} seem to hold statistics or flags, not spectra, and were left out. "
            "Rename them if they are spectra."
        )
    return kept


def make_library(
    spectra: Array,
    names: list[str] | None,
    spectral_axis: dict[str, Any],
    metadata: dict[str, Any],
    notes: Notes,
) -> Library:
    """Return a library of (n, bands) values, with marked values as NaN."""
    require_count(spectra.shape[1], BANDS, "bands")
    with np.errstate(invalid="ignore"):
        spectra = np.array(spectra, np.float64)
    spectra[~np.isfinite(spectra) | (spectra < _MISSING_BELOW)] = np.nan
    if np.isnan(spectra).all():
        raise HsiError("The library holds no values. Choose another file.")
    colors = notes.get("colors") if names == notes.get("names") else None
    if names is not None and names != notes.get("names"):
        names = [name or f"Material {number}" for number, name in enumerate(names, 1)]
    return Library(spectra, names, colors=colors, metadata=metadata, **spectral_axis)


def split_axis(series: Array, names: list[str]) -> tuple[Array, list[str], BandPositions | None]:
    """Take the leading rows that are named as wavelengths, widths or band numbers off `series`."""
    positions, widths, taken = None, None, 0
    for name, values in zip(names[:-1], series, strict=False):
        if positions is None and AXIS_NAME.search(name):
            positions = BandPositions(values, units_in(name))
        elif widths is None and WIDTH_NAME.search(name):
            widths = values
        elif not NUMBER_NAME.search(name):
            break
        taken += 1
    if positions is not None:
        positions.widths = widths
    return series[taken:], names[taken:], positions


def is_nearly_monotonic(values: Array) -> bool:
    """Tell whether values could be band positions, allowing for steps back at detector joins."""
    if len(values) < 2 or not np.isfinite(values).all() or values.min() < 0:
        return False
    steps = np.diff(values)
    return bool(max((steps > 0).mean(), (steps < 0).mean()) >= 0.9)


def spectra_in_rows(matrix: Array) -> bool:
    """Guess a matrix's orientation: values vary more smoothly across bands than across spectra."""
    # A very long axis is more likely a list of spectra than of bands, so it is penalised.
    down, across = (
        _roughness(matrix, axis) * (10 if matrix.shape[axis] > _MANY_BANDS else 1)
        for axis in (0, 1)
    )
    return across < down


def _roughness(matrix: Array, axis: int) -> float:
    with np.errstate(invalid="ignore", over="ignore"):
        steps = np.abs(np.diff(np.asarray(matrix[:2000, :2000], np.float64), axis=axis))
    steps = steps[np.isfinite(steps)]
    return float(steps[steps <= np.percentile(steps, 99)].mean()) if steps.size else np.inf
