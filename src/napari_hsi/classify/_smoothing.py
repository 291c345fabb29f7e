"""Smoothing that stops at edges: weighted least squares, solved along rows and columns in turn.

References
----------
D. Min et al., "Fast global image smoothing based on weighted least squares", 2014.
"""

from typing import NamedTuple

import numba
import numpy as np

from ..engine import progress
from ..learning.noise import squared_differences
from ..model import Array

# The shares of the strength that successive rounds take; the weak late ones remove streaks.
_ROUNDS = np.array([16, 4, 1]) / 42
# Between equal pixels the link is the inverse of this, which bounds the smoothing's reach.
_FLAT = 0.01


class Links(NamedTuple):
    """How strongly each pixel is tied to the next: (y, x - 1) across and (y - 1, x) down."""

    across: Array
    down: Array


@numba.njit(nogil=True, cache=True, fastmath=True)  # type: ignore[untyped-decorator]
def _solve_lines(values: Array, links: Array) -> None:
    """Solve (I + Laplacian) u = values in place along axis 1 of (a, n, b, channel) values."""
    outer, length, inner, channels = values.shape
    carried = np.zeros((length, inner), np.float32)
    tiny = np.float32(1e-25)
    for a in range(outer):
        for n in range(length):
            before = max(n - 1, 0)
            for b in range(inner):
                left = links[a, before, b] if n > 0 else np.float32(0)
                right = links[a, n, b] if n < length - 1 else np.float32(0)
                scale = np.float32(1 / (1 + right + left * (1 - carried[before, b])))
                carried[n, b] = right * scale
                here, there = values[a, n, b], values[a, before, b]
                for channel in range(channels):
                    # The tiny term keeps a fading signal from turning subnormal, which is slow.
                    here[channel] = (here[channel] + left * there[channel]) * scale + tiny
        for n in range(length - 2, -1, -1):
            for b in range(inner):
                here, there, share = values[a, n, b], values[a, n + 1, b], carried[n, b]
                for channel in range(channels):
                    here[channel] += share * there[channel]


def diffuse(image: Array, links: Links, strength: float) -> Array:
    """Smooth a finite (y, x, channel) image; the reach is about sqrt(strength x link) pixels."""
    result = np.array(image, np.float32, order="C")
    for share in _ROUNDS:
        progress.check()
        across, down = (np.ascontiguousarray(strength * share * part, np.float32) for part in links)
        _solve_lines(result[:, :, None], across[:, :, None])
        _solve_lines(result[None], down[None])
    return result


def find_links(guide: Array, valid: Array, strength: float, power: float, rounds: int) -> Links:
    """Tie the valid neighbours that no edge parts, by smoothing `guide` and looking again.

    The guide is scaled so that noise makes steps of about 1. A `power` of 1 gives total
    variation, which flattens whole regions; 2 keeps thin lines and small objects.
    """
    joined = valid[:, 1:] & valid[:, :-1], valid[1:] & valid[:-1]

    def links_of(image: Array) -> Links:
        steps = (np.sqrt(squared_differences(image, axis)) for axis in (1, 0))
        pairs = zip(joined, steps, strict=True)
        return Links(*(both / (_FLAT + step**power) for both, step in pairs))

    links = links_of(guide)
    for _ in range(rounds):
        links = links_of(diffuse(guide, links, strength))
    return links
