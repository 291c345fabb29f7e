"""NEON's airborne reflectance in HDF5."""

from ...model import Georef
from .._registry import Product
from ..arrays.container import Container
from ..core.crs import epsg_wkt
from ..formats.envi.header import Header
from ..formats.envi.map_info import read_georef


def _adapt(container: Container) -> None:
    georef = _georef(container)
    for variable in container.variables.values():
        if "Scale_Factor" in variable.attributes:  # it divides, where CF's scale_factor multiplies
            variable.attributes["reflectance_scale_factor"] = variable.attributes.pop(
                "Scale_Factor"
            )
        variable.georef = georef or variable.georef


def _georef(container: Container) -> Georef | None:
    if not (map_info := container.text("mapinfo", 1)):
        return None
    georef = read_georef(Header({"map info": map_info[0].strip("{}")}))
    code = container.text("epsgcode", 1)
    return georef and Georef(georef.transform, (code and epsg_wkt(code[0])) or georef.crs)


PRODUCT = Product("NEON", Container, _adapt)
