"""Noise estimates from differences between neighbouring pixels (the shift-difference method).

Neighbours share most of their signal, so their difference is mostly noise, with twice its variance.
"""

import numpy as np

from ..engine import Pixels, Sample, progress
from ..model import Array
from .training import read_at

_CHUNK = 4096


def neighbour_pairs(positions: Array, width: int) -> tuple[Array, Array]:
    """Return the indices of the horizontal and vertical neighbours among sorted flat positions."""
    right = np.where(positions % width < width - 1, positions + 1, -1)
    pairs = (_matches(wanted, positions) for wanted in (right, positions + width))
    first, second = map(np.concatenate, zip(*pairs, strict=True))
    return first, second


def noise_covariance(sample: Sample, width: int) -> Array | None:
    """Estimate it from the sample's horizontal and vertical neighbours; None if there are none."""
    spectra, positions = sample
    first, second = neighbour_pairs(positions, width)
    if len(first) == 0:
        return None
    total = np.zeros((spectra.shape[1],) * 2)
    for start in progress.steps(range(0, len(first), _CHUNK), "Measuring the noise"):
        some = slice(start, start + _CHUNK)
        differences = (spectra[first[some]] - spectra[second[some]]).astype(np.float64)
        total += differences.T @ differences
    total /= 2 * len(first)
    # With fewer pairs than bands the estimate is singular, so only its diagonal is kept.
    return total if len(first) > len(total) else np.diag(np.diag(total))


def noise_samples(pixels: Pixels, sample: Sample) -> Array:
    """Return each sampled pixel's difference from one neighbour, scaled to the noise's variance."""
    (spectra, positions), (height, width) = sample, pixels.shape
    across = (np.arange(len(positions)) % 2 == 0) & (positions % width < width - 1)
    wanted = positions + np.where(across | (height == 1), 1, width)
    others, found = read_at(pixels, wanted[wanted < height * width])
    nonzero = np.flatnonzero(others.any(axis=1))
    first, second = _matches(wanted, found[nonzero])
    return np.asarray((spectra[first] - others[nonzero[second]]) / 2**0.5)


def _matches(wanted: Array, positions: Array) -> tuple[Array, Array]:
    """Return the indices of the `wanted` that occur in the sorted `positions`, and their places."""
    found = np.flatnonzero(np.isin(wanted, positions))
    return found, np.searchsorted(positions, wanted[found])


def squared_differences(
    image: Array, axis: int, lag: int = 1, *, valid: Array | None = None, stride: int = 1
) -> Array:
    """Return the squared distances between pixels `lag` apart in a (y, x, channel) image.

    The result is a map, or with a `valid` map a list over the pairs of valid pixels.
    """
    here, there = [slice(None, None, stride)] * 2, [slice(None, None, stride)] * 2
    here[axis], there[axis] = slice(None, -lag, stride), slice(lag, None, stride)
    first, second = image[*here], image[*there]
    if valid is not None:
        both = valid[*here] & valid[*there]
        first, second = first[both], second[both]
    differences = np.subtract(second, first, dtype=np.result_type(image, 1.0))
    return np.asarray(np.einsum("...k,...k->...", differences, differences))
