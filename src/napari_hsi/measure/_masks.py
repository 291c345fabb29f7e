"""Masks: label maps with one class."""

from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np

from .. import preprocess
from ..engine import Bands, Option, Pixels, materialize, method
from ..model import Array, Cube, HsiError, LabelMap, Unmixing, warn
from ..model.arrays import require_size
from ..model.georef import Georef
from .growing import DEFAULT_TOLERANCE, Growth
from .maps import between, describe_range, map_names, read_map

_LONGEST_NAME = 60


def _mask(flags: Array, name: str, georef: Georef | None) -> LabelMap:
    if not flags.any():
        warn(f"No pixel is in the mask '{name}'.")
    name = name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"
    return LabelMap(flags, [name], georef=georef)


def _name(mask: LabelMap) -> str:
    name = ", ".join(mask.names.values()) or "nothing"
    return f"({name})" if " " in name else name


@method("Mask from a threshold", short="threshold")
def threshold(
    image: Cube | Unmixing | LabelMap,
    low: Annotated[float | None, Option("From", main=True)] = None,
    high: Annotated[float | None, Option("To", main=True)] = None,
    *,
    map: Annotated[str | None, Option("Map", main=True)] = None,
) -> LabelMap:
    """Masks the pixels whose value in one band or map lies in a range.

    Parameters
    ----------
    image : Cube, Unmixing or LabelMap
        What holds the map.
    low, high : float, optional
        The lowest and the highest value to keep, both included. Leave one out for no limit.
    map : str, optional
        Needed if there are several: a band as '40', '800 nm' or by its name, a material, 'RMSE',
        or a class map's 'confidence'.

    Returns
    -------
    LabelMap
        1 in the range, and 0 elsewhere and where there is no data.

    Examples
    --------
    >>> cube = hsi.Cube.from_array([[[0.1], [0.7], [np.nan]]])
    >>> hsi.measure.threshold(cube, 0.5).data.tolist()
    [[0, 1, 0]]
    """
    if low is not None and high is not None and low > high:
        raise HsiError(f"The range is empty: From ({low:g}) lies above To ({high:g}).")
    values, name = read_map(image, map), map or map_names(image)[0]
    name = describe_range(f"Band {name}" if name.isdigit() else name, low, high)
    return _mask(between(values, low, high), name, image.georef)


@method("Mask from a formula", short="formula")
def where(
    cube: Cube, condition: Annotated[str, Option("Condition", start="NDVI > 0.6")]
) -> LabelMap:
    """Masks the pixels that meet a condition, such as NDVI > 0.6.

    Parameters
    ----------
    cube : Cube
        The image to compute from.
    condition : str
        A comparison of formulas as in `preprocess.band_math`, or several joined by and, or, not:
        'NDVI > 0.6 and 800nm > 0.3', '0.2 < b40 / b30 < 1.5'.

    Returns
    -------
    LabelMap
        1 where it holds, and 0 elsewhere and where there is no data.

    Examples
    --------
    >>> cube = hsi.Cube.from_array([[[0.1, 0.5], [0.3, 0.4]]], wavelengths=[670, 800])
    >>> hsi.measure.where(cube, "NDVI > 0.6").data.tolist()
    [[1, 0]]
    """
    hint = "Write a comparison, such as NDVI > 0.6 or b40 == 0."
    if ";" in condition or not any(sign in condition for sign in ("<", ">", "==", "!=")):
        raise HsiError(f"'{condition}' is not one condition. {hint}")
    values = materialize(preprocess.band_math(cube, condition)).source[0]
    if (np.isfinite(values) & (values != 0) & (values != 1)).any():
        raise HsiError(f"'{condition}' gives numbers, and not yes or no. {hint}")
    return _mask(values == 1, " ".join(condition.split()), cube.georef)


@method("Mask from classes", short="classes")
def select(
    labels: LabelMap, classes: Annotated[Sequence[str | int], Option("Classes")]
) -> LabelMap:
    """Masks the pixels of some classes.

    Parameters
    ----------
    labels : LabelMap
        Any class map.
    classes : sequence of str or int
        The classes' names or values.

    Returns
    -------
    LabelMap

    Examples
    --------
    >>> labels = hsi.LabelMap([[1, 2, 3]], ["Oak", "Water", "Pine"])
    >>> hsi.measure.select(labels, ["Oak", "Pine"]).data.tolist()
    [[1, 0, 1]]
    """
    values: list[int] = []
    for wanted in classes:
        named = [value for value, name in labels.names.items() if name == wanted]
        if not (found := named or [v for v in labels.names if str(v) == str(wanted)]):
            listed = ", ".join(f"'{name}'" for name in list(labels.names.values())[:20])
            raise HsiError(f"There is no class '{wanted}'; there are {listed}.")
        values += found
    if not values:
        raise HsiError("Choose at least one class.")
    name = ", ".join(dict.fromkeys(labels.names[value] for value in values))
    return _mask(np.isin(labels.data, values), name, labels.georef)


@method("Mask from similar neighbours", short="wand")
def wand(
    cube: Cube,
    row: Annotated[int, Option("Row", min=0)],
    column: Annotated[int, Option("Column", min=0)],
    tolerance: Annotated[float, Option("Tolerance", min=0)] = DEFAULT_TOLERANCE,
    *,
    bands: Bands = None,
) -> LabelMap:
    """Masks the pixels that are connected to one pixel and have a similar spectrum.

    Parameters
    ----------
    cube : Cube
        The image.
    row, column : int
        The pixel to start from, counted from 0.
    tolerance : float
        The largest Euclidean distance from its spectrum, as a multiple of the usual distance
        between neighbouring pixels around it.

    Returns
    -------
    LabelMap
        Pixels are connected by their sides, and not by corners.

    Examples
    --------
    >>> cube = hsi.Cube.from_array([[[10], [11], [10], [11], [50], [10]]])
    >>> hsi.measure.wand(cube, 0, 1).data.tolist()
    [[1, 1, 1, 1, 0, 0]]
    """
    flags = Growth(Pixels(cube, bands=bands), row, column).region(tolerance)
    return _mask(flags, f"Like row {row}, column {column}", cube.georef)


@method("Invert a mask", short="inverted")
def invert(labels: LabelMap, image: Cube | None = None) -> LabelMap:
    """Masks the pixels that are not in a mask.

    Parameters
    ----------
    labels : LabelMap
        A mask, or any class map.
    image : Cube, optional
        Its pixels without data stay outside. Give it, or they count in the new mask's area.

    Returns
    -------
    LabelMap

    Examples
    --------
    >>> cube = hsi.Cube.from_array([[[0.1], [0.7], [np.nan]]])
    >>> hsi.measure.invert(hsi.LabelMap([[0, 1, 0]]), cube).data.tolist()
    [[1, 0, 0]]
    """
    flags = labels.data == 0
    if image is not None:
        require_size(labels.shape, image.shape[1:], "mask")
        flags &= Pixels(image).valid()
    return _mask(flags, f"not {_name(labels)}", labels.georef)


@method("Combine masks", short="combined")
def combine(
    labels: LabelMap,
    other: LabelMap,
    how: Annotated[Literal["and", "or", "without"], Option("How", main=True)] = "and",
) -> LabelMap:
    """Masks the pixels that are in both of two masks, in either, or in the first alone.

    Parameters
    ----------
    labels, other : LabelMap
        Masks, or any class maps.
    how : {"and", "or", "without"}
        Keep the pixels in both, in either, or in the first but not the second.

    Returns
    -------
    LabelMap

    Examples
    --------
    >>> first, second = hsi.LabelMap([[1, 1, 0]]), hsi.LabelMap([[0, 1, 1]])
    >>> hsi.measure.combine(first, second, "without").data.tolist()
    [[1, 0, 0]]
    """
    require_size(other.shape, labels.shape, "second mask")
    first, second = labels.data != 0, other.data != 0
    flags = first | second if how == "or" else first & (second if how == "and" else ~second)
    return _mask(flags, f"{_name(labels)} {how} {_name(other)}", labels.georef or other.georef)
