"""Planet's Tanager scenes in HDF-EOS5, as swaths ("basic") or on a map grid ("ortho")."""

import re

from ...model import Georef
from .._registry import Product
from ..arrays.container import Container, numbers_in
from ..core.crs import epsg_wkt

_GRID, _SWATH = "HDFEOS/GRIDS/HYP", "HDFEOS/SWATHS/HYP"
_MAIN = ("surface_reflectance", "toa_radiance")
_FILL = -9999


def _adapt(container: Container) -> None:
    names = (f"{group}/Data Fields/{name}" for group in (_GRID, _SWATH) for name in _MAIN)
    main = next(filter(container.variables.__contains__, names), None)
    if main is None or len(shape := container.variables[main].shape) != 3:
        return
    container.main = main
    georef = _georef(container, shape[1:]) if main.startswith(_GRID) else None
    for variable in container.variables.values():
        if variable.shape == shape:
            variable.dimensions = ("band", "y", "x")
            variable.attributes = {
                "_FillValue": _FILL,
                "wavelength_units": "nm",
            } | variable.attributes
        if variable.shape[-2:] == shape[1:]:
            variable.georef = georef


def _georef(container: Container, size: tuple[int, ...]) -> Georef | None:
    """Read the grid's outer corners from HDF-EOS's structural metadata."""
    text = "".join(container.texts.get("HDFEOS INFORMATION/StructMetadata.0", []))
    keys = ("UpperLeftPointMtrs", "LowerRightMtrs")
    matches = [re.search(rf"{key}\s*=\s*\(([^)]*)\)", text) for key in keys]
    corners = numbers_in(",".join(match[1] for match in matches if match))
    if corners is None or len(corners) != 4:
        return None
    left, top, right, bottom = map(float, corners)
    code = numbers_in(container.node_attributes.get(_GRID, {}).get("epsg_code", ""))
    transform = ((right - left) / size[1], 0.0, left, 0.0, (bottom - top) / size[0], top)
    return Georef(transform, None if code is None else epsg_wkt(code[0]))


PRODUCT = Product("Tanager", Container, _adapt)
