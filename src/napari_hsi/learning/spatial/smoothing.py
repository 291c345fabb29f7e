"""Edge-preserving smoothing by weighted least squares, solved along rows and columns in turn.

This is the fast global smoother of Min et al. (2014); see `classify.auto`.
"""

from typing import NamedTuple

import numpy as np

from ...engine import progress
from ...model import Array
from ...numerics.jit import njit
from ..noise import squared_differences

# The fraction of the strength in each pass; the weak later passes remove streaks.
_SCHEDULE = np.array([16, 4, 1]) / 42
# Equal pixels get the weight 1 / _EPSILON, which bounds the range of the smoothing.
_EPSILON = 0.01


class EdgeWeights(NamedTuple):
    """The weights between adjacent pixels: (y, x - 1) across and (y - 1, x) down."""

    across: Array
    down: Array


@njit(nogil=True, cache=True, fastmath=True)  # type: ignore[untyped-decorator]
def _solve_lines(values: Array, weights: Array) -> None:
    """Solve (I + Laplacian) u = values in place along axis 1 of (a, n, b, channel) values."""
    outer, length, inner, channels = values.shape
    upper = np.zeros((length, inner), np.float32)
    tiny = np.float32(1e-25)
    for a in range(outer):
        for n in range(length):
            before = max(n - 1, 0)
            for b in range(inner):
                left = weights[a, before, b] if n > 0 else np.float32(0)
                right = weights[a, n, b] if n < length - 1 else np.float32(0)
                scale = np.float32(1 / (1 + right + left * (1 - upper[before, b])))
                upper[n, b] = right * scale
                here, there = values[a, n, b], values[a, before, b]
                for channel in range(channels):
                    # The tiny term keeps a fading signal from turning subnormal, which is slow.
                    here[channel] = (here[channel] + left * there[channel]) * scale + tiny
        for n in range(length - 2, -1, -1):
            for b in range(inner):
                here, there, factor = values[a, n, b], values[a, n + 1, b], upper[n, b]
                for channel in range(channels):
                    here[channel] += factor * there[channel]


def smooth_image(image: Array, weights: EdgeWeights, strength: float) -> Array:
    """Smooth a finite (y, x, channel) image; its range is about sqrt(strength x weight) pixels."""
    result = np.array(image, np.float32, order="C")
    for factor in _SCHEDULE:
        progress.check()
        across, down = (np.ascontiguousarray(strength * factor * w, np.float32) for w in weights)
        _solve_lines(result[:, :, None], across[:, :, None])
        _solve_lines(result[None], down[None])
    return result


def edge_weights(
    guide: Array, valid: Array, strength: float, power: float, iterations: int
) -> EdgeWeights:
    """Return weights that are small across the edges of `guide`, by iterative reweighting.

    The guide is scaled so that noise makes differences of about 1. A `power` of 1 gives total
    variation, which flattens whole regions; 2 keeps thin lines and small objects.
    """
    joined = valid[:, 1:] & valid[:, :-1], valid[1:] & valid[:-1]

    def weights_of(image: Array) -> EdgeWeights:
        steps = (np.sqrt(squared_differences(image, axis)) for axis in (1, 0))
        pairs = zip(joined, steps, strict=True)
        return EdgeWeights(*(both / (_EPSILON + step**power) for both, step in pairs))

    weights = weights_of(guide)
    for _ in range(iterations):
        weights = weights_of(smooth_image(guide, weights, strength))
    return weights
