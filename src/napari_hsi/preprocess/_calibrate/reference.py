"""A reference recording, in the scan's units and on its columns or pixels."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...engine import Pixels
from ...model import Array, Cube, HsiError, collect_warnings, warn
from .placement import columns_under, frame_under, on_bands
from .settings import number_in, open_options, scale_of
from .sources import Level
from .summary import summarise

Camera = Literal["auto", "line scanner", "frame"]

# A scan's usual level as a multiple of its white's and its dark's.
OF_WHITE, OF_DARK = 0.3, 4.0
# A smaller ratio of scales cannot be told from a difference in brightness.
_OTHER_UNITS = 8


@dataclass(frozen=True, eq=False)
class Reference:
    """What calibration needs of a white or a dark. Arrays are (band, 1) or (band, x).

    Attributes
    ----------
    mean, noise : ndarray
        Over the rows.
    clipped : ndarray
        The fraction of the readings that are at `ceiling`, the detector's highest value.
    level : ndarray or (Source, float)
        What to calibrate with: `mean`, or each pixel of a frame.
    """

    mean: Array
    noise: Array
    clipped: Array
    ceiling: float
    level: Level

    @classmethod
    def exact(cls, level: Array) -> "Reference":
        """Return a level that has no noise and no clipping."""
        return cls(level, np.zeros_like(level), np.zeros_like(level), np.inf, level)

    @property
    def is_frame(self) -> bool:
        return isinstance(self.level, tuple)


def read_reference(given: Cube, cube: Cube, camera: Camera, usual: float) -> Reference:
    """Fit a recording to `cube`, whose values are expected to be `usual` times as high."""
    reference = on_bands(given, cube)
    messages: list[str] = []
    with collect_warnings(messages.append):
        frame = None if camera == "line scanner" else frame_under(reference, cube)
    if frame is None and camera == "frame" and usual == OF_WHITE:
        raise HsiError(
            "A frame camera's white must cover the image, but '{}' is {} x {} pixels and the "
            "image {} x {}.".format(given.name, *given.shape[1:], *cube.shape[1:])
        )
    summary = summarise(frame or reference)
    if frame is not None and camera == "auto":
        if summary.varies:
            warn(
                f"'{given.name}' varies down its rows, so it was taken as a frame camera's and "
                "used pixel for pixel."
            )
        else:
            frame, summary = None, summary if frame is reference else summarise(reference)
    if frame is not None:
        for message in messages:
            warn(message)
    clipped = summary.clipped(scale_of(given), number_in(given, "ceiling"))
    factor = _unit_factor(given, summary.mean, cube, usual)
    ceiling = float(summary.peak.max()) * factor * (1 - 1e-6) if clipped.any() else np.inf
    mean, noise = summary.mean * factor, summary.noise * factor
    if frame is not None:
        return Reference(mean, noise, clipped, ceiling, (frame.source, factor))
    columns = columns_under(reference, cube)
    mean, noise, clipped = (_on_columns(table, columns) for table in (mean, noise, clipped))
    return Reference(mean, noise, clipped, ceiling, mean)


def _on_columns(table: Array, columns: Array | None) -> Array:
    if columns is None:
        return np.asarray(np.ma.masked_invalid(table).mean(axis=1, keepdims=True).filled(np.nan))
    return np.where(columns >= 0, table[:, columns], np.nan)


def _unit_factor(reference: Cube, mean: Array, cube: Cube, usual: float) -> float:
    """Return what undoes a scale that was given for only one of the scan and its reference."""
    ours, theirs = scale_of(cube), scale_of(reference)
    if ours == theirs or not any("scale" in open_options(one) for one in (cube, reference)):
        return 1.0
    known = np.abs(mean[np.isfinite(mean)])
    if not known.any():
        return 1.0
    factor = theirs / ours
    ratio = np.abs(Pixels(cube).quick_sample()).mean() / known.mean() / usual
    told = (
        f"'{cube.name}' was opened with the scale {ours:g} and '{reference.name}' with {theirs:g}"
    )
    if max(factor, 1 / factor) < _OTHER_UNITS:
        warn(f"{told}. Unless that is meant, open both with the same scale.")
    elif abs(np.log(ratio / factor)) < abs(np.log(ratio)):
        warn(f"{told}, so the reference was given the image's scale.")
        return factor
    return 1.0
