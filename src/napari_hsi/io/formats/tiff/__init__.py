"""TIFF and GeoTIFF."""

from ....model import Cube, LabelMap, Unmixing
from ..._registry import Format, Writer, lazy
from ..._unmixing import write_in_parts
from ..envi.pair import TIFF_SUFFIXES

_SAVED, _WRITER = (".tif", ".tiff"), f"{__name__}.writer"

FORMAT = Format(
    "GeoTIFF",
    lazy(f"{__name__}.reader", "read"),
    suffixes=TIFF_SUFFIXES,
    signatures=(b"II*\0", b"II+\0", b"MM\0*", b"MM\0+"),
    writers={
        Cube: Writer("GeoTIFF", _SAVED, lazy(_WRITER, "write_cube")),
        LabelMap: Writer("GeoTIFF", _SAVED, lazy(_WRITER, "write_labels")),
        Unmixing: Writer("GeoTIFF", _SAVED, write_in_parts),
    },
    rank=1,
    stackable=True,
    ordinary=True,
)
