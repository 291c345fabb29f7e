"""ENVI images, classifications and spectral libraries: a text header beside raw data."""

from pathlib import Path

from ....model import Cube, LabelMap, Library, Unmixing
from ..._registry import Format, Writer, known_suffixes
from ..._unmixing import write_in_parts
from . import reader, writer
from .pair import DATA_SUFFIXES, NEVER_DATA, find_header

_SAVED = (".hdr", ".img", ".dat", ".raw", ".bsq", ".cls", ".envi")


def _is_half_of_pair(path: Path, start: bytes) -> bool:
    if not start or path.suffix.lower() in {*known_suffixes(), *NEVER_DATA} - {".hdr"}:
        return False
    return path.suffix.lower() == ".hdr" or find_header(path) is not None


FORMAT = Format(
    "ENVI",
    reader.read,
    suffixes=(".hdr",),
    claims=_is_half_of_pair,
    resembles=lambda path, start: bool(start) and path.suffix.lower() in (*DATA_SUFFIXES, ""),
    patterns=tuple(f"*{suffix}" for suffix in DATA_SUFFIXES),
    writers={
        Cube: Writer("ENVI", _SAVED, writer.write_cube),
        LabelMap: Writer("ENVI", _SAVED, writer.write_labels),
        Unmixing: Writer("ENVI", _SAVED, write_in_parts),
        Library: Writer("ENVI library", (".sli", ".hdr"), writer.write_library),
    },
    rank=2,
    stackable=True,
)
