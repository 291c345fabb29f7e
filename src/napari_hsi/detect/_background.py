"""The mean and covariance of the background, and the whitening that follows from them."""

from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from ..engine import Pixels
from ..model import Array, HsiError

# Eigenvalues of the bands' correlation below this share of the first are rounding error.
_NEGLIGIBLE = 1e-12
# Sums over this many pixels are taken in float32, which is twice as fast. Its rounding shifts the
# correlation's eigenvalues by about 1e-8, so they are taken again if one is below `_SAFE`.
_MANY_PIXELS, _SAFE = 250_000, 1e-6
_PANEL = 48
_CHUNK = 4096


@dataclass(frozen=True, eq=False)
class Background:
    """`root @ (x - mean)` has unit covariance. `root` is (rank, bands) and upper triangular."""

    mean: Array
    covariance: Array
    root: Array

    @classmethod
    def of(cls, pixels: Pixels, *, centred: bool = True) -> Self:
        """Measure all the pixels. Unless `centred`, the moments are about zero."""
        examples = pixels.quick_sample()
        origin = examples.mean(axis=0, dtype=np.float64).astype(examples.dtype)
        size = np.prod(pixels.shape) if pixels.mask is None else np.count_nonzero(pixels.mask)
        measure = partial(pixels.reduce, stage="Measuring the background")
        if size >= _MANY_PIXELS and origin.dtype == np.float32:
            mean, covariance = _moments(origin, *measure(partial(_sums, origin)), centred=centred)
            if _correlation_axes(covariance)[0][0] > _SAFE:
                return cls._from_moments(mean, covariance)
        sums = measure(partial(_sums, origin.astype(np.float64)))
        return cls._from_moments(*_moments(origin, *sums, centred=centred))

    @classmethod
    def of_spectra(cls, spectra: Array, *, centred: bool = True) -> Self:
        """Measure finite (n, bands) spectra."""
        origin = spectra[0].astype(np.float64)
        chunks = (_sums(origin, spectra[at : at + _CHUNK]) for at in range(0, len(spectra), _CHUNK))
        totals = next(chunks)
        for sums in chunks:
            totals = tuple(map(np.add, totals, sums))
        return cls._from_moments(*_moments(origin, *totals, centred=centred))

    @classmethod
    def _from_moments(cls, mean: Array, covariance: Array) -> Self:
        variances, axes = _correlation_axes(covariance)
        if not (kept := variances > _NEGLIGIBLE * variances[-1]).any():
            raise HsiError("All pixels have the same spectrum, so nothing can stand out.")
        whitening = axes[:, kept] / np.sqrt(variances[kept])
        return cls(mean, covariance, np.linalg.qr(whitening.T).R)

    def distances(self, spectra: Array) -> Array:
        """Return the squared Mahalanobis distance of each spectrum from the mean."""
        return self.lengths(self.centred(spectra))

    def centred(self, spectra: Array) -> Array:
        return np.asarray(spectra - self.mean.astype(spectra.dtype))

    def lengths(self, centred: Array) -> Array:
        """Return the squared lengths after whitening, skipping the zeros of `root`."""
        root, total = self.root.astype(centred.dtype), np.zeros(len(centred), centred.dtype)
        for first in range(0, len(root), _PANEL):
            part = root[first : first + _PANEL, first:] @ centred.T[first:]
            total += np.einsum("ij,ij->j", part, part)
        return total


def _sums(origin: Array, spectra: Array) -> tuple[Array, ...]:
    """Sum the moments about `origin`, in its float type."""
    shifted = spectra - origin
    with np.errstate(over="ignore", invalid="ignore"):
        sums = np.ones(len(shifted), shifted.dtype) @ shifted, shifted.T @ shifted
    return np.array(len(shifted)), *(part.astype(np.float64) for part in sums)


def _moments(origin: Array, *sums: Array, centred: bool) -> tuple[Array, Array]:
    count, total, products = sums
    if count <= len(origin):
        raise HsiError(
            f"The background's statistics need more pixels than bands, but there are {count} "
            f"pixels and {len(origin)} bands. Use a larger area, or fewer bands."
        )
    if not np.isfinite(products).all():
        raise HsiError("The cube's values are too large to square; check its no-data value.")
    offset = total / count
    mean, scatter = origin + offset, products - count * np.outer(offset, offset)
    if centred:
        return mean, scatter / (count - 1)
    return np.zeros_like(mean), scatter / count + np.outer(mean, mean)


def _correlation_axes(covariance: Array) -> tuple[Array, Array]:
    """Return the correlation's rising eigenvalues, and its eigenvectors per unit of each band."""
    spread = np.sqrt(np.diag(covariance).clip(0))
    scale = np.divide(1, spread, out=np.zeros_like(spread), where=spread > 1e-12 * spread.max())
    variances, axes = np.linalg.eigh(covariance * np.outer(scale, scale))
    return variances, axes * scale[:, None]
