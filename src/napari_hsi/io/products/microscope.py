"""Spectral microscopes whose HDF5 files keep the cube in 'resultarray/inputdata'."""

from .._registry import Product
from ..arrays.attributes import axes_with_wavelengths
from ..arrays.container import Container


def _adapt(container: Container) -> None:
    for variable in container.variables.values():
        named = variable.name.lower().endswith("resultarray/inputdata")
        if not named or container.matlab or len(variable.shape) != 3 or any(variable.dimensions):
            continue
        matching = axes_with_wavelengths(container, variable)
        if len(matching) != 1:
            variable.axes_warning = (
                f"'{variable.name}' was read as (band, x, y), as is usual under that name. If "
                "that is wrong, set the band axis ('band_axis')."
            )
        if len(matching) != 1 or matching == [0]:
            variable.dimensions = ("band", "x", "y")


PRODUCT = Product("Spectral microscope", Container, _adapt)
