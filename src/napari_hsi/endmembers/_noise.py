"""Separates a sample's signal subspace from its noise, which is estimated by band regression."""

from dataclasses import dataclass

import numpy as np

from ..model import Array

_MIN_REGRESSION_BANDS = 30
_MIN_NOISE_AXES = 8
_ROUNDING = 1e-12
# An axis holds signal if its power is this many times the most that noise alone would give.
_NOISE_MARGIN = 1.2


def noise_filter(moments: Array) -> Array:
    """Return the matrix that gives each band's residual after regression on the other bands."""
    scale = np.sqrt(moments.diagonal() + _ROUNDING * moments.diagonal().max())
    inverse = np.linalg.inv(moments / np.outer(scale, scale) + _ROUNDING * np.eye(len(scale)))
    return np.asarray(inverse / inverse.diagonal() * scale / scale[:, None])


def noise_eigenvalue_limit(size: int, bands: int) -> float:
    """Return the largest eigenvalue that unit noise gives in a sample (Marchenko-Pastur law)."""
    return _NOISE_MARGIN * float(1 + np.sqrt(bands / size)) ** 2


@dataclass(frozen=True)
class SignalSubspace:
    """A sample's uncentred principal axes, after its bands were scaled to equal noise.

    Attributes
    ----------
    scale : ndarray, shape (bands,)
        What each band was divided by.
    eigenvalues : ndarray, shape (bands,)
        The mean square along each axis, largest first.
    axes : ndarray, shape (bands, bands)
        As columns.
    size : int
        The number of spectra.
    """

    scale: Array
    eigenvalues: Array
    axes: Array
    size: int

    @classmethod
    def of(cls, spectra: Array) -> "SignalSubspace":
        """Analyse (n, bands) spectra."""
        size, bands = spectra.shape
        moments, scales = spectra.T @ spectra / size, [np.ones(bands)]
        if bands >= _MIN_REGRESSION_BANDS and size >= 4 * bands:
            to_noise = noise_filter(moments)
            noise = np.einsum("ij,ij->j", to_noise, moments @ to_noise)
            if np.median(noise) > _ROUNDING * np.median(moments.diagonal()):
                scales.append(np.sqrt(np.maximum(noise / np.median(noise), 1e-4)))
        options = []
        for scale in scales:
            eigenvalues, axes = np.linalg.eigh(moments / np.outer(scale, scale))
            eigenvalues = np.maximum(eigenvalues[::-1], _ROUNDING * eigenvalues[-1])
            options.append(cls(scale, eigenvalues, axes[:, ::-1], size))
        # Keep the scaling with the flattest noise eigenvalues: if the noise is already equal in all
        # bands, scaling by an estimate of it only adds error.
        return min(options, key=lambda one: one.eigenvalues[bands // 3] / one.noise(bands // 3))

    def noise(self, count: int) -> float:
        """Return the mean square along an axis after the first `count`."""
        return float(self.eigenvalues[count:].mean())

    def noise_limit(self, count: int) -> float:
        """Return the upper limit of the eigenvalues after the first `count`, if they are noise."""
        return self.noise(count) * noise_eigenvalue_limit(self.size, len(self.scale))

    def nothing_after(self, count: int) -> bool:
        """Say whether the axes after the first `count` hold only rounding."""
        return bool(self.eigenvalues[count] <= 2 * _ROUNDING * self.eigenvalues[0])

    def only_noise_after(self, count: int, margin: float = 1.0) -> bool:
        """Say whether mixtures of `count` fixed spectra, plus noise, explain the sample."""
        rest = self.eigenvalues[count:]
        if len(rest) == 0 or self.size <= 2 * count:
            return False
        flat = len(rest) >= _MIN_NOISE_AXES and rest[0] <= margin * self.noise_limit(count)
        return bool(flat or self.nothing_after(count))
