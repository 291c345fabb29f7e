"""NEON's airborne reflectance in HDF5."""

import re

import numpy as np

from ...model import Georef
from .._registry import Product
from ..arrays.attributes import find_positions
from ..arrays.container import Container, Variable, numbers_in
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
        if len(variable.shape) == 3:
            _flag_band_windows(container, variable)


def _flag_band_windows(container: Container, variable: Variable) -> None:
    """Flag the bands in the water-vapour windows, which hold no usable reflectance."""
    group = container.node_attributes.get(variable.name.rpartition("/")[0], {})
    windows = [
        ends
        for key, value in (container.attributes | group | variable.attributes).items()
        if re.fullmatch(r"Band_Window_\d+_Nanometers", key)
        and (ends := numbers_in(value)) is not None
    ]
    positions = windows and find_positions(container, variable, variable.shape[2], by_name=True)
    if positions:
        nm = positions.centres
        inside = [(ends.min() <= nm) & (nm <= ends.max()) for ends in windows]
        variable.attributes["good_bands"] = (~np.any(inside, axis=0)).astype(np.uint8)


def _georef(container: Container) -> Georef | None:
    if not (map_info := container.text("mapinfo", 1)):
        return None
    georef = read_georef(Header({"map info": map_info[0].strip("{}")}))
    code = container.text("epsgcode", 1)
    return georef and Georef(georef.transform, (code and epsg_wkt(code[0])) or georef.crs)


PRODUCT = Product("NEON", Container, _adapt)
