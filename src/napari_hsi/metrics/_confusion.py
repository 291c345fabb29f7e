"""Counts how two label maps overlap."""

from typing import NamedTuple

import numpy as np

from ..model import Array, HsiError
from ..model.arrays import require_size

_STRIP_PIXELS = 2**20
_MOST_CELLS = 25_000_000


class Confusion(NamedTuple):
    """`counts[i, j]` pixels have the reference value `rows[i]` and the mapped value `columns[j]`.

    Both lists are sorted and hold only values that occur. `columns` may start with 0, for
    reference pixels that the map leaves without a class.
    """

    counts: Array
    rows: Array
    columns: Array


def confusion(reference: Array, mapped: Array, scored: Array | None = None) -> Confusion:
    """Count over the pixels that have a reference class and, if given, are flagged in `scored`."""
    require_size(reference.shape, mapped.shape, "reference labels")
    keep = reference != 0
    if scored is not None:
        keep &= scored
    truth, found = reference[keep], mapped[keep]
    rows, columns = np.unique(truth), np.unique(found)
    cells = len(rows) * len(columns)
    if cells > _MOST_CELLS:
        raise HsiError(
            f"Comparing {len(rows)} reference classes with {len(columns)} mapped ones is too "
            "much for a table; check that both layers hold classes."
        )
    counts = np.zeros(cells, np.int64)
    for start in range(0, len(truth), _STRIP_PIXELS):
        strip = slice(start, start + _STRIP_PIXELS)
        cell = np.searchsorted(rows, truth[strip]) * len(columns)
        counts += np.bincount(cell + np.searchsorted(columns, found[strip]), minlength=cells)
    return Confusion(counts.reshape(len(rows), len(columns)), rows, columns)
