"""The default detector."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Self

import numpy as np
from scipy import ndimage

from ..engine import Bands, Mask, Option, Pixels, Seed, method, progress
from ..learning.components import components_of
from ..learning.examples import LibraryScale
from ..learning.feature_map import AffineMap
from ..learning.map_cube import map_cube
from ..model import Array, Cube
from ._background import Background
from ._whitened import ANOMALY, Targets, find, weakest
from ._windows import features_of, filter_windows

_SAMPLE_BYTES, _MOST_SAMPLED = 96 * 2**20, 100_000
# Percentages of the pixels that are left out of the background.
_TARGET_SHARE, _ANOMALY_SHARE = 1.0, 3.0
_COMPONENTS = 16
# In pixels: the blur of a typical sensor, and the reach of the clutter around a spot.
_SENSOR_BLUR, _CLUTTER_BLUR = 0.6, 8
# At 1 every part of an image would have equal scores, however plain it is.
_CLUTTER_POWER = 0.75
# A spectrum must be this many times rarer than a spot to score as high.
_RARER = 4
_RARITY_WEIGHT = 0.15
_WINDOW, _MOST_COUNTED = 384, 2**21


@method("Automatic", short="detection")
def auto(
    cube: Cube,
    targets: Targets | None = None,
    *,
    size: Annotated[int, Option("Largest anomaly (pixels)", min=2, max=10_000)] = 128,
    library_scale: LibraryScale = None,
    mask: Mask = None,
    bands: Bands = None,
    seed: Seed = 0,
) -> Cube:
    """Find the targets or, without any, small objects and spectra that do not fit in.

    With targets it is `ace` against a background without the strongest hits. Without, a pixel
    scores high if it lies in a small spot that stands out from the clutter around it, or if its
    spectrum is very rare.

    Parameters
    ----------
    cube : Cube
        The image to search.
    size : int
        Without targets: the area of the largest object of interest. Larger ones are found only by
        their rare spectra.

    Returns
    -------
    Cube
        A band for each target, from -1 to 1; or one band, in multiples of the usual pixel's score.

    Examples
    --------
    >>> values = np.random.default_rng(0).normal(size=(40, 50, 5))
    >>> values[10:13, 20:23] += 5
    >>> scores = np.asarray(hsi.detect.auto(hsi.Cube.from_array(values)))[0]
    >>> bool(scores[10:13, 20:23].min() > scores[20:].max())
    True
    """
    pixels = Pixels(cube, mask, bands)
    sample = min(_MOST_SAMPLED, _SAMPLE_BYTES // (len(pixels.bands) * cube.source.dtype.itemsize))
    if targets is not None:
        return find(pixels, targets, "ACE", _TARGET_SHARE, sample, library_scale, seed)
    describe = _Features.of(pixels.sample(sample, seed).spectra)
    features = features_of(pixels, describe, describe.count)
    halo = math.ceil(4 * math.sqrt(size))
    spots, rarity = filter_windows(features, partial(_evidence, size), max(_WINDOW, 4 * halo), halo)
    return map_cube(cube, _combined(spots, rarity)[None], [ANOMALY], "anomalies")


@dataclass(frozen=True, eq=False)
class _Distance:
    """The Mahalanobis distance from the background, as 0 at its median and 1 at its top decile."""

    background: Background
    median: float
    spread: float

    @classmethod
    def of(cls, points: Array) -> Self:
        background = Background.of_spectra(points)
        for _ in range(2):
            kept = points[weakest(background.distances(points), _ANOMALY_SHARE)]
            if len(kept) > points.shape[1] and np.ptp(kept, axis=0).any():
                background = Background.of_spectra(kept)
        median, high = np.quantile(np.sqrt(background.distances(points)), [0.5, 0.9]).tolist()
        return cls(background, median, high - median or 1.0)

    def __call__(self, points: Array) -> Array:
        return np.asarray((np.sqrt(self.background.distances(points)) - self.median) / self.spread)


@dataclass(frozen=True, eq=False)
class _Features:
    """Turns spectra into their leading components and, last, their rarity.

    Rarity on all bands sees faint features; on the components it is not drowned in noise.
    """

    components: AffineMap
    on_bands: _Distance
    on_components: _Distance

    @classmethod
    def of(cls, spectra: Array) -> Self:
        on_bands, found = _Distance.of(spectra), components_of(spectra, _COMPONENTS)
        found = found.leading(min(_COMPONENTS, found.rank))
        # Halfway to whitening: weak components count, but not as much as the strong ones.
        scales = (found.eigenvalues[: len(found.axes)] * found.eigenvalues[0]) ** -0.25
        components = AffineMap(found.axes.T * scales, origin=found.mean)
        return cls(components, on_bands, _Distance.of(components(spectra)))

    @property
    def count(self) -> int:
        return int(self.components.matrix.shape[1]) + 1

    def __call__(self, spectra: Array) -> Array:
        components = self.components(spectra)
        rarity = self.on_bands(spectra) + self.on_components(components)
        return np.column_stack([components, rarity])


def _evidence(size: int, features: Array) -> Array:
    """Return each pixel's contrast as part of a small spot, and its rarity."""
    from ._area import spot_contrast  # numba is slow to load

    valid, spots = np.isfinite(features[-1]), np.zeros(features.shape[1:], np.float32)
    for component in features[:-1]:
        progress.check()
        spots += spot_contrast(component, [size // 16, size // 4, size], dark=True)
    rarity = _blurred(features[-1], valid, _SENSOR_BLUR)
    # A rare object counts twice, and a whole region of rare ground once.
    rarity += spot_contrast(rarity, [4 * size], dark=False)
    return np.stack([_blurred(spots, valid, _SENSOR_BLUR), rarity])


def _blurred(image: Array, valid: Array, sigma: float) -> Array:
    """Return a Gaussian mean over the valid pixels, and NaN at the others."""
    total = np.where(valid, image, 0).astype(np.float32, copy=False)
    weight = valid.astype(np.float32)
    for values in (total,) if valid.all() else (total, weight):
        for axis in (0, 1):
            progress.check()
            ndimage.gaussian_filter1d(values, sigma, axis, output=values)
    weight[~valid] = np.nan
    return np.asarray(np.divide(total, weight, out=total))


def _combined(spots: Array, rarity: Array) -> Array:
    """Weigh the spots against their clutter, and take the stronger of the two kinds of evidence."""
    progress.report("Combining the scores")
    valid = np.isfinite(spots)
    floor = 0.05 * spots.mean(where=valid, dtype=np.float64) or 1.0
    clutter = _blurred(np.log(spots + np.float32(floor)), valid, _CLUTTER_BLUR)
    clutter *= -_CLUTTER_POWER
    scores = np.multiply(np.exp(clutter, out=clutter), spots, out=clutter)

    step = (np.count_nonzero(valid) // _MOST_COUNTED) | 1
    usual, rare = (np.sort(values[valid][::step]) for values in (scores, rarity))
    if not usual.any():  # lone pixels, which form no spots
        return np.asarray(rarity - rare[0])
    # Rarity goes on the spots' scale by rank: the nth rarest pixel ties with a lower-ranked spot.
    ranks = np.unique(np.geomspace(1, max(1, len(usual) // _RARER), 200).astype(int))[::-1]
    levels = np.r_[rare[0], rare[-ranks]], np.r_[0, usual[-np.minimum(ranks * _RARER, len(usual))]]
    # It also counts by its size, or a large and plainly odd object would outnumber the spots.
    (low, high), (common, uncommon) = (np.quantile(x, [0.5, 0.9]) for x in (usual, rare))
    slope = float(_RARITY_WEIGHT * (high - low) / (uncommon - common or 1))
    for top in progress.steps(range(0, len(scores), _WINDOW), "Combining the scores"):
        rows = slice(top, top + _WINDOW)
        by_rank, by_size = np.interp(rarity[rows], *levels), slope * (rarity[rows] - common)
        scores[rows] = np.maximum(scores[rows], np.maximum(by_rank, by_size))
    scores /= np.median(usual) or usual.mean()
    return np.asarray(scores)
