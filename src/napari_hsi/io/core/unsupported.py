"""Names the files that users bring and napari-hsi does not read."""

from pathlib import Path

_BY_SIGNATURE = {
    b"CDF": "This is netCDF-3. Convert it to netCDF-4, for example with 'nccopy -k nc4'.",
    b"\x0e\x03\x13\x01": "This is HDF4. Convert it to HDF5 or GeoTIFF.",
    b"\xd0\xcf\x11\xe0": "This is an Office document. Save the table as CSV.",
    b"PK\x03\x04": "This is a zip archive or a workbook. Unpack it, or save the table as CSV.",
    b"\xff\xd8\xff": "This is a JPEG picture, whose values are not exact. Use PNG or TIFF.",
}


def unsupported(path: Path, start: bytes) -> str | None:
    """Say what a file is and how to convert it, if it is of a known, unsupported kind."""
    return next((text for mark, text in _BY_SIGNATURE.items() if start.startswith(mark)), None)
