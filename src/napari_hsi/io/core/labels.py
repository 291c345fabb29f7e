"""Turns a raster into a label map."""

import re
from dataclasses import replace

import numpy as np

from ...model import Array, HsiError, LabelMap, warn
from ...model.colors import default_color, implied_color
from . import limits
from .notes import metadata_in
from .raster import Raster, is_integral

_NO_CLASS = re.compile(
    r"un(class|label|known|defined|assigned)|no.?(data|class)|none|background", re.I
)
# Beside a no-data value, zeros that cover more of the rest than this are background.
_LARGEST_ZERO_SHARE = 0.8


def as_labels(raster: Raster, nodata: float | None = None) -> LabelMap:
    """Read a raster's one band, or its colours, as classes. `nodata` is the user's mark."""
    bands, rows, columns = raster.storage.shape
    limits.require_count(rows * columns, limits.LABEL_PIXELS, "pixels")
    hidden = np.zeros((1, 1), bool) if raster.mask is None else raster.mask.load()[0] == 0
    if bands in (2, 3, 4) and raster.picture and raster.storage.dtype == np.uint8:
        return _labels_by_color(raster.storage.load() * ~hidden).replace(georef=raster.georef)
    if bands != 1:
        raise HsiError(
            f"Labels have one band but this image has {bands}. Open it as a cube, "
            "or choose another file."
        )
    values = np.require(raster.storage.load()[0], requirements=("C", "W"))
    marks = (*raster.decoding.nodata, *(() if nodata is None else (nodata,)))
    missing = replace(raster.decoding, nodata=marks).missing(values)
    missing = hidden | (np.isnan(values) if missing is None else missing | np.isnan(values))
    zero = (values == 0) & ~missing
    values[missing] = 0
    if values.dtype.kind == "i" or (values.dtype.kind == "f" and is_integral(values)):
        negative = values < 0
        if negative.any():
            advice = " So was 0; if that is a class, set 'nodata' to the negative value." * bool(
                zero.any() and not marks
            )
            warn(f"{negative.sum()} pixels have negative labels and were given no class.{advice}")
            values[negative] = 0
    if values.size > limits.CLASSES < values.max():
        limits.require_count(len(np.unique(values)), limits.CLASSES, "classes")
    unused = {0, *marks}
    labels = LabelMap(
        values,
        {value: name for value, name in raster.class_names.items() if value not in unused},
        {value: color for value, color in raster.class_colors.items() if value not in unused},
        georef=raster.georef,
        metadata=raster.metadata | metadata_in(raster.notes),
    )
    if raster.notes.get("kind") == "labels":
        labels.colors |= {v: implied_color(v) for v in labels.names.keys() - raster.class_colors}
    colors = labels.colors | {v: raster.palette[v] for v in labels.names.keys() & raster.palette}
    labels = labels.replace(colors=colors) if raster.palette else labels
    if zero.any() and (nodata is not None or _is_zero_a_class(raster, zero, missing)):
        return _with_class_zero(labels, zero, raster)
    return labels


def _is_zero_a_class(raster: Raster, zero: Array, missing: Array) -> bool:
    """Decide what 0 means in a file that marks missing data in another way."""
    name = raster.class_names.get(0, "")
    marked = raster.decoding.nodata or (raster.mask is not None and not raster.picture)
    if not marked or raster.notes or _NO_CLASS.search(name):
        return False
    if name or (missing.any() and zero.sum() <= _LARGEST_ZERO_SHARE * (~missing).sum()):
        return True
    warn(
        f"The {zero.sum()} pixels of value 0 were given no class, although the file does not mark "
        "0 as no-data. If 0 is a class, set 'nodata' to the value that means none."
    )
    return False


def _with_class_zero(labels: LabelMap, zero: Array, raster: Raster) -> LabelMap:
    """Give the file's class 0 the first value past the others, which keep theirs."""
    value = max(labels.names, default=0) + 1
    name = raster.class_names.get(0) or "Class 0"
    warn(
        f"The value 0 is not the no-data value, so it was read as the class '{name}' and numbered "
        f"{value}. If 0 means no class, set 'nodata' to 0."
    )
    data = labels.data.astype(np.promote_types(labels.data.dtype, np.min_scalar_type(value)))
    data[zero] = value
    color = raster.palette.get(0) or raster.class_colors.get(0) or default_color(value)
    return labels.replace(
        data=data, names=labels.names | {value: name}, colors=labels.colors | {value: color}
    )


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


def compact(labels: LabelMap) -> Array:
    """Return the class values in the smallest type that holds every class."""
    return labels.data.astype(np.min_scalar_type(max(labels.names, default=0)), copy=False)
