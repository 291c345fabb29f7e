"""Decides in which bands, columns and detector elements a white can be trusted."""

import numpy as np

from ...model import Array, HsiError, warn

# A band with more than this fraction of dead detector elements is flagged bad, not repaired.
_MAX_DEAD_FRACTION = 0.1
# The same for clipped ones, which lie side by side and so have no good neighbours.
_MAX_CLIPPED_FRACTION = 0.01
# An element counts as clipped if more than this fraction of its readings are.
_CLIPPED_READINGS = 0.1
_LEAST_SIGNAL_TO_NOISE = 5
# Where the noise is unknown, a band is faint below this fraction of the brightest.
_LEAST_SIGNAL = 1e-3
_MOST_NAMED = 5


def screen(
    good: Array, signal: Array, noise: Array, clipped: Array, *, frame: bool
) -> tuple[Array, Array]:
    """Flag the usable bands and the usable (band, x) elements, and warn of the others.

    `signal` is white - dark, and `clipped` the fraction of each element's readings that are.
    """
    dead = ~(signal > 0)
    if dead[good].mean() > 0.75:
        raise HsiError(
            "The white is no brighter than the dark in most of the image; "
            "check that the two references are not swapped."
        )
    lit = dead[good].mean(axis=0) <= 0.75
    lost = dead[:, lit].mean(axis=1) > _MAX_DEAD_FRACTION
    if lost[good].all():
        raise HsiError("The white reference is too dim in every band; record it again.")
    _report(lost & good, "no brighter than the dark")
    if count := np.count_nonzero(~lit):
        warn(f"The white is no brighter than the dark in {count} columns; they are no-data.")

    good, clipped = good & ~lost, np.where(dead | ~lit, 0, clipped)
    if (clipped[good][:, lit] == 1).all():  # as is an ideal white, made by hand
        warn("The white is at the top of its range everywhere. If it is clipped, record it again.")
        clipped = np.zeros_like(clipped)
    if frame:
        saturated = clipped[:, lit].mean(axis=1) > _MAX_CLIPPED_FRACTION
    else:
        clipped = clipped > _CLIPPED_READINGS
        width = np.count_nonzero(lit)
        saturated = clipped.sum(axis=1) > min(width - 1, max(1, _MAX_CLIPPED_FRACTION * width))
        dead |= clipped
    if saturated[good].all():
        raise HsiError(
            "The white is saturated (clipped) in every band; record it with a shorter exposure."
        )
    _report(saturated & good, "saturated (clipped)")

    good &= ~saturated
    if frame and clipped[good].any():
        warn("A few pixels of the white are saturated (clipped); they are no-data.")
    level = np.median(np.where(signal > 0, signal, 0)[:, lit], axis=1)
    floor = _LEAST_SIGNAL_TO_NOISE * np.median(np.nan_to_num(noise)[:, lit], axis=1)
    faint = good & (level < np.where(floor > 0, floor, _LEAST_SIGNAL * level[good].max()))
    if faint[good].all():
        warn("The white is faint or uneven in every band, so the reflectance is unreliable.")
        faint[:] = False
    _report(faint, "too faint, and mostly noise,")
    return ~(lost | saturated | faint), ~dead & lit


def _report(bands: Array, fault: str) -> None:
    found = np.flatnonzero(bands) + 1
    if not len(found):
        return
    runs = np.split(found, np.flatnonzero(np.diff(found) > 1) + 1)
    named = [f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    listed = ", ".join(named[:_MOST_NAMED]) + ", …" * (len(named) > _MOST_NAMED)
    if len(found) == 1:
        warn(f"The white is {fault} in band {listed}; it is flagged bad.")
    else:
        warn(f"The white is {fault} in {len(found)} bands ({listed}); they are flagged bad.")


def plan_repairs(usable: Array, bands: Array) -> Array:
    """List the unusable elements of these bands as (band, column, nearest usable column)."""
    repairs = []
    for band, column in np.argwhere(~usable & usable.any(axis=0) & bands[:, None]):
        live = np.flatnonzero(usable[band])
        repairs.append((band, column, live[np.abs(live - column).argmin()]))
    if repairs:
        warn(
            f"{len(repairs)} dead or clipped detector elements took the values of the nearest "
            "live column."
        )
    return np.array(repairs, np.intp).reshape(-1, 3)
