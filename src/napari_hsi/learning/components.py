"""Principal, uncentred and minimum-noise-fraction components of a cube's pixels."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from ..engine import Pixels, Sample, progress
from ..engine.pixels import NO_PIXELS
from ..model import Array, HsiError, warn
from ..numerics.eigen import eigenpairs, largest_positive
from .feature_map import AffineMap
from .noise import noise_covariance

Kind = Literal["principal", "uncentred", "mnf"]

_SAMPLE_BYTES = 192 * 2**20
_SAMPLED_STRIPS = 160
_CHUNK = 4096
# Eigenvalues below this fraction of the first are float32 rounding error.
_NEGLIGIBLE = 1e-11


@dataclass(frozen=True, eq=False)
class Components:
    """A linear map from spectra to their leading components.

    Attributes
    ----------
    mean : ndarray, shape (bands,)
        Zero for uncentred components.
    axes : ndarray, shape (count, bands)
        What a centred spectrum is multiplied with. Orthonormal, except for MNF.
    patterns : ndarray, shape (count, bands)
        The inverse transform: the spectrum of one unit of each component.
    eigenvalues : ndarray, shape (bands,)
        The variance of every component, kept or not, largest first. MNF scales noise to 1;
        for uncentred components they are mean squares.
    """

    mean: Array
    axes: Array
    patterns: Array
    eigenvalues: Array

    @property
    def rank(self) -> int:
        """How many components hold more than rounding error; 0 for a constant image."""
        return int(np.count_nonzero(self.eigenvalues > _NEGLIGIBLE * self.eigenvalues[0]))

    def transform(self, spectra: Array) -> Array:
        """Turn (n, bands) spectra into (n, count) components of the same float type."""
        return AffineMap(self.axes.T, origin=self.mean)(spectra)

    def restore(self, scores: Array) -> Array:
        """Turn (n, count) components back into spectra."""
        dtype = np.result_type(scores, np.float32)
        return np.asarray(scores @ self.patterns.astype(dtype) + self.mean.astype(dtype))

    def denoise(self, spectra: Array) -> Array:
        """Return the reconstruction of `spectra` from the components."""
        return self.restore(self.transform(spectra))

    def leading(self, count: int) -> "Components":
        """Keep only the first `count` components."""
        return replace(self, axes=self.axes[:count], patterns=self.patterns[:count])


def fit_components(
    pixels: Pixels,
    count: int,
    kind: Kind = "principal",
    *,
    seed: int = 0,
    limit: int | None = 100_000,
    ridge: float = 1e-6,
) -> Components:
    """Fit up to `count` components to about `limit` valid pixels that are not all zero.

    `limit=None` takes every pixel, except that MNF never takes more than fit in memory.
    `ridge` is the fraction of each band's noise variance that MNF adds to the noise covariance.
    """
    if limit is None and kind != "mnf":
        origin = pixels.quick_sample()[0].astype(np.float64)
        sums = pixels.reduce(partial(_sums, origin), "Measuring the covariance")
        return _from_sums(origin, sums, kind).leading(count)
    fitting = _SAMPLE_BYTES // (len(pixels.bands) * pixels.cube.source.dtype.itemsize)
    sample = patch_sample(pixels, min(limit or fitting, fitting), seed)
    found = components_of(sample.spectra, len(pixels.bands), "principal" if kind == "mnf" else kind)
    if kind == "mnf":
        found = _mnf_from(found, noise_covariance(sample, pixels.shape[1]), ridge)
    return found.leading(count)


def components_of(spectra: Array, count: int, kind: Kind = "principal") -> Components:
    """Fit up to `count` principal or uncentred components to finite (n, bands) spectra."""
    origin = spectra[0].astype(np.float64)
    totals: tuple[Array, ...] = _sums(origin, spectra[:0])
    for start in progress.steps(range(0, len(spectra), _CHUNK), "Measuring the covariance"):
        totals = tuple(map(np.add, totals, _sums(origin, spectra[start : start + _CHUNK], False)))
    return _from_sums(origin, totals, kind).leading(count)


def _sums(origin: Array, spectra: Array, skip_zeros: bool = True) -> tuple[Array, Array, Array]:
    """Sum the moments about one pixel: little cancels, and a constant band gives exactly zero."""
    if skip_zeros and not (nonzero := spectra.any(axis=1)).all():
        spectra = spectra[nonzero]
    shifted = spectra - origin
    return np.array(len(shifted)), shifted.sum(axis=0), shifted.T @ shifted


def _from_sums(origin: Array, sums: tuple[Array, ...], kind: Kind) -> Components:
    count, total, products = sums
    offset = total / count
    mean, scatter = origin + offset, products - count * np.outer(offset, offset)
    if kind == "uncentred":
        mean, matrix = np.zeros_like(mean), scatter / count + np.outer(mean, mean)
    else:
        matrix = scatter / max(1, int(count) - 1)
    if not np.isfinite(matrix).all():
        raise HsiError("The cube's values are too large to square; check its no-data value.")
    eigenvalues, axes = eigenpairs(matrix)
    return Components(mean, axes, axes, eigenvalues)


def _mnf_from(principal: Components, noise: Array | None, ridge: float) -> Components:
    covariance = principal.axes.T * principal.eigenvalues @ principal.axes
    variance = np.diag(covariance)
    varying = variance > 1e-14 * variance.max()
    if noise is None:
        warn("No two valid pixels are neighbours, so MNF took the noise to be equal in all bands.")
        noise = np.diag(variance)
    # In units of each band's own noise, so that the ridge does not depend on the bands' scales.
    level = np.sqrt(np.where(varying, np.maximum(np.diag(noise), 1e-8 * variance), 1))
    scales = np.outer(level, level)
    noise_spread, directions = eigenpairs(noise / scales)
    noise_spread = np.sqrt(noise_spread + ridge)[:, None]
    whiten = directions / noise_spread * (varying / level)
    eigenvalues, rotation = eigenpairs(whiten @ covariance @ whiten.T)
    eigenvalues[eigenvalues < 1e-4] = 0  # noise has 1, so these are rounding error
    patterns = rotation @ (directions * noise_spread * (varying * level))
    signs = largest_positive(patterns)
    return Components(principal.mean, rotation @ whiten * signs, patterns * signs, eigenvalues)


def patch_sample(pixels: Pixels, limit: int, seed: int) -> Sample:
    """Draw about `limit` valid pixels that are not all zero, in patches of neighbours."""
    pool = np.ones(pixels.shape, bool) if pixels.mask is None else pixels.mask
    drawn = _draw_patches(pool, limit, seed)
    spectra, positions = pixels.where(drawn)
    if drawn is not pool and np.count_nonzero(spectra.any(axis=1)) < limit // 5:
        spectra, positions = pixels.where(_draw_patches(pixels.valid(nonzero=True), limit, seed))
        if len(spectra) == 0:
            raise HsiError("Every valid pixel is zero in all bands.")
    nonzero = spectra.any(axis=1)
    if not nonzero.any():
        raise HsiError("Every valid pixel is zero in all bands." if len(spectra) else NO_PIXELS)
    kept = slice(None) if nonzero.all() else nonzero  # a slice spares the copy
    return Sample(spectra[kept], positions[kept])


def _draw_patches(pool: Array, limit: int, seed: int) -> Array:
    """Select 2 x 2 patches on evenly spread pairs of rows, so that few rows need reading."""
    size = np.count_nonzero(pool)
    if size <= limit:
        return pool
    rng = np.random.default_rng(seed)
    pairs = np.unique(np.flatnonzero(pool.any(axis=1)) // 2)
    strips = min(len(pairs), max(_SAMPLED_STRIPS, -(-len(pairs) * limit // int(size))))
    tops = [2 * int(rng.choice(group)) for group in np.array_split(pairs, strips)]
    share = limit / sum(np.count_nonzero(pool[top : top + 2]) for top in tops)
    drawn, width = np.zeros(pool.shape, bool), pool.shape[1]
    for top in tops:
        columns = np.repeat(rng.random((width + 1) // 2) < share, 2)[:width]
        drawn[top : top + 2] = pool[top : top + 2] & columns
    return drawn
