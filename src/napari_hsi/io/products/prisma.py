"""PRISMA levels 1 and 2, whose VNIR and SWIR cubes are joined into one."""

import re
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...model import Array, Georef, HsiError
from .._registry import Product
from ..arrays.container import Container, Variable, as_floats, numbers_in
from ..core.crs import epsg_wkt
from ..core.storage import Storage, View
from ..storage.bands import Joined, WithoutZeroFill

_CUBE = re.compile(r"(.*PRS_L\w+_(HCO|HRC)/Data.Fields/)(VNIR|SWIR)_Cube")
_LARGEST_COUNT = 65535
_PIXEL_METRES = 30.0


@dataclass
class _Detector:
    """A (row, band, column) cube, and rows of centre, width, gain and offset for its bands."""

    variable: Variable
    bands: Array


def _adapt(container: Container) -> None:
    swaths: dict[str, list[_Detector]] = {}
    for name, variable in container.variables.items():
        match = _CUBE.fullmatch(name)
        if match and (detector := _detector(container.attributes, variable, match[3].title())):
            swaths.setdefault(match[1], []).append(detector)
    # HCO, in which the detectors are co-registered, comes last and so becomes the main cube.
    for group, detectors in sorted(swaths.items(), reverse=True):
        cubes = {detector.variable.name: [detector] for detector in detectors}
        if len(detectors) > 1:
            cubes[f"{group}VNIR_SWIR_Cube"] = detectors
        for name, parts in cubes.items():
            container.variables[name], container.main = _cube(name, parts, container), name


def _number(attributes: dict[str, Any], name: str) -> float | None:
    values = numbers_in(attributes.get(name, ""))
    return None if values is None else float(values[0])


def _detector(attributes: dict[str, Any], variable: Variable, word: str) -> _Detector | None:
    def per_band(name: str, default: float) -> Array:
        values = numbers_in(attributes.get(name, ""))
        fits = values is not None and len(values) == variable.shape[1]
        return (
            as_floats(values)
            if values is not None and fits
            else np.full(variable.shape[1], default)
        )

    if len(variable.shape) != 3:
        return None
    centres = per_band(f"List_Cw_{word}", 0) * (per_band(f"List_Cw_{word}_Flags", 1) != 0)
    if not (centres > 0).any():
        return None
    low, high = (_number(attributes, f"L2Scale{word}{end}") for end in ("Min", "Max"))
    if low is not None and high is not None:
        gain, offset = (high - low) / _LARGEST_COUNT, low
    elif divisor := _number(attributes, f"ScaleFactor_{word}"):
        gain, offset = 1 / divisor, -(_number(attributes, f"Offset_{word}") or 0.0)
    else:
        raise HsiError(
            f"The PRISMA file gives no scale for its {word.upper()} cube. Download it again."
        )
    columns = (centres, per_band(f"List_Fwhm_{word}", np.nan), gain, offset)
    return _Detector(variable, np.column_stack(np.broadcast_arrays(*columns)))


def _cube(name: str, detectors: list[_Detector], container: Container) -> Variable:
    """Return the detectors' used bands, by rising wavelength."""
    bands = np.vstack([detector.bands for detector in detectors])
    order = np.argsort(bands[:, 0], kind="stable")
    order = order[bands[order, 0] > 0]
    keys = ("wavelength", "fwhm", "scale_factor", "add_offset")
    rows, _, columns = detectors[0].variable.shape
    return Variable(
        name,
        (len(order), rows, columns),
        partial(_storage, [detector.variable for detector in detectors], order),
        attributes=dict(zip(keys, bands[order].T, strict=True)) | {"wavelength_units": "nm"},
        dimensions=("band", "y", "x"),
        georef=_georef(container.attributes) if "_L2D_" in name else None,
    )


def _storage(variables: list[Variable], order: Array) -> Storage:
    return WithoutZeroFill(
        Joined([View(variable.open(), (1, 0, 2)) for variable in variables], order)
    )


def _georef(attributes: dict[str, Any]) -> Georef | None:
    x, y = (_number(attributes, f"Product_ULcorner_{axis}") for axis in ("easting", "northing"))
    code = _number(attributes, "Epsg_Code")
    if x is None or y is None or not code:
        return None
    size = _PIXEL_METRES  # the corner is the centre of the first pixel
    return Georef((size, 0.0, x - size / 2, 0.0, -size, y + size / 2), epsg_wkt(code))


PRODUCT = Product("PRISMA", Container, _adapt)
