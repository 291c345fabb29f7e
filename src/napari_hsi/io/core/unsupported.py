"""Names the files that users bring and napari-hsi does not read."""

from pathlib import Path
from typing import NamedTuple


class _Kind(NamedTuple):
    what: str
    remedy: str
    signatures: tuple[bytes, ...]
    suffixes: str = ""


_AS_IMAGE = "Export it as ENVI or GeoTIFF from the program that made it."
_BY_GDAL = "Convert it to GeoTIFF, for example in QGIS."
_AS_TABLE = "Export the spectra as CSV."
_UNPACK = "Unpack it first."

_KINDS = (
    _Kind(
        "netCDF-3",
        "Convert it to netCDF-4, for example with 'nccopy -k nc4'.",
        (b"CDF\1", b"CDF\2", b"CDF\5"),
    ),
    _Kind("HDF4", "Convert it to HDF5 or GeoTIFF.", (b"\x0e\x03\x13\x01",)),
    _Kind("an Office document", "Save the table as CSV.", (b"\xd0\xcf\x11\xe0",), ".docx"),
    _Kind("a workbook", "Save the table as CSV.", (), ".xlsx .xlsm .xls .ods"),
    _Kind("a zip archive or a workbook", "Unpack it, or save the table as CSV.", (b"PK\3\4",)),
    _Kind(
        "a compressed archive",
        _UNPACK,
        (b"\x1f\x8b\x08", b"7z\xbc\xaf", b"Rar!\x1a", b"\xfd7zXZ"),
        ".tar .bz2",
    ),
    _Kind("a JPEG picture, whose values are not exact", "Use PNG or TIFF.", (b"\xff\xd8\xff",)),
    _Kind("a picture for display", "Use PNG or TIFF.", (b"GIF87a", b"GIF89a"), ".webp .heic .svg"),
    _Kind("a PDF document", "Choose a data file.", (b"%PDF-",)),
    _Kind(
        "a web page, perhaps from a failed download",
        "Download the file again.",
        (b"<!DOCTYPE html", b"<!doctype html", b"<html"),
    ),
    _Kind(
        "a Git LFS pointer, not the data",
        "Fetch it with 'git lfs pull'.",
        (b"version https://git-lfs",),
    ),
    _Kind("a FITS file", _BY_GDAL, (b"SIMPLE  =",)),
    _Kind("an ERDAS IMAGINE image", _BY_GDAL, (b"EHFA_HEADER_TAG",)),
    _Kind("a PCIDSK image", _BY_GDAL, (b"PCIDSK",)),
    _Kind("a NITF image", _BY_GDAL, (b"NITF0",)),
    _Kind("a PDS or ISIS product", _BY_GDAL, (b"PDS_VERSION_ID", b"Object = IsisCube")),
    _Kind("a GDAL virtual raster, which only refers to other files", _BY_GDAL, (b"<VRTDataset",)),
    _Kind("a compressed map image", _BY_GDAL, (), ".ecw .sid"),
    _Kind(
        "a microscope's own image format",
        "Convert it to OME-TIFF, for example in Fiji.",
        (b"ZISRAWFILE",),
        ".nd2 .lif .oir",
    ),
    _Kind("a Cubert session", _AS_IMAGE, (), ".cu3 .cu3s"),
    _Kind("a Renishaw WiRE file", _AS_TABLE, (b"WDF1",)),
    _Kind("a Bruker OPUS file", _AS_TABLE, (b"\n\n\xfe\xfe",)),
    _Kind("a spectrometer's own file", _AS_TABLE, (), ".spc .spa .spg .sp .fsm .wip .l6s .l6m"),
    _Kind("a JCAMP-DX spectrum", _AS_TABLE, (), ".jdx .dx"),
    _Kind(
        "an R or Python object",
        "Save the array as NPY, HDF5 or CSV.",
        (),
        ".rds .rdata .pkl .pickle .pt",
    ),
    _Kind("a part of a Shapefile", "Open the .shp file beside it.", (), ".shx .dbf .prj .cpg"),
    _Kind(
        "a vector format that is not read",
        "Save it as a GeoPackage, for example in QGIS.",
        (),
        ".kml .kmz .gml .gpx .fgb .evf",
    ),
    _Kind(
        "a file of ENVI Classic or ImageJ regions",
        "Save them as ENVI's XML, or as a label image.",
        (),
        ".roi",
    ),
)


def unsupported(path: Path, start: bytes) -> str | None:
    """Say what a file is and how to convert it, if it is of a known, unsupported kind."""
    named = [kind for kind in _KINDS if start and path.suffix.lower() in kind.suffixes.split()]
    found = named or [kind for kind in _KINDS if start.startswith(kind.signatures)]
    return f"This is {found[0].what}. {found[0].remedy}" if found else None
