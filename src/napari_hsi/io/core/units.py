"""Converts a file's band positions to wavelengths in nm, or keeps them as another axis."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...model import Array, warn
from ...model.axis import Axis

_MICRO = "\u00b5\u03bc\u039c\ufffd"
_LENGTHS = (
    (1.0, r"nm|nano ?met(?:er|re)s?"),
    (1e3, rf"[u{_MICRO}]m|micro ?met(?:er|re)s?|microns?"),
    (0.1, r"angstroms?|\u00e5"),
    (1e6, r"mm|millimet(?:er|re)s?"),
    (1e7, r"cm|centimet(?:er|re)s?"),
    (1e9, r"m|met(?:er|re)s?"),
)
_WAVENUMBER = re.compile(r"wave ?numbers?|cm ?\^?-1|cm\u207b\u00b9|1/cm|raman", re.I)
_OTHER = re.compile(r"(?<![a-z])(?:[kmgt]?hz|k?ev|m/z)(?![a-z])", re.I)
_UNSTATED = ("", "unknown", "<unspecified>", "unspecified", "none", "-", "n/a", "wavelength")
_IN_NAME = re.compile(
    rf"(?<![\d.])(\d{{1,9}}(?:\.\d{{1,20}})?) ?({_LENGTHS[0][1]}|{_LENGTHS[1][1]})\b", re.I
)
# Unitless wavelengths from this value up are in nm, and smaller ones in micrometres.
_SHORTEST_NM = 100


@dataclass
class BandPositions:
    """Band centres and widths as a file gives them, in `units` if it says."""

    centres: Array
    units: str = ""
    widths: Array | None = None

    def resolved(self, label: str | None = None, *, trusted: bool = False) -> dict[str, Any]:
        """Return the `wavelengths` and `fwhm` in nm, or the `other_axis`, of a cube or library.

        `label` names an axis that is known not to be wavelength. A `trusted` unit is kept even
        if the values are implausible in it.
        """
        centres, units = np.asarray(self.centres, np.float64), self.units.strip()
        if not np.isfinite(centres).all() or np.abs(centres).max() > 1e15:
            warn("Some wavelengths are missing, so all were left out. Give them separately.")
            return {}
        if label:
            return {"other_axis": Axis(label, centres)}
        if _WAVENUMBER.search(units):
            label = units if "(" in units else "Wavenumber (cm-1)"
            return {"other_axis": Axis(label, centres)}
        stated = nanometres_per(units)
        if stated is None and is_band_numbering(centres):
            return {}
        if stated is None and units.lower() not in _UNSTATED:
            return {"other_axis": Axis(units, centres)}
        factor = stated
        if stated is None or (stated in (1.0, 1e3) and not trusted):
            factor = 1.0 if np.median(centres) >= _SHORTEST_NM else 1e3
        if factor != stated:
            said = "have no stated unit" if stated is None else f"cannot be in '{units}'"
            warn(
                f"The wavelengths ({centres.min():g} to {centres.max():g}) {said} and were taken "
                f"as {'nanometres' if factor == 1 else 'micrometres'}."
            )
        assert factor is not None
        widths = self.widths
        if widths is not None and not (np.abs(widths) < 1e15).all():
            widths = None
        return {
            "wavelengths": _in_nanometres(centres, factor),
            "fwhm": None if widths is None else _in_nanometres(widths, factor),
        }


def _in_nanometres(values: Array, factor: float) -> Array:
    return values if factor == 1 else np.round(np.asarray(values, np.float64) * factor, 9)


def is_band_numbering(values: Array) -> bool:
    """Tell band numbers, or a placeholder, from real positions."""
    counts_up = values[0] in (0, 1) and np.array_equal(values, values[0] + np.arange(len(values)))
    return bool(counts_up or not values.any())


def nanometres_per(units: str) -> float | None:
    """Return the length in nm of a unit, or None if it is no length."""
    for factor, pattern in _LENGTHS:
        if re.fullmatch(pattern, units, re.I):
            return factor
    return None


def units_in(label: str) -> str:
    """Find the unit in a label such as 'Wavelength (nm)'; '' if it has none."""
    if _WAVENUMBER.search(label.replace("_", " ")):
        return label.strip() if "(" in label else "wavenumber"
    if _OTHER.search(label):
        return label.strip()
    for _, pattern in _LENGTHS[:3]:
        if match := re.search(rf"(?<![^\W\d_])(?:{pattern})(?![^\W\d_])", label, re.I):
            return match[0]
    return ""


def positions_in_names(names: list[str] | None) -> BandPositions | None:
    """Read wavelengths from names such as 'band 1 (418.2 Nanometers)', '450nm' or '0.45'."""
    if not names:
        return None
    matches = [match for name in names if (match := _IN_NAME.search(name))]
    if len(matches) == len(names):
        factors = [nanometres_per(match[2]) or 1.0 for match in matches]
        centres = np.round(np.array([float(match[1]) for match in matches]) * factors, 9)
        return BandPositions(centres, "nm") if len(set(centres)) > len(names) / 2 else None
    bare = r"(?:.*\()?(\d{1,9}(?:\.\d{1,20})?)\)?"
    matches = [match for name in names if (match := re.fullmatch(bare, name.strip()[-60:]))]
    if len(matches) < max(2, len(names)):
        return None
    centres = np.array([float(match[1]) for match in matches])
    whole = (centres == centres.round()).all()
    numbers = whole and (centres.min() < 250 or centres.max() > 20_000)
    return None if numbers or np.median(np.diff(centres)) == 0 else BandPositions(centres)
