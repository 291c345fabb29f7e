"""The position, depth and width of an absorption feature."""

import re
from functools import partial
from typing import Annotated

import numpy as np

from ..engine import Bands, Mask, Option, Pixels, method
from ..learning.map_cube import map_cube
from ..model import Array, Cube, HsiError, warn


@method("Absorption feature", short="absorption")
def absorption(
    cube: Cube,
    *,
    bands: Annotated[Bands, Option("Range", main=True)] = None,
    min_depth: Annotated[float, Option("Least depth", min=0, max=1, main=True)] = 0.0,
    mask: Mask = None,
) -> Cube:
    """Map the position, depth and width of the deepest absorption in a range of wavelengths.

    Each spectrum is divided by its upper convex hull in the range, and a Gaussian is fitted to the
    deeper half of the feature, which places it more finely than the bands lie.

    Parameters
    ----------
    cube : Cube
        The image, in reflectance or transmittance.
    bands : str or sequence of int, optional
        The range, from one shoulder of the feature to the other, such as '2120-2260 nm'. By
        default the whole spectrum.
    min_depth : float
        A shallower feature gets no position or width. 0.02 is 2% below the continuum.

    Returns
    -------
    Cube
        Three bands: position, depth from 0 to 1, and full width at half the depth. Position and
        width are in nm, or else on the cube's own axis.

    Examples
    --------
    >>> nm = np.arange(2100, 2310, 10)
    >>> spectrum = 0.5 * (1 - 0.3 * np.exp(-(((nm - 2204) / 20) ** 2)))
    >>> found = hsi.detect.absorption(hsi.Cube.from_array([[spectrum]], wavelengths=nm))
    >>> found.band_names
    ['Position (nm)', 'Depth', 'Width (nm)']
    >>> [round(value, 1) for value in np.asarray(found).ravel().tolist()]
    [2204.0, 0.3, 33.8]
    """
    pixels = Pixels(cube, mask, bands)
    positions = np.asarray(cube.axis.values, np.float64)[pixels.bands]
    if (count := len(np.unique(positions))) < 3:
        raise HsiError(
            f"An absorption needs at least 3 good bands, but the range has {count}; widen it."
        )
    if np.median(pixels.quick_sample()) <= 0:
        raise HsiError(
            "An absorption is measured as a share of the continuum, but most values in this range "
            "are not above 0. Use the cube in reflectance, not derivatives or components."
        )
    (maps,) = pixels.map(partial(_measure, positions, min_depth), "Measuring the absorption")
    if not np.isfinite(maps[0]).any():
        warn("No pixel has an absorption of that depth in this range.")
    unit = re.search(r" \(.+\)$", cube.axis.label)
    units = unit[0] if unit else " (bands)" * (cube.axis.label == "Band")
    names = [f"Position{units}", "Depth", f"Width{units}"]
    return map_cube(cube, maps, names, "absorption", metadata={"picture": "hue and brightness"})


def _measure(positions: Array, min_depth: float, spectra: Array) -> Array:
    from ..numerics.hull import remove_hull  # numba is slow to load
    from ._feature import fit_features

    order = np.argsort(positions, kind="stable")
    values = np.array(spectra, order="C")
    remove_hull(values, order, positions[order], True)
    return np.asarray(fit_features(values, order, positions[order], min_depth))
