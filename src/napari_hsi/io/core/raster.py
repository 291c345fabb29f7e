"""An image as a file stores and describes it."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ...model import Array, Georef, warn
from .decoding import Decoding
from .notes import Notes
from .storage import Masked, Storage, View
from .units import BandPositions, positions_in_names

Kind = Literal["cube", "library", "labels"]


@dataclass(eq=False)
class Raster:
    """Stored values with the axes (band, y, x), and all that the file says of them.

    `files` starts with the one that holds the values. `kind` is what the file declares itself to
    be, if anything. `variable` and `band_axis` tell which array was chosen and how it was read.
    `mask` is (1, y, x), and 0 where all bands are missing. `axes_warning` is given if the user
    leaves the band axis open.
    """

    storage: Storage
    files: tuple[Path, ...]
    _: KW_ONLY
    decoding: Decoding = field(default_factory=Decoding)
    mask: Storage | None = None
    positions: BandPositions | None = None
    good_bands: Array | None = None
    band_names: list[str] | None = None
    default_bands: tuple[int, ...] | None = None
    georef: Georef | None = None
    class_names: dict[int, str] = field(default_factory=dict)
    class_colors: dict[int, str] = field(default_factory=dict)
    palette: dict[int, str] = field(default_factory=dict)  # also of values that are no class
    metadata: dict[str, Any] = field(default_factory=dict)
    notes: Notes = field(default_factory=dict)
    kind: Kind | None = None
    picture: bool = False  # the bands are colour channels
    stacked: bool = False  # each band is a file, whose stem is its name
    name: str = ""  # the cube's name, if not that of the file
    variable: str | None = None
    band_axis: int | None = None
    axes_warning: str = ""
    quality_masks: dict[str, Callable[[], "Raster"]] = field(default_factory=dict)

    def masked(self) -> Storage:
        """Return the stored values, with NaN where the mask hides them."""
        return self.storage if self.mask is None else Masked(self.storage, self.mask)

    def stored(self) -> Storage:
        """Return the values in the file's own order of axes."""
        return View(self.storage, np.insert([1, 2], self.band_axis or 0, 0).tolist())

    def with_band_axis(self, axis: int) -> "Raster":
        """Return the bare values, with the bands along this one of the file's axes."""
        storage = View(self.stored(), [axis, *(other for other in range(3) if other != axis)])
        return Raster(storage, self.files, decoding=self.decoding.unscaled(), band_axis=axis)

    def spectral_axis(self) -> dict[str, Any]:
        """Return the band positions as arguments for a cube or a library."""
        positions = self.positions
        # The bands of a saved result may be named after materials such as "Dye 520 nm".
        if positions is None and not self.notes:
            positions = positions_in_names(self.band_names)
            if positions is not None:
                warn("The wavelengths were taken from the band names.")
        if positions is None:
            return {}
        return positions.resolved(self.notes.get("axis_label"), trusted=bool(self.notes))


def is_integral(values: Array) -> bool:
    """Tell whether all values but NaN are whole numbers."""
    return values.dtype.kind in "biu" or not (np.abs(values - np.round(values)) > 0).any()


def one_per_band(values: Any, bands: int, what: str) -> Any:
    """Return `values` if there is one for each band, else warn and return None."""
    if values is None or len(values) == bands:
        return values
    warn(f"There are {len(values)} {what} for {bands} bands, so they were left out.")
    return None
