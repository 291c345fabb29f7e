"""A class for every pixel."""

import zlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .arrays import Array
from .colors import checked_color, default_color
from .errors import HsiError
from .georef import Georef
from .library import Library
from .record import CheckedRecord, Fitted, Record

_COUNTED_ROWS = 512
_LARGEST_BIN = 2**20
# Up to here, one comparison for each class is quicker than a histogram.
_COMPARED_CLASSES = 32


class LabelMap:
    """Class values on the pixel grid, with a name and a colour for each class.

    Parameters
    ----------
    data : array_like, shape (y, x)
        Whole numbers; 0 and NaN mean no class.
    names, colors : mapping of class value to str, or a sequence for the values 1, 2, ...
        Colours are '#rrggbb'. Both become dicts that list every class, with defaults filled in.
        A class may be listed without having pixels.
    georef : Georef, optional
    maps : mapping of str to ndarray, optional
        Further outputs of a method, such as "confidence", each (y, x) or (k, y, x).
    spectra : Library, optional
        The classes' mean spectra, in the order of `names`.
    model : optional
        The trained model; `model.apply(cube)` maps another cube with the same bands.
    metadata : mapping, optional
    record : Record, optional
        The steps that gave the labels. It reads as None once a pixel has been changed.

    Examples
    --------
    >>> labels = hsi.LabelMap([[1, 1, 0], [0, 2, 1]], ["Water", "Forest"])
    >>> labels.names, labels.counts()
    ({1: 'Water', 2: 'Forest'}, {1: 3, 2: 1})
    """

    record = CheckedRecord()

    def __init__(
        self,
        data: ArrayLike,
        names: Mapping[int, str] | Sequence[str] | None = None,
        colors: Mapping[int, str] | Sequence[str] | None = None,
        *,
        georef: Georef | None = None,
        maps: Mapping[str, Array] | None = None,
        spectra: Library | None = None,
        model: Fitted | None = None,
        metadata: Mapping[str, Any] | None = None,
        record: Record | None = None,
    ) -> None:
        self.data = _whole_numbers(data)
        named, colored = _by_value(names), _by_value(colors)
        values = sorted((self.counts().keys() | named.keys() | colored.keys()) - {0})
        self.names = {value: str(named.get(value, f"Class {value}")) for value in values}
        self.colors = {
            value: checked_color(colored[value]) if value in colored else default_color(value)
            for value in values
        }
        self.georef = georef
        self.maps = dict(maps or {})
        self.spectra = spectra
        self.model = model
        self.metadata = dict(metadata or {})
        self.record = record

    @property
    def shape(self) -> tuple[int, ...]:
        """(rows, columns)."""
        return self.data.shape

    def counts(self) -> dict[int, int]:
        """Return the number of pixels of each class that has any."""
        top = int(self.data.max())
        if top > _LARGEST_BIN:
            values, totals = np.unique(self.data, return_counts=True)
        elif top <= _COMPARED_CLASSES:
            values = np.arange(top + 1)
            strips = np.array_split(self.data, min(len(self.data), 1 + self.data.nbytes // 2**18))
            totals = np.sum([[np.count_nonzero(s == v) for v in range(top + 1)] for s in strips], 0)
        else:
            # In strips, because bincount copies its input to 64 bits.
            values, totals = np.arange(top + 1), np.zeros(top + 1, np.int64)
            for start in range(0, len(self.data), _COUNTED_ROWS):
                strip = self.data[start : start + _COUNTED_ROWS]
                totals += np.bincount(strip[strip != 0].astype(np.intp), minlength=top + 1)
        present = (values > 0) & (totals > 0)
        return dict(zip(values[present].tolist(), totals[present].tolist(), strict=True))

    def checksum(self) -> int:
        """Return a checksum of the pixels that does not depend on their integer type."""
        total = 0
        for start in range(0, len(self.data), _COUNTED_ROWS):
            strip = np.ascontiguousarray(self.data[start : start + _COUNTED_ROWS], "<u4")
            total = zlib.crc32(strip.data, total)
        return total

    def replace(self, **changes: Any) -> "LabelMap":
        """Return a copy with some attributes changed."""
        return LabelMap(**(vars(self) | changes))

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.array(self.data, dtype=dtype, copy=copy)

    def __repr__(self) -> str:
        return f"<LabelMap: {len(self.names)} classes, {self.shape[0]} x {self.shape[1]} pixels>"


def _by_value(entries: Mapping[int, str] | Sequence[str] | None) -> dict[int, str]:
    if isinstance(entries, Mapping):
        return {int(value): entry for value, entry in entries.items()}
    return {} if entries is None else dict(enumerate(entries, 1))


def _whole_numbers(data: ArrayLike) -> Array:
    array = np.asarray(data)
    if array.ndim != 2 or array.size == 0:
        raise HsiError(f"Labels need 2 axes (y, x), but these have shape {array.shape}.")
    if array.dtype.kind == "b":
        array = array.astype(np.uint8)
    elif array.dtype.kind == "f":
        array = np.where(np.isnan(array), 0, array)
        if (array != np.round(array)).any() or np.abs(array).max() >= 2**31:
            raise HsiError("Labels must be whole numbers below 2**31, but these are not.")
        array = array.astype(np.int32)
    elif array.dtype.kind not in "iu":
        raise HsiError(f"Labels must be whole numbers, but these are {array.dtype}.")
    if array.min() < 0:
        raise HsiError(
            f"Labels cannot be negative, but these contain {array.min()}; use 0 for no class."
        )
    return array.astype(array.dtype.newbyteorder("="), copy=False)
