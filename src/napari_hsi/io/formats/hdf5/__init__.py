"""HDF5, and the formats built on it: netCDF-4, HDF-EOS5 and MATLAB v7.3."""

from ....model import Cube, LabelMap, Unmixing
from ..._registry import Format, Writer, lazy

_SAVED, _WRITER = (".h5", ".hdf5"), f"{__name__}.writer"

FORMAT = Format(
    "HDF5",
    lazy(f"{__name__}.reader", "read"),
    suffixes=(*_SAVED, ".he5", ".hdf", ".nc", ".nc4"),
    signatures=(b"\x89HDF", b"MATLAB 7.3"),
    writers={
        Cube: Writer("HDF5", _SAVED, lazy(_WRITER, "write_cube")),
        LabelMap: Writer("HDF5", _SAVED, lazy(_WRITER, "write_labels")),
        Unmixing: Writer("HDF5", _SAVED, lazy(_WRITER, "write_unmixing")),
    },
    rank=3,
)
