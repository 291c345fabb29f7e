"""Spatial smoothing of class scores, by an amount that their variogram sets, without labels.

Along an axis with no spatial autocorrelation, as in a table of samples, nothing is smoothed.
Otherwise the neighbours' weight is the nugget over the semivariance at lag 1: small in a clean
image with gradual mixtures, and large in a noisy one with uniform fields.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..engine import progress
from ..learning.noise import squared_differences
from ..model import Array, Cube
from ._image import evenly_spaced

_SIGMA = 1.5
HALO = 5
_WINDOWS, _WINDOW_SIDE = 5, 160
_MIN_PAIRS = 200
_MIN_CORRELATION = 0.2


@dataclass(frozen=True)
class ScoreSmoother:
    """Blends (class, y, x) scores with their Gaussian mean over the valid neighbours."""

    sigmas: tuple[float, float]
    weight: float

    def __call__(self, scores: Array) -> Array:
        valid = np.isfinite(scores[0])
        weights = np.maximum(self._blur(valid.astype(scores.dtype)), 1e-12)
        blended = scores * (1 - self.weight)
        for plane, given in zip(blended, scores, strict=True):
            progress.check()
            plane += self.weight * self._blur(np.where(valid, given, 0)) / weights
        return blended

    def _blur(self, plane: Array) -> Array:
        return np.asarray(ndimage.gaussian_filter(plane, self.sigmas, mode="constant", radius=HALO))


def fit_smoother(scores: Cube, positions: Array) -> ScoreSmoother | None:
    """Measure the variogram in windows around some of the valid `positions`."""
    _, height, width = scores.shape
    rows = min(height, _WINDOW_SIDE**2 // min(width, _WINDOW_SIDE))
    columns = min(width, _WINDOW_SIDE**2 // rows)
    corners = {
        (min(max(0, y - rows // 2), height - rows), min(max(0, x - columns // 2), width - columns))
        for y, x in zip(*np.divmod(evenly_spaced(positions, _WINDOWS), width), strict=True)
    }
    windows = [scores.source[:, y : y + rows, x : x + columns] for y, x in sorted(corners)]
    values = np.hstack([window.reshape(len(window), -1) for window in windows])
    sill = float(np.nanvar(values, axis=1, dtype=np.float64).sum())
    sigmas, nuggets = [0.0, 0.0], []
    for axis in (0, 1):
        lag_1, lag_2 = (_semivariance(windows, axis, lag) for lag in (1, 2))
        if 0 < lag_1 < (1 - _MIN_CORRELATION) * sill and np.isfinite(lag_2):
            sigmas[axis] = _SIGMA
            nuggets.append(np.clip(2 - lag_2 / lag_1, 0, 1))
    weight = float(np.mean(nuggets)) if nuggets else 0.0
    return ScoreSmoother((sigmas[0], sigmas[1]), weight) if weight > 0 else None


def _semivariance(windows: list[Array], axis: int, lag: int) -> float:
    """Return half the mean squared difference of pixels `lag` apart; NaN if there are few."""
    images = (window.transpose(1, 2, 0) for window in windows)
    squares = np.hstack([squared_differences(image, axis, lag).ravel() for image in images])
    squares = squares[np.isfinite(squares)]
    return float(squares.mean(dtype=np.float64)) / 2 if len(squares) >= _MIN_PAIRS else np.nan
