"""Removes speckle from class maps."""

from typing import Annotated

import numpy as np
import rasterio.features
from scipy import ndimage
from skimage.measure import label
from skimage.segmentation import watershed

from ..engine import Option, method, progress
from ..model import Array, HsiError, LabelMap


def _numbered(labels: LabelMap) -> tuple[Array, Array]:
    """Number the classes from 1, with 0 for pixels to leave alone; return the values too.

    What lies outside a mask is a class like the mask itself, so that specks can go and holes fill.
    """
    values = np.array([0, 0, *labels.names] if len(labels.names) == 1 else [0, *labels.names])
    numbers = np.searchsorted(values, labels.data, "right").astype(np.int32) - 1
    return numbers, values.astype(labels.data.dtype)


def _like(labels: LabelMap, data: Array) -> LabelMap:
    """The confidence, mean spectra and model are left behind: they describe the untidied map."""
    return LabelMap(data, labels.names, labels.colors, georef=labels.georef)


@method("Majority filter", short="majority")
def majority(
    labels: LabelMap, size: Annotated[int, Option("Window (pixels)", min=3, max=99, main=True)] = 3
) -> LabelMap:
    """Gives each pixel the commonest class of the square around it.

    Parameters
    ----------
    labels : LabelMap
        A class map, whose pixels without a class neither vote nor change; or a mask.
    size : int
        The square's side, an odd number. A pixel keeps its class if that ties for the lead.

    Returns
    -------
    LabelMap

    Examples
    --------
    >>> hsi.measure.majority(hsi.LabelMap([[1, 1, 2, 1, 0]])).data.tolist()
    [[1, 1, 1, 1, 0]]
    """
    if size % 2 == 0:
        raise HsiError(f"The window needs a centre, so its side must be odd, not {size}.")
    numbers, values = _numbered(labels)
    winners, most = np.zeros_like(numbers), np.zeros(numbers.shape, np.uint16)
    boxes = list(enumerate(ndimage.find_objects(numbers), 1))
    for number, box in progress.steps(boxes, "Counting neighbours"):
        if box is None:
            continue
        around = tuple(slice(max(0, x.start - size // 2), x.stop + size // 2) for x in box)
        own = numbers[around] == number
        votes = own.astype(np.uint16)
        for axis in (0, 1):
            votes = ndimage.correlate1d(votes, np.ones(size), axis, mode="constant")
        votes = 2 * votes + own  # half a vote settles a tie
        winners[around][votes > most[around]] = number
        np.maximum(most[around], votes, out=most[around])
    return _like(labels, values[np.where(numbers > 0, winners, 0)])


@method("Remove small objects", short="sieved")
def sieve(
    labels: LabelMap,
    min_pixels: Annotated[int, Option("Smallest object (pixels)", min=2, main=True)] = 10,
) -> LabelMap:
    """Gives each small patch of a class the class of its largest neighbour.

    Parameters
    ----------
    labels : LabelMap
        A class map, whose pixels without a class stay as they are; or a mask, which loses its
        specks and small holes.
    min_pixels : int
        Patches with fewer pixels go. Pixels that touch at a side or a corner form one patch.

    Returns
    -------
    LabelMap
        A small patch with no large one to join loses its class.

    Examples
    --------
    >>> hsi.measure.sieve(hsi.LabelMap([[1, 1, 1, 2, 3, 3]]), 2).data.tolist()
    [[1, 1, 1, 1, 3, 3]]
    """
    numbers, values = _numbered(labels)
    if min_pixels >= numbers.size:
        raise HsiError(f"The map has only {numbers.size} pixels; choose a smaller object size.")
    classed = numbers > 0
    numbers = rasterio.features.sieve(numbers, min_pixels, mask=classed, connectivity=8)
    progress.check()
    # GDAL leaves a patch whose neighbours are all small too; the nearest large one takes it.
    patches = label(numbers, connectivity=2)
    if (small := (np.bincount(patches.ravel()) < min_pixels)[patches] & classed).any():
        rim = ndimage.maximum_filter(small, 3) & classed
        flat = np.zeros(small.shape, np.uint8)
        numbers[small] = watershed(flat, numbers * ~small, connectivity=2, mask=rim)[small]
    return _like(labels, values[numbers])
