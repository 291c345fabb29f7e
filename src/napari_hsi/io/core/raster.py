"""What a reader found in a file, and how that becomes a cube or labels."""

from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ...model import Array, Cube, Georef, HsiError, LabelMap, warn
from ..storage.source import Decoding, FileSource
from . import limits
from .notes import Notes, metadata_in
from .storage import Storage
from .units import Positions, positions_in_names

Kind = Literal["cube", "library", "labels"]


@dataclass(eq=False)
class Raster:
    """Stored values with the axes (band, y, x), and all that the file says of them.

    `files` starts with the one that holds the values. `kind` is what the file declares itself to
    be, if anything. `variable` and `band_axis` tell which array was chosen and how it was read.
    """

    storage: Storage
    files: tuple[Path, ...]
    _: KW_ONLY
    decoding: Decoding = field(default_factory=Decoding)
    positions: Positions | None = None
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
    variable: str | None = None
    band_axis: int | None = None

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

    def cube(self, name: str, spectral_axis: dict[str, Any]) -> Cube:
        """Return the lazy cube."""
        bands = self.storage.shape[0]
        limits.require_count(bands, limits.BANDS, "bands")
        limits.require_bytes(self.storage.nbytes, limits.CUBE_BYTES, "The cube")
        shown = self.default_bands or self.notes.get("default_bands") or ()
        usable = len(shown) in (1, 3) and all(0 <= band < bands for band in shown)
        return Cube(
            FileSource(self.storage, self.decoding, self.files),
            flagged_good=self.good_bands,
            band_names=self.band_names if len(self.band_names or ()) == bands else None,
            default_bands=tuple(shown) if usable else None,
            georef=self.georef,
            metadata=self.metadata | metadata_in(self.notes),
            name=name,
            **spectral_axis,
        )

    def labels(self) -> LabelMap:
        """Read the one band as classes."""
        bands, rows, columns = self.storage.shape
        limits.require_count(rows * columns, limits.LABEL_PIXELS, "pixels")
        if bands in (2, 3, 4) and self.picture and self.storage.dtype == np.uint8:
            return _labels_by_color(self.storage.load()).replace(georef=self.georef)
        if bands != 1:
            raise HsiError(
                f"Labels have one band but this image has {bands}. Open it as a cube, "
                "or choose another file."
            )
        values = np.require(self.storage.load()[0], requirements=("C", "W"))
        if (missing := self.decoding.missing(values)) is not None:
            values[missing] = 0
        if values.dtype.kind == "i" or (values.dtype.kind == "f" and is_whole(values)):
            negative = values < 0
            if negative.any():
                warn(f"{negative.sum()} pixels have negative labels and were given no class.")
                values[negative] = 0
        if values.size > limits.CLASSES < values.max():
            limits.require_count(len(np.unique(values)), limits.CLASSES, "classes")
        unused = {0, *self.decoding.nodata}
        labels = LabelMap(
            values,
            {value: name for value, name in self.class_names.items() if value not in unused},
            {value: color for value, color in self.class_colors.items() if value not in unused},
            georef=self.georef,
            metadata=self.metadata | metadata_in(self.notes),
        )
        labels.colors |= {
            value: self.palette[value] for value in labels.names.keys() & self.palette
        }
        return labels


def _labels_by_color(channels: Array) -> LabelMap:
    """Read a painted picture, in which black and transparent mean no class."""
    if len(channels) != 3:
        channels = channels[:-1] * (channels[-1] > 0)
    if (channels == channels[0]).all():
        return LabelMap(np.array(channels[0]))
    red, green, blue = channels.astype(np.uint32)
    packed = red << 16 | green << 8 | blue
    codes = np.union1d(packed, np.zeros(1, np.uint32))
    if len(codes) > 256:
        raise HsiError(
            f"The picture has {len(codes)} colours, too many to be classes. Save the labels with "
            "one flat colour or one number for each class."
        )
    warn(f"Each of the {len(codes) - 1} colours was taken as a class, and black as no class.")
    colors = [f"#{code:06x}" for code in codes[1:].tolist()]
    return LabelMap(np.searchsorted(codes, packed).astype(np.uint8), colors=colors)


def is_whole(values: Array) -> bool:
    """Tell whether all values but NaN are whole numbers."""
    return values.dtype.kind in "biu" or not (np.abs(values - np.round(values)) > 0).any()


def one_per_band(values: Any, bands: int, what: str) -> Any:
    """Return `values` if there is one for each band, else warn and return None."""
    if values is None or len(values) == bands:
        return values
    warn(f"There are {len(values)} {what} for {bands} bands, so they were left out.")
    return None


def compact(labels: LabelMap) -> Array:
    """Return the class values in the smallest type that holds every class."""
    return labels.data.astype(np.min_scalar_type(max(labels.names, default=0)), copy=False)
