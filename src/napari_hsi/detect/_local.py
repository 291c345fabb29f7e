"""RX against a ring of neighbours."""

from functools import partial
from typing import Annotated

import numpy as np

from ..engine import Bands, Mask, Option, Pixels, Seed, method
from ..learning.components import fit_components
from ..learning.feature_map import AffineMap
from ..learning.map_cube import map_cube
from ..model import Array, Cube, HsiError
from ._whitened import ANOMALY
from ._windows import features_of, filter_windows

_WINDOW = 128


@method("Local anomalies (RX in a ring)", short="local RX")
def local_rx(
    cube: Cube,
    *,
    inner: Annotated[int, Option("Inner window (pixels)", min=1, max=199, main=True)] = 11,
    outer: Annotated[int, Option("Outer window (pixels)", min=3, max=201, main=True)] = 31,
    components: Annotated[int, Option("Components", min=1, max=30)] = 10,
    mask: Mask = None,
    bands: Bands = None,
    seed: Seed = 0,
) -> Cube:
    """Score how unlike its surroundings each pixel is, even if its material is common elsewhere.

    The score is the squared Mahalanobis distance from the pixels between two square windows.

    Parameters
    ----------
    cube : Cube
        The image to search.
    inner : int
        The odd side of the square that is left out around each pixel. Make it about twice as wide
        as the objects, or they become their own background.
    outer : int
        The odd side of the square that holds the background.
    components : int
        How many principal components are compared; a ring has too few pixels for all the bands.

    Returns
    -------
    Cube
        One band. A pixel whose ring has too few valid pixels is compared with the whole image.

    Examples
    --------
    >>> cube, _ = hsi.samples.mixed_scene()
    >>> hsi.detect.local_rx(cube, inner=5, outer=15).band_names
    ['Anomaly score']
    """
    if not inner % 2 or not outer % 2 or inner >= outer:
        raise HsiError(
            f"The windows' sides must be odd and the outer one larger, but they are {inner} and "
            f"{outer}."
        )
    pixels = Pixels(cube, mask, bands)
    if max(pixels.shape) <= inner:
        raise HsiError(f"The inner window of {inner} pixels covers the image; make it smaller.")
    found = fit_components(pixels, components, seed=seed)
    if not (count := min(components, found.rank)):
        raise HsiError("All pixels have the same spectrum, so nothing can stand out.")
    if outer**2 - inner**2 < 2 * count:
        raise HsiError(
            f"A ring of {outer**2 - inner**2} pixels is too small for {count} components. Widen "
            "the outer window, or use fewer components."
        )
    whiten = AffineMap(found.axes[:count].T / np.sqrt(found.eigenvalues[:count]), origin=found.mean)
    score = partial(_ring_scores, inner // 2, outer // 2)
    scores = filter_windows(features_of(pixels, whiten, count), score, _WINDOW, outer // 2)
    return map_cube(cube, scores, [ANOMALY], "local RX")


def _ring_scores(inner: int, outer: int, features: Array) -> Array:
    from ._ring import ring_distances  # numba is slow to load

    points = np.ascontiguousarray(features.transpose(1, 2, 0), np.float64)
    return np.asarray(ring_distances(points, inner, outer)[None])
