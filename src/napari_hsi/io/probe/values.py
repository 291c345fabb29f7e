"""Opens the measurements that a regression learns from."""

import math
from dataclasses import replace

import numpy as np

from ...engine.grids import regrid_map
from ...model import Array, Cube, HsiError, Library, warn
from .._open import read_contents, read_features
from ..core.errors import ChoiceError, listing, opening
from ..core.paths import PathLike
from ..core.rasterize import as_value_map
from ..core.records import column_of
from ..core.text import to_number
from .file import File, inspect

_MISSING = ("", "na", "n/a", "#n/a", "nan", "null", "none", "-")


def open_values(
    path: PathLike,
    *,
    like: Cube | None = None,
    field: str | None = None,
    variable: str | None = None,
) -> Array | Library:
    """Open measured values, for the methods of `regress`.

    Parameters
    ----------
    path : path
        Points or polygons with an attribute, a table of spectra with a measured column, or an
        image of one band.
    like : Cube, optional
        The image on whose grid to put the values. Points and polygons need it.
    field : str, optional
        The attribute or column, where several hold numbers.
    variable : str, optional
        The layer or array, where the file holds several.

    Returns
    -------
    ndarray or Library
        A (y, x) map with NaN where nothing is known or, for a table, its spectra with names such
        as 'leaf 1 = 2.4'. Rows without a value are left out.

    Examples
    --------
    >>> with open("plots.csv", "w") as file:
    ...     print("row,column,nitrogen", "0,1,2.5", "0,2,3.1", sep="\\n", file=file)
    >>> cube = hsi.Cube.from_array(np.ones((1, 3, 5)))
    >>> hsi.open_values("plots.csv", like=cube, field="nitrogen").tolist()
    [[nan, 2.5, 3.1]]
    """
    file = inspect(path)
    if file.kind not in ("library", "vectors"):
        return _image(file, like, field, variable)
    attributes = file.attributes(variable)
    if file.kind == "library" and field is None:
        library = file.library(variable)
        if all("=" in name for name in library.names):  # as `regress.known_spectra` names them
            return library
    with opening(file.path):
        field = field or _only_field(attributes)
        texts = column_of(attributes, field)
        numbers = [_number(text, field) for text in texts]
        if not (known := np.isfinite(numbers)).any():
            raise HsiError(f"'{field}' is empty; choose another column.")
        if not known.all():
            warn(f"{np.count_nonzero(~known)} rows have no '{field}' and were left out.")
        if file.kind == "vectors":
            if like is None:
                raise HsiError("Points and polygons need an image to lie on ('like').")
            column = {field: [repr(number) if math.isfinite(number) else "" for number in numbers]}
            features = read_features(read_contents(file.paths), variable)
            return as_value_map(replace(features, attributes=column), like, field)
    library = file.library(variable)
    names = [f"{name} = {number:.12g}" for name, number in zip(library.names, numbers, strict=True)]
    return library.replace(names=names).select(known)


def measured_fields(attributes: dict[str, list[str]]) -> list[str]:
    """List the columns that hold mostly numbers."""

    def is_numeric(texts: list[str]) -> bool:
        given = [text for text in texts if text.strip().lower() not in _MISSING]
        return 2 * sum(to_number(text) is not None for text in given) > len(given)

    return [name for name, texts in attributes.items() if is_numeric(texts)]


def _only_field(attributes: dict[str, list[str]]) -> str:
    if not (fields := measured_fields(attributes)):
        raise HsiError("The file has no column of measured numbers. Add one, with a heading.")
    if len(fields) > 1:
        raise ChoiceError(f"Any of {listing(fields)} could be meant. Choose one ('field').")
    return fields[0]


def _number(text: str, field: str) -> float:
    number = math.nan if text.strip().lower() in _MISSING else to_number(text)
    if number is None:
        raise HsiError(
            f"'{field}' holds the text '{text[:40]}'. Replace it by a number or leave the cell "
            "empty; for classes, use Classify."
        )
    return number


def _image(file: File, like: Cube | None, field: str | None, variable: str | None) -> Array:
    image = file.cube({"variable": variable} if variable else None)
    with opening(file.path):
        if field is not None:
            raise HsiError("This is an image, which has no fields. Leave 'field' out.")
        if image.shape[0] != 1:
            raise HsiError(f"An image of measured values has one band, not {image.shape[0]}.")
        values = np.array(image.source[0])
        if like is None:
            return values
        return regrid_map(values, image.georef, like.georef, like.shape, "values")
