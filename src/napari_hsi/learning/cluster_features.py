"""Two short descriptions of a spectrum that the automatic methods compare pixels by."""

from dataclasses import dataclass, replace

import numpy as np

from ..engine import progress
from ..model import Array
from ..numerics.spectra import lengths, unit_length
from .components import components_of

_SHAPE_RANK = 8
_CONTRAST_COMPONENTS = 15
_OUTLYING_PERCENT = 0.02
# Spectra darker than this share of the mean length have no shape to speak of.
_DARK = 0.15
# Of the mean variance: keeps the quietest directions from outweighing all others.
_RIDGE = 0.3


@dataclass(frozen=True)
class View:
    """An affine map of spectra, optionally followed by scaling to unit length."""

    origin: Array
    matrix: Array
    offset: Array
    unit: bool
    scale: float = 1.0

    def __call__(self, spectra: Array) -> Array:
        dtype = spectra.dtype
        values = (spectra - self.origin.astype(dtype)) @ self.matrix.astype(dtype) + self.offset
        return np.asarray((unit_length(values) if self.unit else values) * self.scale)

    def standardized(self, spectra: Array) -> "View":
        """Scale the view so that `spectra` have a total variance of 1 in it."""
        spread = float(np.sqrt(self(spectra).var(axis=0).sum()))
        return replace(self, scale=1 / spread) if spread > 1e-6 else self


def shape_view(sample: Array) -> View:
    """Describe a spectrum's shape whatever its brightness.

    Spectra are denoised, each band is scaled to its range, which removes haze and gives dim
    bands their say, and the result is scaled to unit length.
    """
    components = components_of(sample, _SHAPE_RANK)
    denoised = components.denoise(sample)
    low, high = np.percentile(denoised, [_OUTLYING_PERCENT, 100 - _OUTLYING_PERCENT], axis=0)
    span = np.where(high - low > 1e-6 * (high - low).max(), high - low, np.inf)
    # Scaled spectra span one dimension more than the components, so a short vector holds them.
    spanning = np.vstack([components.axes, components.mean - low]) / span
    short = np.linalg.qr(spanning.T).R.T
    dark = _DARK * lengths((denoised - low) / span).mean()
    matrix = np.pad(components.axes.T @ short[:-1], ((0, 0), (0, 1)))
    return View(components.mean, matrix, np.append(short[-1], dark), True).standardized(sample)


def contrast_view(signal: Array, clutter: Array) -> View:
    """Describe a spectrum by the directions in which `signal` varies more than `clutter` does.

    `clutter` holds differences within one surface: noise, texture and shading.
    """
    origin = signal.mean(axis=0, dtype=np.float64)
    clutter = clutter.astype(np.float64)
    progress.check()
    amounts, directions = np.linalg.eigh(clutter.T @ clutter / max(1, len(clutter)))
    floor = _RIDGE * amounts.mean() + 1e-6 * signal.var(axis=0, dtype=np.float64).mean()
    whiten = directions / np.sqrt(np.maximum(amounts, 0) + (floor or 1.0))
    progress.check()
    axes = components_of((signal - origin) @ whiten, _CONTRAST_COMPONENTS).axes
    return View(origin, whiten @ axes.T, np.zeros(len(axes)), False).standardized(signal)
