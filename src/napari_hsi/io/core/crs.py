"""Coordinate systems, and georeferencing from ground control points."""

import warnings

import numpy as np

from ...model import Array, Georef, warn

# The largest error, in pixels, at which control points still count as a plain grid.
_FIT_PIXELS = 0.5


def allow_no_georeferencing() -> None:
    """Silence rasterio about images without georeferencing, as most laboratory images are."""
    from rasterio.errors import NotGeoreferencedWarning

    # A lasting filter, because `catch_warnings` is not thread-safe.
    category = NotGeoreferencedWarning
    if warnings.filters[:1] != [("ignore", None, category, None, 0)]:
        warnings.simplefilter("ignore", category)


def epsg_wkt(code: str | float) -> str | None:
    """Return the WKT of an EPSG code, or None if there is no such code."""
    from rasterio.crs import CRS

    try:
        return str(CRS.from_epsg(int(code)).to_wkt())
    except (ValueError, OverflowError):
        return None


def fit_control_points(points: Array, crs: str | None) -> Georef | None:
    """Return the affine transform through rows of (column, row, x, y), if one fits them."""
    if len(points) >= 3 and (np.abs(points) < 1e15).all():
        pixels = np.c_[points[:, :2], np.ones(len(points))]
        fit, _, rank, _ = np.linalg.lstsq(pixels, points[:, 2:])
        if rank == 3 and np.linalg.matrix_rank(fit[:2]) == 2:
            errors = (points[:, 2:] - pixels @ fit) @ np.linalg.inv(fit[:2])
            if np.abs(errors).max() <= _FIT_PIXELS:
                warn(f"The georeferencing was fitted to {len(points)} ground control points.")
                a, b, x, d, e, y = fit.T.ravel().tolist()
                return Georef((a, b, x, d, e, y), crs)
    warn(
        "The ground control points fit no plain grid, so the image and its results have no "
        "georeferencing. Warp the image first, for example in QGIS, if you need it."
    )
    return None
