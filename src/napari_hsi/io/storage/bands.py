"""Rearranges the bands of stored cubes, as sensor products need."""

from collections.abc import Sequence

import numpy as np

from ...model import Array, HsiError
from ...model.arrays import working_dtype
from ..core.storage import Storage, Window, extent

_PROBED_BANDS = 5


class Joined(Storage):
    """Chosen bands of several (band, y, x) cubes. `order` counts through all their bands."""

    def __init__(self, parts: Sequence[Storage], order: Array) -> None:
        if len({part.shape[1:] for part in parts}) > 1:
            raise HsiError("The detectors' images differ in size. Choose one dataset ('variable').")
        starts = np.cumsum([0, *(part.shape[0] for part in parts)])
        self._parts = list(parts)
        self._owners = np.searchsorted(starts, order, "right") - 1
        self._bands = order - starts[self._owners]
        self.shape, self.chunks = (len(order), *parts[0].shape[1:]), parts[0].chunks
        self.dtype = np.result_type(*(part.dtype for part in parts))
        self.portable = all(part.portable for part in parts)
        self.compressed = any(part.compressed for part in parts)
        self.takes_steps = all(part.takes_steps for part in parts)

    def read(self, window: Window) -> Array:
        values = np.empty(extent(window), self.dtype)
        owners, bands = self._owners[window[0]], self._bands[window[0]]
        for number in np.unique(owners).tolist():
            wanted = bands[owners == number]
            span = slice(int(wanted.min()), int(wanted.max()) + 1)
            values[owners == number] = self._parts[number].read((span, *window[1:]))[
                wanted - span.start
            ]
        return values


class WithoutZeroFill(Storage):
    """(band, y, x) values as floats, with NaN in the pixels that are 0 in every band.

    A zero in only some bands is data, as over dark water. Where a window has not all bands, a few
    that are spread over the spectrum stand in for the others.
    """

    def __init__(self, base: Storage) -> None:
        self._base, self.dtype = base, working_dtype(base.dtype)
        self.shape, self.chunks, self.compressed = base.shape, base.chunks, base.compressed
        self.portable, self.takes_steps = base.portable, base.takes_steps

    def read(self, window: Window) -> Array:
        stored = self._base.read(window)
        empty = ~stored.any(axis=0)
        if len(stored) < self.shape[0]:
            for band in np.linspace(0, self.shape[0] - 1, _PROBED_BANDS).astype(int).tolist():
                if empty.any():
                    empty &= self._base.read((slice(band, band + 1), *window[1:]))[0] == 0
        values = stored.astype(self.dtype)
        np.copyto(values, np.nan, where=empty)
        return values
