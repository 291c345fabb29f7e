"""Text tables: CSV, ENVI plot files, ECOSTRESS and the exports of field spectrometers."""

from pathlib import Path

from ....model import Library, Report
from ....model.report import RegionTable
from ..._registry import Format, Writer
from ..envi.pair import DATA_SUFFIXES
from . import reader, writer


def _is_text(path: Path, start: bytes) -> bool:
    if path.suffix.lower() in DATA_SUFFIXES and not start.isascii():  # more likely 8-bit ENVI data
        return False
    return bool(start) and (b"\0" not in start or start.startswith((b"\xff\xfe", b"\xfe\xff")))


FORMAT = Format(
    "Text table",
    reader.read,
    suffixes=(".csv", ".tsv", ".txt", ".sed", ".sig"),
    resembles=_is_text,
    writers={
        Library: Writer("CSV", (".csv",), writer.write_library),
        Report: Writer("CSV", (".csv",), writer.write_report),
        RegionTable: Writer("ENVI spectral library", (".sli",), writer.write_spectra),
    },
    rank=0,
)
