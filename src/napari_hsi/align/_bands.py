"""Maps from one image's spectra to another's that need no labels, through the bands they share."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..engine import Pixels
from ..learning.feature_map import AffineMap, whitening
from ..model import Array, Cube
from ..numerics.neighbours import nearest_index
from ..numerics.resample import resample, same_wavelengths
from ._image import Image

WAVELENGTH, BAND_ORDER = "wavelength", "band order"

_FWHM_PER_SPACING = 0.68  # a Gaussian with the variance of a boxcar response
_ITERATIONS, _FEWEST_PAIRS, _WHITENING_RIDGE = 15, 10, 0.3
_AS_CLOSE = 1.25


@dataclass(frozen=True, eq=False)
class SharedBands:
    """Samples of two images on the same bands. Its maps take the source's spectra to the target's.

    `resample` leads from the source's bands to the shared ones. `complete` leads on to the
    target's, by a regression that fills in those that the source lacks.
    """

    kind: str
    resample: AffineMap
    complete: AffineMap
    source: Array
    target: Array

    def unchanged(self) -> AffineMap:
        """For images with one calibration."""
        return self.resample.then(self.complete)

    def standardised(self) -> AffineMap:
        """Give each band the target's mean and spread, for images with a similar mix of ground."""
        return self._through(*_gain_and_offset(self.source, self.target))

    def plausible(self) -> list[AffineMap]:
        """Return the maps that the unlabelled pixels bear out, the closest fit first.

        Standardising mends a difference in calibration, but mistakes another mix of ground for
        one. The unchanged bands then lie much nearer to the target's pixels.
        """
        standardised = _gain_and_offset(self.source, self.target)
        maps = [standardised, self._matched(*standardised)]
        unchanged = np.ones_like(standardised[0]), np.zeros_like(standardised[1])
        if (misfit := self._misfit(*unchanged)) < self._misfit(*standardised):
            maps = [unchanged, *(m for m in maps if self._misfit(*m) < _AS_CLOSE * misfit)]
        return [self._through(*m) for m in sorted(maps, key=lambda m: self._misfit(*m))]

    @cached_property
    def _whiten(self) -> AffineMap:
        centre, units = self.target.mean(axis=0), _units(self.target)
        scaled = (self.target - centre) / units
        matrix = whitening(scaled.T @ scaled / len(scaled), _WHITENING_RIDGE, 1e-9)
        return AffineMap(matrix / units[:, None], origin=centre)

    def _misfit(self, gain: Array, offset: Array) -> float:
        """Return the median distance from a pixel of the target to the nearest of the source."""
        moved, fixed = self._whiten(gain * self.source + offset), self._whiten(self.target)
        nearest = nearest_index(fixed, moved, dtype=float)
        return float(np.median(np.linalg.norm(fixed - moved[nearest], axis=1)))

    def _matched(self, gain: Array, offset: Array) -> tuple[Array, Array]:
        """Standardise on the pixels that are each other's nearest, as the rest may be unshared."""
        fixed = self._whiten(self.target)
        for _ in range(_ITERATIONS):
            moved = self._whiten(gain * self.source + offset)
            nearest = nearest_index(moved, fixed)
            mutual = nearest_index(fixed, moved)[nearest] == np.arange(len(moved))
            if mutual.sum() < _FEWEST_PAIRS:
                break
            gain, offset = _gain_and_offset(self.source[mutual], self.target[nearest[mutual]])
        return gain, offset

    def _through(self, gain: Array, offset: Array) -> AffineMap:
        return self.resample.then(AffineMap(np.diag(gain), offset)).then(self.complete)


def shared_bands(source: Image, target: Image) -> list[SharedBands]:
    """Resample the image with more bands to the other's: by wavelength, and then by band order."""
    ours, theirs = (i.sample.spectra[i.random].astype(np.float64) for i in (source, target))
    flipped = len(source.pixels.bands) < len(target.pixels.bands)
    fine, coarse = (target, source) if flipped else (source, target)
    found = []
    for kind, response in _responses(fine.pixels, coarse.pixels.cube):
        response = response[:, coarse.pixels.bands]
        covered = np.flatnonzero(np.isfinite(response).all(axis=0))
        if len(covered):
            matrices = response[:, covered], np.eye(response.shape[1])[:, covered]
            first, second = matrices[::-1] if flipped else matrices
            shared = theirs @ second
            complete = regression(shared, theirs)
            found.append(SharedBands(kind, AffineMap(first), complete, ours @ first, shared))
    return found


def regression(inputs: Array, outputs: Array) -> AffineMap:
    """Return the least-squares map from (n, a) `inputs` to (n, b) `outputs`."""
    mean, units, centre = inputs.mean(axis=0), _units(inputs), outputs.mean(axis=0)
    weights = np.linalg.lstsq((inputs - mean) / units, outputs - centre, 1e-6)[0]
    return AffineMap(weights / units[:, None], centre - (mean / units) @ weights)


def _units(points: Array) -> Array:
    spread = points.std(axis=0)
    return np.where(spread > 0, spread, np.inf)


def _gain_and_offset(source: Array, target: Array) -> tuple[Array, Array]:
    gain = target.std(axis=0) / _units(source)
    return gain, target.mean(axis=0) - gain * source.mean(axis=0)


def _responses(fine: Pixels, coarse: Cube) -> list[tuple[str, Array]]:
    """Return matrices from the bands in use of one cube to all of the other's; NaN if uncovered."""
    bands = fine.bands
    ours, theirs = (np.linspace(0, 1, cube.shape[0] + 1) for cube in (fine.cube, coarse))
    overlap = np.minimum(ours[1:, None], theirs[1:]) - np.maximum(ours[:-1, None], theirs[:-1])
    overlap = np.where(overlap > 1e-9, overlap, 0)[bands]
    found = [(BAND_ORDER, overlap / np.where(overlap.any(axis=0), overlap.sum(axis=0), np.nan))]
    source, target = fine.cube.wavelengths, coarse.wavelengths
    if source is None or target is None or len(target) < 2:
        return found
    if same_wavelengths(source, target):
        return [(WAVELENGTH, found[0][1])]
    widths = coarse.fwhm
    if widths is None:
        widths = _FWHM_PER_SPACING * np.sort(np.abs(target[:, None] - target), axis=1)[:, 1]
    return [(WAVELENGTH, resample(np.eye(len(bands)), source[bands], target, widths)), *found]
