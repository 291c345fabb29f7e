"""The Ocean Color Instrument on PACE: level 1B, whose three detectors are joined, and level 2."""

from dataclasses import replace

import numpy as np

from .._registry import Product
from ..arrays.container import Container, as_floats
from ..storage.bands import Joined

_DETECTORS = ("blue", "red", "SWIR")
_LEVEL_2 = ("geophysical_data/Rrs", "geophysical_data/rhos")


def _adapt(container: Container) -> None:
    _join_detectors(container)
    variables = container.variables
    main = next((name for name in _LEVEL_2 if name in variables), None)
    if main is None or len(variables[main].shape) != 3:
        return
    container.main = main
    centres = variables.get("sensor_band_parameters/wavelength_3d")
    for variable in variables.values():
        if centres is not None and variable.shape[2:] == centres.shape:
            variable.dimensions = ("y", "x", "band")
            variable.attributes |= {"wavelength": centres.load(), "wavelength_units": "nm"}


def _join_detectors(container: Container) -> None:
    found = [
        (cube, as_floats(centres.load()))
        for name in _DETECTORS
        if (cube := container.variables.get(f"observation_data/rhot_{name}"))
        and (centres := container.variables.get(f"sensor_band_parameters/{name}_wavelength"))
        and len(cube.shape) == 3
        and centres.shape == cube.shape[:1]
    ]
    if not found:
        return
    for cube, wavelengths in found:
        cube.dimensions = ("band", "y", "x")
        cube.attributes |= {"wavelength": wavelengths, "wavelength_units": "nm"}
    first, wavelengths = found[0][0], np.concatenate([pair[1] for pair in found])
    order = np.argsort(wavelengths, kind="stable")
    container.main = "observation_data/rhot"
    container.variables[container.main] = replace(
        first,
        name=container.main,
        shape=(len(order), *first.shape[1:]),
        open=lambda: Joined([cube.open() for cube, _ in found], order),
        attributes=first.attributes | {"wavelength": wavelengths[order]},
    )


PRODUCT = Product("PACE OCI", Container, _adapt)
