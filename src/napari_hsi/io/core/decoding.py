"""Turns stored numbers into values: no-data, scale and offset."""

import math
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from ...model import Array, HsiError


@dataclass(frozen=True, eq=False)
class Decoding:
    """value = stored * gain / divisor + offset, and NaN where stored is among `nodata`.

    `gain` and `offset` are one number, or one for each band. Stored values outside `valid` are
    missing too. With `unsigned`, signed integers stand for the unsigned ones with the same bits.
    """

    nodata: tuple[float, ...] = ()
    divisor: float = 1.0
    gain: Array | float = 1.0
    offset: Array | float = 0.0
    valid: tuple[float, float] | None = None
    unsigned: bool = False

    def __post_init__(self) -> None:
        factors = np.abs(np.append(self.gain, self.divisor))
        usable = (factors < 1e30).all() and factors[:-1].any() and factors[-1] > 1e-30
        if not usable or not (np.abs(self.offset) < 1e30).all():
            raise HsiError(
                "The scale is zero or not a number. Correct it, or give the right one as 'scale'."
            )

    def unscaled(self) -> "Decoding":
        """Return the same marks of missing data, without scale and offset."""
        return replace(self, divisor=1.0, gain=1.0, offset=0.0)

    def missing(self, stored: Array) -> Array | None:
        """Flag no-data, compared in the stored type; None if there is none."""
        stored = self._reinterpreted(stored)
        wrap = 2 ** (8 * stored.itemsize) if self.unsigned and stored.dtype.kind == "u" else 0
        nodata = [number + wrap * (number < 0) for number in self.nodata]
        tests = [stored == value for number in nodata for value in _as_stored(number, stored.dtype)]
        if self.valid is not None:
            low, high = (
                end + wrap * (end < 0) if isinstance(end, int) else end for end in self.valid
            )
            tests += [stored < low, stored > high] if low < high else []
        hits = [flags for flags in tests if flags.any()]
        return reduce(np.logical_or, hits) if hits else None

    def _reinterpreted(self, stored: Array) -> Array:
        return stored.view(stored.dtype.str.replace("i", "u")) if self.unsigned else stored

    def apply(self, stored: Array, bands: slice, dtype: np.dtype[Any]) -> Array:
        """Decode (band, y, x) values in their own memory order, in place where possible."""
        stored, missing = self._reinterpreted(stored), self.missing(stored)
        steps = [
            (operation, np.asarray(by, dtype)[bands, None, None] if np.ndim(by) else dtype.type(by))
            for operation, by, neutral in (
                (np.multiply, self.gain, 1),
                (np.divide, self.divisor, 1),
                (np.add, self.offset, 0),
            )
            if np.any(by != neutral)
        ]
        changes = bool(steps) or missing is not None
        with np.errstate(over="ignore", invalid="ignore"):
            values = stored.astype(dtype, copy=changes and not stored.flags.writeable)
            for operation, operand in steps:
                operation(values, operand, out=values)
        if missing is not None:
            np.copyto(values, np.nan, where=missing)
        return values


def _as_stored(number: float, dtype: np.dtype[Any]) -> list[Any]:
    if math.isnan(number) or dtype.kind == "b":
        return []
    if dtype.kind != "f":
        limits = np.iinfo(dtype)
        if number == float(limits.max) and isinstance(number, float):  # 2**64 - 1 rounds up
            return [limits.max]
        return [int(number)] if limits.min <= number <= limits.max and number % 1 == 0 else []
    with np.errstate(over="ignore"):
        values = [dtype.type(number)]
    # Headers often round the largest float, as in -3.40282e38.
    extreme = math.copysign(float(np.finfo(dtype).max), number)
    if values[0] != extreme and math.isclose(number, extreme, rel_tol=1e-5):
        values.append(dtype.type(extreme))
    return values
