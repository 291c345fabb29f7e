"""Lets neighbouring pixels settle doubtful ones, as far as the image shows that they can.

The variogram of the class scores decides, so no label is needed. Along an axis where neighbours
differ as much as any two pixels, as in a table of samples, nothing is smoothed. Elsewhere the
neighbours' say is the share of their difference that is noise (the nugget): small in a clean image
with gradual mixtures, large in a noisy one with even fields.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..engine import progress
from ..learning.noise import squared_differences
from ..model import Array, Cube
from ._image import evenly

_SIGMA = 1.5
HALO = 5
_WINDOWS, _WINDOW_SIDE = 5, 160
_LEAST_PAIRS = 200
_LEAST_CORRELATION = 0.2


@dataclass(frozen=True)
class Context:
    """Blends (class, y, x) scores with their Gaussian mean over the valid neighbours."""

    sigmas: tuple[float, float]
    share: float

    def __call__(self, scores: Array) -> Array:
        valid = np.isfinite(scores[0])
        weights = np.maximum(self._blur(valid.astype(scores.dtype)), 1e-12)
        blended = scores * (1 - self.share)
        for plane, given in zip(blended, scores, strict=True):
            progress.check()
            plane += self.share * self._blur(np.where(valid, given, 0)) / weights
        return blended

    def _blur(self, plane: Array) -> Array:
        return np.asarray(ndimage.gaussian_filter(plane, self.sigmas, mode="constant", radius=HALO))


def find_context(scores: Cube, positions: Array) -> Context | None:
    """Measure the variogram in windows around some of the valid `positions`."""
    _, height, width = scores.shape
    rows = min(height, _WINDOW_SIDE**2 // min(width, _WINDOW_SIDE))
    columns = min(width, _WINDOW_SIDE**2 // rows)
    corners = {
        (min(max(0, y - rows // 2), height - rows), min(max(0, x - columns // 2), width - columns))
        for y, x in zip(*np.divmod(evenly(positions, _WINDOWS), width), strict=True)
    }
    windows = [scores.source[:, y : y + rows, x : x + columns] for y, x in sorted(corners)]
    values = np.hstack([window.reshape(len(window), -1) for window in windows])
    sill = float(np.nanvar(values, axis=1, dtype=np.float64).sum())
    sigmas, shares = [0.0, 0.0], []
    for axis in (0, 1):
        near, far = (_semivariance(windows, axis, lag) for lag in (1, 2))
        if 0 < near < (1 - _LEAST_CORRELATION) * sill and np.isfinite(far):
            sigmas[axis] = _SIGMA
            shares.append(np.clip(2 - far / near, 0, 1))
    share = float(np.mean(shares)) if shares else 0.0
    return Context((sigmas[0], sigmas[1]), share) if share > 0 else None


def _semivariance(windows: list[Array], axis: int, lag: int) -> float:
    """Return half the mean squared difference of pixels `lag` apart; NaN if there are few."""
    squares = np.hstack(
        [squared_differences(w.transpose(1, 2, 0), axis, lag).ravel() for w in windows]
    )
    squares = squares[np.isfinite(squares)]
    return float(squares.mean(dtype=np.float64)) / 2 if len(squares) >= _LEAST_PAIRS else np.nan
