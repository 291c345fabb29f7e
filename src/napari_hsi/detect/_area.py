"""The contrast of small bright spots, from grey-scale area openings.

scikit-image's `area_opening` gives the same values, but is too slow for a flight line and knows
no missing pixels.
"""

from collections.abc import Sequence

import numpy as np

from ..model import Array
from ..numerics.jit import njit


def spot_contrast(image: Array, areas: Sequence[int], *, dark: bool) -> Array:
    """Add up, over `areas`, how far each pixel stands above the image's area opening.

    That is 0 outside the 4-connected spots of fewer pixels than an area. With `dark`, its depth
    below the area closing is added. NaN pixels belong to no spot, and get 0.
    """
    padded = np.pad(image.astype(np.float32), 1, constant_values=np.nan)
    values, width = padded.ravel(), padded.shape[1]
    known = np.flatnonzero(values == values).astype(np.int32)
    rising = known[np.argsort(values[known])]
    weights = np.sum([np.arange(max(areas) + 1) < area for area in areas], 0, np.float32)
    contrast = _contrast(values, rising[::-1].copy(), width, weights)
    if dark:
        contrast += _contrast(values, rising, width, weights)
    return np.asarray(contrast.reshape(padded.shape)[1:-1, 1:-1])


@njit(nogil=True, cache=True)  # type: ignore[untyped-decorator]
def _contrast(values: Array, order: Array, width: int, weights: Array) -> Array:
    """Grow regions in `order` by union-find; each step in level counts by its region's size."""
    largest = len(weights) - 1
    # `parent` is the tree of regions, and `shortcut` its compressed copy for finding roots.
    parent, shortcut = np.empty(len(values), np.int32), np.full(len(values), -1, np.int32)
    size = np.zeros(len(values), np.int32)
    for pixel in order:
        parent[pixel], shortcut[pixel], total = pixel, pixel, 1
        for root in (pixel - width, pixel - 1, pixel + 1, pixel + width):
            if shortcut[root] < 0:
                continue
            while shortcut[root] != root:
                shortcut[root] = shortcut[shortcut[root]]
                root = shortcut[root]
            if root != pixel:
                if size[root] < largest:
                    parent[root] = shortcut[root] = pixel
                total += size[root]
        size[pixel] = min(total, largest)
    contrast = np.zeros(len(values), np.float32)
    for pixel in order[::-1]:
        step = abs(values[pixel] - values[parent[pixel]])
        contrast[pixel] = contrast[parent[pixel]] + weights[size[pixel]] * step
    return contrast
