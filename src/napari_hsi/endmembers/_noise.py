"""How much of a sample is noise."""

from dataclasses import dataclass

import numpy as np

from ..model import Array

_FEWEST_REGRESSED = 30
_FEWEST_NOISE_AXES = 8
_ROUNDING = 1e-12
# An axis holds signal if its power is this many times the most that noise alone would give.
_CLEAR = 1.2


def noise_filter(moments: Array) -> Array:
    """Return the matrix that maps spectra to what no band can be predicted by the others."""
    scale = np.sqrt(moments.diagonal() + _ROUNDING * moments.diagonal().max())
    inverse = np.linalg.inv(moments / np.outer(scale, scale) + _ROUNDING * np.eye(len(scale)))
    return np.asarray(inverse / inverse.diagonal() * scale / scale[:, None])


def noise_ceiling(size: int, bands: int) -> float:
    """Return the power that no axis of unit noise reaches in a sample (Marchenko and Pastur)."""
    return _CLEAR * float(1 + np.sqrt(bands / size)) ** 2


@dataclass(frozen=True)
class Signal:
    """A sample's uncentred principal axes, after its bands were scaled to equal noise.

    Attributes
    ----------
    scale : ndarray, shape (bands,)
        What each band was divided by.
    powers : ndarray, shape (bands,)
        The mean square along each axis, largest first.
    axes : ndarray, shape (bands, bands)
        As columns.
    size : int
        The number of spectra.
    """

    scale: Array
    powers: Array
    axes: Array
    size: int

    @classmethod
    def of(cls, spectra: Array) -> "Signal":
        """Analyse (n, bands) spectra."""
        size, bands = spectra.shape
        moments, scales = spectra.T @ spectra / size, [np.ones(bands)]
        if bands >= _FEWEST_REGRESSED and size >= 4 * bands:
            to_noise = noise_filter(moments)
            noise = np.einsum("ij,ij->j", to_noise, moments @ to_noise)
            if np.median(noise) > _ROUNDING * np.median(moments.diagonal()):
                scales.append(np.sqrt(np.maximum(noise / np.median(noise), 1e-4)))
        options = []
        for scale in scales:
            powers, axes = np.linalg.eigh(moments / np.outer(scale, scale))
            powers = np.maximum(powers[::-1], _ROUNDING * powers[-1])
            options.append(cls(scale, powers, axes[:, ::-1], size))
        # Where the noise is equal already, an estimate of it would only make it less so.
        return min(options, key=lambda one: one.powers[bands // 3] / one.noise(bands // 3))

    def noise(self, count: int) -> float:
        """Return the mean square along an axis after the first `count`."""
        return float(self.powers[count:].mean())

    def ceiling(self, count: int) -> float:
        """Return the power that the axes after the first `count` stay under if they are noise."""
        return self.noise(count) * noise_ceiling(self.size, len(self.scale))

    def nothing_after(self, count: int) -> bool:
        """Say whether the axes after the first `count` hold only rounding."""
        return bool(self.powers[count] <= 2 * _ROUNDING * self.powers[0])

    def only_noise_after(self, count: int, margin: float = 1.0) -> bool:
        """Say whether mixtures of `count` fixed spectra, plus noise, explain the sample."""
        rest = self.powers[count:]
        if len(rest) == 0 or self.size <= 2 * count:
            return False
        flat = len(rest) >= _FEWEST_NOISE_AXES and rest[0] <= margin * self.ceiling(count)
        return bool(flat or self.nothing_after(count))
