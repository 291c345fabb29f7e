"""Puts maps on another image's grid, by their georeferencing."""

from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from ..model import Array, Georef, HsiError, LabelMap, warn
from ..model.arrays import require_size
from . import progress
from .blocks import blank
from .tiles import split_rows

if TYPE_CHECKING:
    from pyproj import Transformer

# Grids whose corners agree to within this part of a pixel count as one.
_SAME_WITHIN = 0.25
# Reprojection is slow and smooth, so it is interpolated between every so many columns, provided
# that the error stays below this part of a pixel.
_NODE_SPACING, _INTERPOLATION_ERROR = 16, 1e-3
_STRIP_PIXELS = 2**20


def reproject(x: Array, y: Array, source: str | None, target: str | None) -> tuple[Array, Array]:
    """Convert coordinates between two systems; infinite where a point has no place in the target.

    An unknown system is taken to be the other.
    """
    if not source or not target or source == target:
        return x, y
    moved = _transformer(source, target).transform(x, y)
    return np.asarray(moved[0]), np.asarray(moved[1])


@lru_cache(maxsize=16)
def _transformer(source: str, target: str) -> "Transformer":
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        return Transformer.from_crs(source, target, always_xy=True)
    except ProjError as error:
        raise HsiError(
            "The coordinates cannot be converted to the other coordinate system. Check that both "
            "files show the same place and state their systems correctly."
        ) from error


def to_pixels(x: Array, y: Array, crs: str | None, georef: Georef) -> tuple[Array, Array]:
    """Return the fractional (row, column) of ground coordinates; pixel centres are at 0.5."""
    x, y = reproject(x, y, crs, georef.crs)
    a, b, left, d, e, top = georef.transform
    if not (area := a * e - b * d):
        raise HsiError("The georeferencing gives the pixels no size. Correct it in the file.")
    with np.errstate(invalid="ignore", over="ignore"):
        x, y = x - left, y - top
        return (a * y - d * x) / area, (e * x - b * y) / area


def _positions(source: Georef, target: Georef, rows: Array, columns: Array) -> Array:
    """Return (2, rows, columns): where the target's fractional positions lie in the source."""
    a, b, left, d, e, top = target.transform
    x, y = left + a * columns + b * rows[:, None], top + d * columns + e * rows[:, None]
    return np.array(to_pixels(x, y, target.crs, source))


def same_grid(
    first: Georef, second: Georef, shape: tuple[int, ...], *, within: float = _SAME_WITHIN
) -> bool:
    """Tell whether two images of this (rows, columns) shape coincide pixel for pixel."""
    if first == second:
        return True
    rows, columns = (np.array([0.0, size]) for size in shape[-2:])
    corners = np.meshgrid(rows, columns, indexing="ij")
    return bool((np.abs(_positions(first, second, rows, columns) - corners) < within).all())


def source_positions(source: Georef, target: Georef, rows: slice, columns: slice) -> Array:
    """Return the fractional (row, column) in `source` of each pixel centre in a target window."""
    down = np.arange(rows.start, rows.stop, rows.step or 1) + 0.5
    across = np.arange(columns.start, columns.stop)
    if source.crs and target.crs and source.crs != target.crs and len(across) > _NODE_SPACING:
        left, offset = np.divmod(across, _NODE_SPACING)
        halves = np.arange(2 * left[0], 2 * left[-1] + 3) * (_NODE_SPACING / 2)
        exact = _positions(source, target, down, halves + 0.5)
        nodes, midpoints = exact[..., ::2], exact[..., 1::2]
        if np.isfinite(exact).all():
            steps = np.diff(nodes)
            if np.abs(nodes[..., :-1] + steps / 2 - midpoints).max() < _INTERPOLATION_ERROR:
                left -= left[0]
                return np.asarray(nodes[..., left] + steps[..., left] * (offset / _NODE_SPACING))
    return _positions(source, target, down, across + 0.5)


def source_indices(
    source: Georef, shape: tuple[int, ...], target: Georef, rows: slice, columns: slice
) -> tuple[Array, Array, Array]:
    """Return the source pixel under each pixel centre in a window of the target.

    Returns
    -------
    row, column : ndarray of int
        Indices into the source, whose size is `shape`; 0 where there is no such pixel.
    inside : ndarray of bool
    """
    # The small addition keeps centres that fall on a pixel's edge on one side of it.
    row, column = np.floor(source_positions(source, target, rows, columns) + 1e-6)
    inside = (row >= 0) & (row < shape[-2]) & (column >= 0) & (column < shape[-1])
    return np.where(inside, row, 0).astype(int), np.where(inside, column, 0).astype(int), inside


def regrid_map(
    values: Array, georef: Georef | None, target: Georef | None, shape: tuple[int, ...], what: str
) -> Array:
    """Return a (y, x) or (k, y, x) map on the target's grid, by nearest neighbour.

    A map that is there already is returned itself; any other gives a warning. Pixels that it does
    not cover are NaN, or 0 for integers. Unless both are georeferenced, the sizes must agree.
    `what` names the map in messages, such as "labels".
    """
    shape, size = tuple(shape[-2:]), values.shape[-2:]
    if georef is None or target is None:
        require_size(size, shape, what)
        return values
    if size == shape and same_grid(georef, target, shape):
        return values
    moved, covered = blank((*values.shape[:-2], *shape), values.dtype), 0
    for rows in split_rows(slice(0, shape[0]), max(1, _STRIP_PIXELS // shape[1])):
        progress.check()
        row, column, inside = source_indices(georef, size, target, rows, slice(0, shape[1]))
        np.copyto(moved[..., rows, :], values[..., row, column], where=inside)
        covered += int(np.count_nonzero(inside))
    if covered:
        warn(
            f"The grid of the {what} differs from the image's, so the georeferencing was used to "
            f"match them; {100 * covered / (shape[0] * shape[1]):.3g}% of the image is covered."
        )
        return moved
    if size == shape and not (georef.crs and target.crs):
        warn(
            f"The coordinates of the {what} and of the image disagree, and one has no coordinate "
            "system. They have the same size, and were matched pixel for pixel."
        )
        return values
    raise HsiError(
        f"By their georeferencing, the {what} and the image do not overlap on the ground. Use "
        f"{what} made for this place, or correct the georeferencing."
    )


def regrid_labels(
    labels: LabelMap, target: Georef | None, shape: tuple[int, ...], what: str = "labels"
) -> LabelMap:
    """Return `labels` on the target's grid, as `regrid_map` does; itself if it is there already."""
    data = regrid_map(labels.data, labels.georef, target, shape, what)
    if data is labels.data:
        return labels
    return LabelMap(data, labels.names, labels.colors, georef=target, metadata=labels.metadata)
