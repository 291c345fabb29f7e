"""Draws the pixels to check."""

from typing import Annotated

import numpy as np

from ...engine import Mask, Option, Seed, method
from ...engine.ground import Ground
from ...engine.pixels import as_mask
from ...model import Array, HsiError, LabelMap
from ...model.report import RegionTable
from .._regions.geometry import position_columns
from .._sums import as_rows, strips
from ..maps import with_rest

MOST_CLASSES = 100
# With fewer pixels of a class there is no standard error.
_FEWEST = 2


def strata_of(result: LabelMap, mask: Array | LabelMap | None) -> tuple[Array, dict[int, int]]:
    """Return the map within the mask, and the pixels of each class that has any there."""
    data = result.data if mask is None else result.data * as_mask(mask, result.shape)
    sizes = LabelMap(data).counts()
    if not sizes:
        raise HsiError(
            "There is nothing to check: no pixel of the map, or in the mask, has a class."
        )
    if len(sizes) > MOST_CLASSES:
        raise HsiError(
            f"The map has {len(sizes):,} classes, and a check can have {MOST_CLASSES}. Merge some."
        )
    return data, sizes


@method("Sample to check")
def sample(
    result: LabelMap,
    count: Annotated[int, Option("Pixels to check", min=2, max=100_000, main=True)] = 200,
    *,
    mask: Mask = None,
    seed: Seed = 0,
) -> RegionTable:
    """Draw a stratified random sample of a class map's pixels, whose true classes `accuracy`
    then turns into the map's accuracy.

    Half of the pixels are shared equally among the classes, and half by their size. The rows are
    in random order and do not give the mapped class, so those that were checked so far are a
    blind random sample too.

    Parameters
    ----------
    result : LabelMap
        The class map. Of a mask, the pixels outside are drawn too, to find what it missed.
    count : int
        How many pixels to draw in all.

    Returns
    -------
    Report
        A row for each pixel, with its position and an empty "Class" to fill in.

    Examples
    --------
    >>> cover = hsi.LabelMap(np.repeat([1, 2], [90, 10]).reshape(10, 10))
    >>> drawn = hsi.measure.sample(cover, 20)
    >>> np.bincount(cover.data[drawn.column("Row"), drawn.column("Column")])
    array([ 0, 14,  6])
    """
    data, sizes = strata_of(with_rest(result), mask)
    pixels = np.array(list(sizes.values()))
    if count < (least := np.minimum(pixels, _FEWEST).sum()):
        raise HsiError(f"A map of {len(sizes)} classes needs at least {least} pixels to check.")
    rng = np.random.default_rng(seed)
    ranks = {
        value: rng.choice(size, drawn, replace=False)
        for (value, size), drawn in zip(sizes.items(), _allocation(pixels, count), strict=True)
    }
    row, column = np.divmod(rng.permutation(_positions(data, ranks)), data.shape[1])
    ids = np.arange(1, len(row) + 1)
    marked = np.zeros(data.shape, np.min_scalar_type(len(ids)))
    marked[row, column] = ids
    cells = {"ID": ids, "Class": np.full(len(ids), "")}
    cells |= position_columns(Ground(result.georef, data.shape), row, column)
    return RegionTable(
        "Sample to check",
        summary={"Pixels": len(ids)},
        columns=list(cells),
        rows=as_rows(cells.values()),
        note="Fill in the true class of each pixel, in this order. Rows and columns count from 0.",
        regions=LabelMap(marked, georef=result.georef),
    )


def _allocation(pixels: Array, count: int) -> Array:
    """Hand out the pixels one by one, each to the class that is furthest behind its share."""
    shares, drawn = pixels / pixels.sum() + 1 / len(pixels), np.minimum(pixels, _FEWEST)
    for _ in range(min(count, pixels.sum()) - drawn.sum()):
        drawn[np.argmax(shares * (drawn < pixels) / (drawn + 0.5))] += 1
    return np.asarray(drawn)


def _positions(data: Array, ranks: dict[int, Array]) -> Array:
    """Return the flat positions of the pixels that have these ranks within their class."""
    found = []
    for rows in strips(data.shape, "Drawing the sample"):
        for value, wanted in ranks.items():
            here = np.flatnonzero(data[rows] == value) + rows.start * data.shape[1]
            found.append(here[wanted[wanted < len(here)]])
            ranks[value] = wanted[wanted >= len(here)] - len(here)
    return np.sort(np.concatenate(found))
