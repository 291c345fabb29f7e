"""Turns a raster into a label map."""

import numpy as np

from ...model import Array, HsiError, LabelMap, warn
from . import limits
from .notes import metadata_in
from .raster import Raster, is_whole


def as_labels(raster: Raster) -> LabelMap:
    """Read a raster's one band, or its colours, as classes."""
    bands, rows, columns = raster.storage.shape
    limits.require_count(rows * columns, limits.LABEL_PIXELS, "pixels")
    if bands in (2, 3, 4) and raster.picture and raster.storage.dtype == np.uint8:
        return _labels_by_color(raster.storage.load()).replace(georef=raster.georef)
    if bands != 1:
        raise HsiError(
            f"Labels have one band but this image has {bands}. Open it as a cube, "
            "or choose another file."
        )
    values = np.require(raster.storage.load()[0], requirements=("C", "W"))
    if (missing := raster.decoding.missing(values)) is not None:
        values[missing] = 0
    if values.dtype.kind == "i" or (values.dtype.kind == "f" and is_whole(values)):
        negative = values < 0
        if negative.any():
            warn(f"{negative.sum()} pixels have negative labels and were given no class.")
            values[negative] = 0
    if values.size > limits.CLASSES < values.max():
        limits.require_count(len(np.unique(values)), limits.CLASSES, "classes")
    unused = {0, *raster.decoding.nodata}
    labels = LabelMap(
        values,
        {value: name for value, name in raster.class_names.items() if value not in unused},
        {value: color for value, color in raster.class_colors.items() if value not in unused},
        georef=raster.georef,
        metadata=raster.metadata | metadata_in(raster.notes),
    )
    labels.colors |= {
        value: raster.palette[value] for value in labels.names.keys() & raster.palette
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


def compact(labels: LabelMap) -> Array:
    """Return the class values in the smallest type that holds every class."""
    return labels.data.astype(np.min_scalar_type(max(labels.names, default=0)), copy=False)
