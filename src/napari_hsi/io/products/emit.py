"""EMIT's swaths in netCDF."""

from .._registry import Product
from ..arrays.container import Container


def _adapt(container: Container) -> None:
    if any("downtrack" in variable.dimensions for variable in container.variables.values()):
        # It belongs to the map-projected grid, not to the swath that the file holds.
        container.attributes.pop("geotransform", None)


PRODUCT = Product("EMIT", Container, _adapt)
