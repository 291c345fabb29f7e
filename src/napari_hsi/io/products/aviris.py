"""AVIRIS-NG, AVIRIS-3 and AVIRIS-5 in netCDF, with a group for each quantity."""

from .._registry import Product
from ..arrays.container import Container

_MAIN = ("reflectance/reflectance", "radiance/radiance")
_GRID_MAPPING = "transverse_mercator"


def _adapt(container: Container) -> None:
    main = next((name for name in _MAIN if name in container.variables), None)
    if main is None or len(container.variables[main].shape) != 3:
        return
    container.main, cube = main, container.variables[main]
    axes = [container.variables.get(name) for name in ("northing", "easting")]
    if cube.shape[1:] == tuple(axis.size for axis in axes if axis is not None):
        cube.dimensions = ("band", "y", "x")
        if _GRID_MAPPING in container.node_attributes:
            cube.attributes.setdefault("grid_mapping", _GRID_MAPPING)
    elif any(name.startswith("geolocation_lookup_table/") for name in container.variables):
        cube.attributes.pop("grid_mapping", None)  # it belongs to the table, not to this swath


PRODUCT = Product("AVIRIS", Container, _adapt)
