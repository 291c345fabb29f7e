"""Tells a file's format and hands it to the right reader."""

import os
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from ..model import HsiError
from .arrays.container import Container
from .core.raster import Raster
from .formats.envi.pair import DATA_SUFFIXES, TIFF_SUFFIXES, find_header

PathLike = str | os.PathLike[str]

HDF5_SUFFIXES = (".h5", ".hdf5", ".he5", ".hdf", ".nc", ".nc4")
PICTURE_SUFFIXES = (".png", ".jp2", ".bmp")
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".sed", ".sig")
_BY_SUFFIX = {
    ".hdr": "envi",
    ".mat": "matlab",
    ".npy": "npy",
    ".npz": "npz",
    **dict.fromkeys(HDF5_SUFFIXES, "hdf5"),
    **dict.fromkeys(TIFF_SUFFIXES, "tiff"),
    **dict.fromkeys(PICTURE_SUFFIXES, "picture"),
    **dict.fromkeys(TABLE_SUFFIXES, "table"),
}
KNOWN_SUFFIXES = tuple(_BY_SUFFIX)
_BY_START = {
    b"\x89HDF": "hdf5",
    b"MATLAB": "matlab",
    b"\x93NUMPY": "npy",
    b"II*\0": "tiff",
    b"II+\0": "tiff",
    b"MM\0*": "tiff",
    b"MM\0+": "tiff",
    b"\x89PNG": "picture",
}
_UNSUPPORTED = {
    b"CDF": "This is netCDF-3. Convert it to netCDF-4, for example with 'nccopy -k nc4'.",
    b"\x0e\x03\x13\x01": "This is HDF4. Convert it to HDF5 or GeoTIFF.",
    b"\xd0\xcf\x11\xe0": "This is an Office document. Save the table as CSV.",
    b"PK\x03\x04": "This is a zip archive or a workbook. Unpack it, or save the table as CSV.",
    b"\xff\xd8\xff": "This is a JPEG picture, whose values are not exact. Use PNG or TIFF.",
}
_ZARR_MARKS = ("zarr.json", ".zarray", ".zgroup")


def local_path(path: PathLike) -> Path:
    """Return the absolute path of a file or folder that exists."""
    if not isinstance(path, str | os.PathLike):
        raise HsiError(f"Expected the path of a file, but got {type(path).__name__}.")
    if "://" in os.fspath(path):
        raise HsiError(f"{path}: Only local files are read. Download the file first.")
    found = Path(os.path.abspath(Path(path).expanduser()))  # noqa: PTH100  # keeps links' names
    if not (os.path.isfile(found) or os.path.isdir(found)):  # noqa: PTH112, PTH113  # never raise
        raise HsiError(f"{found}: There is no such file. Check the name and the folder.")
    return found.parent if found.name in _ZARR_MARKS else found


def local_paths(paths: PathLike | Sequence[PathLike]) -> list[Path]:
    """Return the absolute paths of one file or a selection."""
    if not isinstance(paths, Sequence) or isinstance(paths, str):
        return [local_path(paths)]
    if not paths:
        raise HsiError("No file was given. Choose at least one.")
    return [local_path(path) for path in paths]


def subject(paths: list[Path]) -> Path:
    """Return what to name in messages: the file, or the folder of a selection."""
    return paths[0] if len(paths) == 1 else paths[0].parent


def format_of(path: Path) -> str:
    """Return the name of the format, going by the suffix, a header beside it and the content."""
    if path.is_dir():
        return "zarr" if any((path / mark).exists() for mark in _ZARR_MARKS) else "folder"
    with path.open("rb") as file:
        start = file.read(512)
    if not start:
        raise HsiError("The file is empty. Copy or export it again.")
    named = _BY_SUFFIX.get(path.suffix.lower())
    if named == "envi" or (named is None and find_header(path) is not None):
        return "envi"
    if start.startswith(b"MATLAB 7.3"):
        return "hdf5"
    for mark, form in _BY_START.items():
        if start.startswith(mark):
            return form
    for mark, problem in _UNSUPPORTED.items():
        if start.startswith(mark) and named != "npz":
            raise HsiError(problem)
    text = b"\0" not in start or start.startswith((b"\xff\xfe", b"\xfe\xff"))
    raw = path.suffix.lower() in DATA_SUFFIXES and not start.translate(None, b"\t\r\n").isascii()
    return named or ("table" if text and not raw else "envi")


def read_file(path: Path, form: str) -> Raster | Container:
    """Read a file's description. Readers are imported late, since their libraries load slowly."""
    if form in ("npy", "npz"):
        from .formats import numpy as _numpy

        return _numpy.read_npy(path) if form == "npy" else _numpy.read_npz(path)
    inner = ".reader" * (form in ("envi", "tiff", "hdf5", "zarr"))
    reader = import_module(f".formats.{form}{inner}", __package__)
    found: Raster | Container = reader.read(path)
    return found
