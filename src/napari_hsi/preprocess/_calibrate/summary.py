"""Statistics of a reference recording, for each band and column."""

import math
from dataclasses import dataclass

import numpy as np

from ...engine import iter_tiles
from ...model import Array, Cube

# Light that varies by more than this down the rows, alike in all bands, marks a frame camera; so
# does more variation in single bands than noise explains.
_SHARED_VARIATION, _ANY_VARIATION = 0.01, 0.05
# The largest counts of 8- to 16-bit cameras, also where fewer bits are stored as the highest of 16.
_CEILINGS = [2**bits - less for bits in (8, 10, 12, 14, 15, 16) for less in (1, 2)]
_CEILINGS += [2**16 - 2**unused for unused in (2, 4, 6)]


@dataclass(frozen=True, eq=False)
class Summary:
    """A reference reduced over its rows. Arrays are (band, x), and NaN where it has no data.

    Attributes
    ----------
    noise : ndarray
        The standard deviation of one reading, from differences between rows.
    peak, at_peak : ndarray
        The highest value, and the fraction of the rows that have it.
    varies : bool
        It changes down the rows by more than a line scanner's reference does.
    """

    rows: int
    mean: Array
    noise: Array
    peak: Array
    at_peak: Array
    varies: bool

    def clipped(self, scale: float, ceiling: float | None) -> Array:
        """Return the fraction of the rows that are at the detector's highest count."""
        top = np.nanmax(self.peak, initial=-np.inf)
        fraction = np.where(self.peak == top, self.at_peak, 0)
        known = np.abs(top * scale - np.array([*_CEILINGS, ceiling or np.inf])).min() < 0.05
        # At another level, clipping shows as elements without noise among noisy ones.
        rest = self.noise[(fraction == 0) & np.isfinite(self.noise)]
        stuck = self.rows > 3 and np.count_nonzero(fraction == 1) > min(4, fraction.shape[1] - 1)
        return fraction * (known or (stuck and rest.size > 0 and np.median(rest) > 0))


def summarise(reference: Cube) -> Summary:
    """Read a reference once."""
    good = np.flatnonzero(reference.good_bands)
    totals, squares, steps, counts, hits = np.zeros((5, *reference.shape[::2]))
    peak, previous, halves = np.full_like(totals, -np.inf), None, []
    for _, values in iter_tiles(reference, "Averaging the reference"):
        for line in values.transpose(1, 0, 2):  # row by row: the same sums for any tile size
            finite = np.isfinite(line)
            known = np.where(finite, line, 0).astype(np.float64)
            totals += known
            squares += known**2
            counts += finite
            if previous is not None:
                steps += np.where(finite & np.isfinite(previous), known - previous, 0) ** 2
            hits = np.where(finite & (line > peak), 0, hits) + (finite & (line >= peak))
            peak, previous = np.where(finite, np.fmax(peak, line), peak), line
            sums = [known[good[start::2]].sum(axis=0) for start in (0, 1)]
            halves.append(np.where(finite[good].all(axis=0), sums, np.nan))
    counts[counts == 0] = np.nan
    mean, noise = totals / counts, np.sqrt(steps / (2 * np.maximum(counts - 1, 1)))
    relative = np.sqrt(np.maximum(squares / counts - mean**2, 0))[mean > 0] / mean[mean > 0]
    varies = _shared_variation(np.array(halves)) > _SHARED_VARIATION or (
        relative.size > 0 and np.median(relative) > _ANY_VARIATION
    )
    return Summary(reference.shape[1], mean, noise, peak, hits / counts, bool(varies))


def _shared_variation(halves: Array) -> float:
    """Return the relative variation down the rows that the even and odd bands have in common."""
    sums = np.ma.masked_invalid(halves)
    relative = sums / sums.mean(axis=0) - 1
    covariance = float(np.ma.filled((relative[:, 0] * relative[:, 1]).mean(), 0))
    return math.sqrt(max(0.0, covariance))
