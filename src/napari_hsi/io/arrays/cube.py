"""Finds the cube in a file of named arrays, and its axes."""

import math
import re

import numpy as np

from ...model import warn
from ..core.errors import AxesError, ChoiceError
from ..core.raster import Raster
from ..core.storage import InMemory, Storage, View
from .attributes import axes_with_wavelengths, describe, notes_of, stated_size
from .container import Container, Variable, simple_name
from .labels import ground_truth

_BAND_DIMENSION = r".*(band|wave|spectr|channel|lambda).*|wl|wvl|c|material"
_COLUMN_DIMENSION = r"x|lon|longitude|col|cols|columns?|samples?|easting"
_ROW_DIMENSION = r"y|lat|latitude|rows?|lines?|northing"
# Groups whose arrays accompany the cube.
_ANCILLARY = re.compile(r"(^|/)(metadata|maps)/", re.I)


def cube_candidates(container: Container, size: tuple[int, int] | None = None) -> list[Variable]:
    """Return the arrays that could be the cube."""
    if container.main is not None:
        return [container.variables[container.main]]
    variables = list(container.variables.values())
    size = size or stated_size(container)
    volumes = [v for v in variables if len(v.shape) == 3]
    cubes = [v for v in volumes if v.rank == 3]
    tables = [v for v in variables if v.rank == 2 and size and math.prod(size) in v.shape]
    found = cubes or tables or [v for v in volumes if v.rank == 2] or volumes
    found = [v for v in found if not _ANCILLARY.search(v.name)] or found
    # Unmixing benchmarks keep the reference abundances beside the data.
    return [v for v in found if not (container.matlab and v.name == "A")] or found


def largest_arrays(container: Container) -> list[Variable]:
    """Return the arrays with two or more axes, the largest first."""
    arrays = [variable for variable in container.variables.values() if variable.rank > 1]
    return sorted(arrays, key=lambda variable: -variable.size)


def find_cube(
    container: Container, name: str | None, band_axis: int | None, size: tuple[int, int] | None
) -> Raster:
    """Return the cube, with the user's choices where there are any."""
    candidates = cube_candidates(container, size) or largest_arrays(container)[:1]
    variable = container.choose(name, candidates, "cube")
    if len(variable.shape) == 3 and (variable.rank == 3 or size is None):
        band_axis = _band_axis(container, variable) if band_axis is None else band_axis % 3
        storage = _as_image(variable, band_axis)
    elif variable.rank in (1, 2):
        storage = _table_as_image(container, variable.squeezed(2), band_axis, size)
        band_axis = None
    else:
        raise AxesError(
            f"'{variable.name}' has the shape {variable.shape}, but a cube has 3 axes. "
            "Choose another array, or save one scene by itself."
        )
    raster = Raster(storage, (container.path,), variable=variable.name, band_axis=band_axis)
    if (truth := ground_truth(container, storage.shape[1:])) not in (None, variable.name):
        raster.metadata["ground_truth"] = truth
    return describe(raster, container, variable)


def _as_image(variable: Variable, band_axis: int) -> Storage:
    plane = [axis for axis in range(3) if axis != band_axis]
    names = [simple_name(variable.dimensions[axis]) for axis in plane if variable.dimensions]
    columns_first = bool(names) and bool(
        re.fullmatch(_COLUMN_DIMENSION, names[0]) and re.fullmatch(_ROW_DIMENSION, names[1])
    )
    return View(variable.open(), [band_axis, *(plane[::-1] if columns_first else plane)])


def _band_axis(container: Container, variable: Variable) -> int:
    names = [simple_name(name) for name in variable.dimensions]
    named = [axis for axis, name in enumerate(names) if re.fullmatch(_BAND_DIMENSION, name)]
    spatial = f"{_COLUMN_DIMENSION}|{_ROW_DIMENSION}"
    others = [axis for axis, name in enumerate(names) if not re.fullmatch(spatial, name)]
    matching = axes_with_wavelengths(container, variable)
    if variable.axes_warning:
        warn(variable.axes_warning)
    for axes in (named, others, matching):
        if len(axes) == 1:
            return axes[0]
    if container.matlab:
        return 2
    axis = guess_band_axis(variable.shape)
    axis = axis if axis in matching or not matching else matching[-1]
    warn(
        f"The bands were taken to run along axis {axis} of the shape {variable.shape}, which "
        f"gives {variable.shape[axis]} bands. If that is wrong, set the band axis ('band_axis')."
    )
    return axis


def guess_band_axis(shape: tuple[int, ...]) -> int:
    """Choose the last axis, unless the other two look more like the sides of an image."""
    first, middle, last = shape
    front, back = abs(math.log(first / middle)), abs(math.log(middle / last))
    plausible = first < min(middle, last) or back == 0 or (first < 500 and back < 0.25)
    return 0 if back < front and plausible else 2


def _table_as_image(
    container: Container, variable: Variable, band_axis: int | None, size: tuple[int, int] | None
) -> Storage:
    """Lay a table of bands by pixels out as an image."""
    shape = (*variable.shape, 1)[:2]
    size = size or stated_size(container)
    if size == shape or (size is None and notes_of(container)):  # such as a saved RMSE map
        return View(variable.open(), (None, 0, 1))
    if size is None:
        side = math.isqrt(max(shape))
        example = f", perhaps {side} x {side}" if side**2 == max(shape) else ""
        raise ChoiceError(
            f"'{variable.name}' is a table of {shape[0]} x {shape[1]} values and the file does not "
            f"give the image size. Give its rows and columns ('shape'){example}."
        )
    rows, columns = size
    axes = [axis for axis in (0, 1) if shape[1 - axis] == rows * columns]
    if not axes:
        raise ChoiceError(
            f"An image of {rows} x {columns} has {rows * columns} pixels, but '{variable.name}' is "
            f"{shape[0]} x {shape[1]}. Give the right rows and columns ('shape')."
        )
    axis = band_axis if band_axis in axes else axes[0]
    table = np.moveaxis(variable.load().reshape(shape), axis, 0)
    return InMemory(table.reshape(-1, rows, columns, order="F" if container.matlab else "C"))
