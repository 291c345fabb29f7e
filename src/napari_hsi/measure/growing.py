"""Grows a region of similar spectra from one pixel, reading no more of the cube than it needs."""

import threading
from functools import partial

import numpy as np
from skimage.segmentation import flood

from ..engine import Pixels, parallel_map
from ..engine.tiles import split_rows
from ..model import Array, HsiError

DEFAULT_TOLERANCE = 2.0
_FIRST_REACH, _NOISE_REACH = 32, 8
# Of one read; few enough to stay in the processor's cache.
_VALUES_AT_ONCE = 2**19


class Growth:
    """Keeps the distances from one pixel's spectrum, so that another tolerance costs little."""

    def __init__(self, pixels: Pixels, row: int, column: int) -> None:
        self._pixels, self._seed = pixels, np.array([row, column])
        if not (0 <= row < pixels.shape[0] and 0 <= column < pixels.shape[1]):
            size = "{} rows and {} columns".format(*pixels.shape)
            raise HsiError(f"Row {row}, column {column} lies outside the image of {size}.")
        self._spectrum = pixels.source[:, row, column][pixels.bands]
        if not np.isfinite(self._spectrum).all():
            raise HsiError("That pixel has no data; choose another.")
        self._step = self._usual_step()
        self._low, self._high = self._seed, self._seed + 1
        self._squares = np.zeros((1, 1), np.float32)
        # A cancelled job may still be widening the window.
        self._lock = threading.Lock()

    def region(self, tolerance: float) -> Array:
        """Flag the connected pixels within `tolerance` times the usual step between neighbours."""
        with self._lock:
            while True:
                close = self._squares <= (tolerance * self._step) ** 2
                found = flood(close, tuple(self._seed - self._low), connectivity=1)
                reach = np.maximum(self._high - self._low, _FIRST_REACH)
                low = self._low - reach * [found[0].any(), found[:, 0].any()]
                high = self._high + reach * [found[-1].any(), found[:, -1].any()]
                if not self._widen(low.clip(0), np.minimum(high, self._pixels.shape)):
                    break
            flags = np.zeros(self._pixels.shape, bool)
            flags[*map(slice, self._low, self._high)] = found
        return flags

    def _usual_step(self) -> float:
        """Return the lower quartile of the distances between neighbours, which leaves out edges."""
        window = map(slice, (self._seed - _NOISE_REACH).clip(0), self._seed + _NOISE_REACH + 1)
        values = self._pixels.source[:, *window][self._pixels.bands].astype(float)
        steps = [np.linalg.norm(np.diff(values, axis=axis), axis=0).ravel() for axis in (1, 2)]
        known = np.concatenate(steps)
        known = known[np.isfinite(known)]
        # On flat or coarsely quantised ground it is 0, which no tolerance would widen.
        step = (np.quantile(known, 0.25) or known.mean() / 4) if known.size else 0
        return float(step or 1e-3 * np.linalg.norm(self._spectrum) or 1e-3)

    def _widen(self, low: Array, high: Array) -> bool:
        (top, left), (bottom, right) = self._low, self._high
        strips = [
            (low[0], top, low[1], high[1]),
            (bottom, high[0], low[1], high[1]),
            (top, bottom, low[1], left),
            (top, bottom, right, high[1]),
        ]
        bands = self._pixels.source.shape[0]
        windows = [
            (rows, slice(first, last))
            for start, stop, first, last in strips
            if stop > start and last > first
            for rows in split_rows(
                slice(start, stop), max(1, _VALUES_AT_ONCE // (bands * (last - first)))
            )
        ]
        if not windows:
            return False
        squares = np.empty(high - low, np.float32)
        squares[*map(slice, self._low - low, self._high - low)] = self._squares
        parallel_map(partial(self._measure, squares, low), windows, "Comparing spectra")
        self._low, self._high, self._squares = low, high, squares
        return True

    def _measure(self, squares: Array, corner: Array, window: tuple[slice, slice]) -> None:
        values, bands = self._pixels.source[:, *window], self._pixels.bands
        in_use = values if len(bands) == len(values) else values[bands]
        difference = in_use - self._spectrum[:, None, None]
        within = (slice(x.start - at, x.stop - at) for x, at in zip(window, corner, strict=True))
        squares[*within] = np.einsum("byx,byx->yx", difference, difference)
