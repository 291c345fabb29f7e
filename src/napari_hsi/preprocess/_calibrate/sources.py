"""The lazy arithmetic of calibration."""

import numpy as np

from ...engine.derived import DerivedSource
from ...model import Array, Source

# A table of (band, 1) or (band, x), or a frame of the scan's size with the factor for its units.
Level = Array | tuple[Source, float]


class FrameCalibrated(DerivedSource):
    """gain (parent - dark) / (white - white_dark) for each pixel, with `gain` for each band.

    A pixel is no-data where the white is at `ceiling` or no brighter than its dark.
    """

    def __init__(
        self,
        parent: Source,
        levels: tuple[Level, Level, Level],
        gain: Array,
        ceiling: float,
        mask: Array | None,
    ) -> None:
        super().__init__(parent, parent.shape)
        frames = [level[0] for level in levels if isinstance(level, tuple)]
        self.costly = any(source.costly for source in (parent, *frames))
        self.portable = all(source.portable for source in (parent, *frames))
        self.files += tuple(file for source in frames for file in source.files)
        self._levels, self._gain, self._ceiling, self._mask = levels, gain, ceiling, mask

    @property
    def row_bytes(self) -> int:
        return 3 * super().row_bytes

    def read(self, bands: slice, rows: slice, columns: slice) -> Array:
        white, dark, white_dark = (self._at(level, bands, rows, columns) for level in self._levels)
        signal = white - white_dark
        usable = (signal > 0) & (white < self._ceiling)
        if self._mask is not None:
            usable = usable & self._mask[rows, columns]
        values = (self.parent[bands, rows, columns] - dark) / np.where(usable, signal, np.nan)
        return np.asarray(values * self._gain[bands, None, None].astype(self.dtype), self.dtype)

    def _at(self, level: Level, bands: slice, rows: slice, columns: slice) -> Array:
        if isinstance(level, tuple):
            return np.asarray(level[0][bands, rows, columns] * level[1], self.dtype)
        return np.broadcast_to(level, self.shape[::2])[bands, None, columns].astype(self.dtype)


class Repaired(DerivedSource):
    """Fills dead detector elements, whose gaps would make whole columns invalid."""

    def __init__(self, parent: Source, repairs: Array, mask: Array | None) -> None:
        super().__init__(parent, parent.shape)
        self.costly = parent.costly
        self._repairs, self._mask = repairs, mask
        self._reach = int(np.abs(repairs[:, 1] - repairs[:, 2]).max())

    def read(self, bands: slice, rows: slice, columns: slice) -> Array:
        left = max(0, columns.start - self._reach)
        values = np.array(self.parent[bands, rows, left : columns.stop + self._reach])
        band, column, _ = self._repairs.T
        here = (bands.start <= band) & (band < bands.stop)
        here &= (columns.start <= column) & (column < columns.stop)
        band, column, donor = (self._repairs[here] - [bands.start, left, left]).T
        values[band, :, column] = values[band, :, donor]
        values = values[:, :, columns.start - left : columns.stop - left]
        if self._mask is not None:
            values[:, ~self._mask[rows, columns]] = np.nan
        return values
