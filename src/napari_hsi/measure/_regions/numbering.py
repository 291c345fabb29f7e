"""Numbers the classes or connected objects of a label map 1, 2, ..."""

from typing import NamedTuple

import numpy as np

from ...model import Array, HsiError, LabelMap
from .._sums import numbered, strips

_MOST_REGIONS = 100_000


class Numbering(NamedTuple):
    """`numbers` is a map of the regions' numbers, and `classes[n - 1]` the class of number n."""

    numbers: Array
    classes: list[int]
    pixels: Array
    too_small: int


def number_regions(
    labels: LabelMap, mask: Array | None, *, connectivity: int | None, min_pixels: int
) -> Numbering:
    """Number the classes, or with scikit-image's `connectivity` the objects in reading order."""
    data = labels.data if mask is None else labels.data * mask
    if connectivity is None:
        classes = np.array([0, *labels.counts()])
        index = numbered(data, classes[1:].tolist())
    else:
        from skimage.measure import label

        index, count = label(data, return_num=True, connectivity=connectivity)
        classes = np.zeros(count + 1, data.dtype)
    pixels = np.zeros(len(classes), np.int64)
    for rows in strips(data.shape, "Finding regions"):
        strip = index[rows].ravel().astype(np.intp, copy=False)
        counted = np.bincount(strip)
        pixels[: len(counted)] += counted
        if connectivity is not None:
            classes[strip] = data[rows].ravel()
    pixels[0] = 0
    kept = pixels >= min_pixels
    if (count := int(kept.sum())) > _MOST_REGIONS:
        raise HsiError(
            f"There are {count:,} regions, and a table holds {_MOST_REGIONS:,}. Leave out the "
            "specks by raising 'Smallest (pixels)' (min_pixels), or use a mask."
        )
    renumbered = (np.cumsum(kept) * kept).astype(np.min_scalar_type(count))
    too_small = int(np.count_nonzero(pixels)) - count
    return Numbering(renumbered[index], classes[kept].tolist(), pixels[kept], too_small)
