"""Finds the part of a reference that the scan's pixels were recorded with."""

import numpy as np

from ...engine.fitted import require_same_bands
from ...engine.grids import same_grid, source_indices
from ...engine.warp import coverage
from ...model import Array, Cube, warn
from .._common import same_bands, scan_window
from .._regrid import on_grid
from .._subset import subset, take_bands
from .settings import number_in


def on_bands(reference: Cube, cube: Cube) -> Cube:
    """Return a reference on the bands of `cube`, which may be a subset of the scan's."""
    scan = scan_window(cube)
    if cube.shape[0] != reference.shape[0] == scan.shape[0]:
        reference = take_bands(reference, np.array(scan.bands)).replace(record=reference.record)
    require_same_bands(reference, cube.shape[0], cube.wavelengths, f"'{cube.name}'")
    return reference


def frame_under(reference: Cube, cube: Cube) -> Cube | None:
    """Return a reference on the pixels of `cube`, if it can be an image of the same frame."""
    scan, (_, height, width) = scan_window(cube), cube.shape
    same_size = reference.shape[1:] == (height, width)
    ours, theirs = cube.georef, reference.georef
    if ours and theirs and not (same_size and same_grid(theirs, ours, cube.shape)):
        covered = coverage(theirs, reference.shape, ours, cube.shape)
        if covered == 1 or (same_size and covered > 0.5):
            source = on_grid(reference, reference.source, cube)
            return same_bands(reference, source, "", name=reference.name, georef=ours)
    if same_size:
        return reference
    if reference.shape[1:] == scan.shape[1:]:
        crop = subset(reference, top=scan.top, left=scan.left, height=height, width=width)
        return crop.replace(name=reference.name)
    return None


def columns_under(reference: Cube, cube: Cube) -> Array | None:
    """Return the reference's column for each of the cube's, or -1; None if that is unknown."""
    width, theirs = cube.shape[2], reference.shape[2]
    if theirs == 1:
        return None
    columns = _by_georeferencing(reference, cube)
    if columns is not None:
        if np.array_equal(columns, np.arange(width)):
            return columns
        covered = np.mean(columns >= 0)
        if covered == 1 or (theirs == width and covered > 0.5):
            warn(
                f"By the georeferencing, the image lies on columns {columns[columns >= 0].min()} "
                f"to {columns.max()} of '{reference.name}', so those were used."
            )
            return columns
        if theirs == width:
            warn(
                f"By the georeferencing, '{reference.name}' lies elsewhere than the image. It has "
                "the same width, and was matched column for column."
            )
    if theirs == width:
        return np.arange(width)
    if (first := _first_column(reference, cube)) is not None and 0 <= first <= theirs - width:
        return np.arange(first, first + width)
    warn(
        f"'{reference.name}' is {theirs} pixels wide and the image {width}, so it was averaged to "
        "one spectrum for all columns."
    )
    return None


def _by_georeferencing(reference: Cube, cube: Cube) -> Array | None:
    """Compare across the swath only, since a reference is recorded before or after the scan."""
    if not (cube.georef and reference.georef):
        return None
    line = slice(0, 1), slice(0, cube.shape[2])
    # Moved along the track, so that any row of the cube lies within it.
    endless = reference.georef.shifted(-(2**24), 0), (2**25, reference.shape[2])
    if reference.georef.crs != cube.georef.crs and reference.georef.crs and cube.georef.crs:
        endless = reference.georef, reference.shape[1:]
    _, column, inside = source_indices(*endless, cube.georef, *line)
    return np.where(inside[0], column[0], -1)


def _first_column(reference: Cube, cube: Cube) -> int | None:
    """Place a crop by the subsets that made it, and by ENVI's 'x start'."""
    scan = scan_window(cube)
    if reference.shape[2] == scan.shape[2]:
        return scan.left
    ours, theirs = number_in(cube, "x start"), number_in(reference, "x start")
    theirs = 1 if theirs is None else theirs
    if ours is None or ours == theirs:
        return None
    return round(ours - theirs) + scan.left - scan_window(reference).left
