"""The array type, and checks on the arrays that users pass in."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from .errors import HsiError

Array: TypeAlias = NDArray[Any]


def working_dtype(stored: DTypeLike) -> np.dtype[Any]:
    """Return float64 for float64 data and float32 for all other real numbers."""
    dtype = np.dtype(stored)
    if dtype.kind not in "biuf":
        raise HsiError(f"A cube must hold real numbers, but this one holds {dtype}.")
    return np.dtype(np.float64 if dtype.kind == "f" and dtype.itemsize >= 8 else np.float32)


def as_numbers(values: ArrayLike, what: str, dtype: DTypeLike = np.float64) -> Array:
    """Copy `values` into an array, or say that `what` is not numeric."""
    try:
        return np.array(values, dtype=dtype)
    except (TypeError, ValueError) as error:
        raise HsiError(f"The {what} must be an array of numbers ({error}).") from error


def per_band(
    values: ArrayLike | None, bands: int, what: str, dtype: DTypeLike = np.float64
) -> Array | None:
    """Check that `values`, if given, holds one finite entry for each band."""
    if values is None:
        return None
    vector = as_numbers(values, what, dtype).ravel()
    if vector.size != bands:
        raise HsiError(f"There are {vector.size} {what} for {bands} bands; give one for each band.")
    if not np.isfinite(vector).all():
        raise HsiError(f"The {what} contain missing or infinite values.")
    return vector


def require_size(found: tuple[int, ...], image: tuple[int, ...], what: str) -> None:
    """Refuse a map that does not cover the image pixel for pixel."""
    if tuple(found) != tuple(image):
        sizes = [" x ".join(map(str, shape)) for shape in (found, image)]
        raise HsiError(
            f"The size of the {what} is {sizes[0]} but the image is {sizes[1]} pixels; "
            f"use {what} made for this image."
        )
