"""Finds the other file of an ENVI pair."""

from collections.abc import Callable
from pathlib import Path

from ....model import HsiError
from ...core.errors import listing

TIFF_SUFFIXES = (".tif", ".tiff", ".gtif", ".btf")
DATA_SUFFIXES = (".img", ".dat", ".raw", ".bsq", ".bil", ".bip", ".sli", ".cls", ".envi")
# What programs and people keep beside an image under the same name.
NEVER_DATA = (
    ".hdr", ".aux", ".bak", ".bmp", ".csv", ".enp", ".h5", ".hdf5", ".jpeg", ".jpg", ".json",
    ".kml", ".log", ".mat", ".md", ".nav", ".nc", ".npy", ".npz", ".ovr", ".pdf", ".png", ".prj",
    ".qml", ".roi", ".sta", ".stx", ".tfw", ".txt", ".xlsx", ".xml", ".yaml", ".zip",
    ".cpg", ".dbf", ".geojson", ".gpkg", ".msk", ".shp", ".shx", ".svg", *TIFF_SUFFIXES,
)  # fmt: skip


def _siblings(path: Path, wanted: Callable[[Path], bool]) -> list[Path]:
    return sorted(file for file in path.parent.iterdir() if wanted(file) and file.is_file())


def _headers_named(data: Path, base: str) -> list[Path]:
    found = _siblings(data, lambda file: file.name.lower() == f"{base.lower()}.hdr")
    return [file for file in found if file.stem == base] or found


def find_header(data: Path) -> Path | None:
    """Return the header of a data file: x.dat.hdr before x.hdr, in any case."""
    unzipped = Path(data.stem).stem if data.suffix.lower() == ".gz" else data.stem
    for base in (data.name, data.stem, unzipped):
        found = _headers_named(data, base)
        if len(found) > 1 and len({file.read_bytes() for file in found}) > 1:
            raise HsiError(
                f"The headers {listing(file.name for file in found)} both fit this file. "
                "Open the right header itself."
            )
        if found:
            return found[0]
    return None


def data_candidates(header: Path, *, tiff: bool = False) -> list[Path]:
    """Return the files that may be a header's data, going by their names."""
    base = header.stem.lower()

    def fits(file: Path) -> bool:
        name = Path(file.name.lower().removesuffix(".gz") or "gz")
        if base not in (name.name, name.stem, file.name.lower()):
            return False
        if tiff:
            return name.suffix in TIFF_SUFFIXES or name.name == base
        return name.suffix not in NEVER_DATA

    found = [
        file
        for file in _siblings(header, fits)
        if file.name.lower() == base or not _headers_named(file, file.name)
    ]
    return [file for file in found if file.name.startswith(header.stem)] or found


def find_data(header: Path, size: int | None, *, tiff: bool, library: bool) -> Path:
    """Return a header's data file. `size` is what it should take, if that is known."""
    found = data_candidates(header, tiff=tiff)
    preferences: list[Callable[[Path], bool]] = [
        lambda file: bool(file.suffix) and file.name == header.stem,
        lambda file: size is not None and file.stat().st_size == size,
        lambda file: size is not None and file.stat().st_size >= size,
        lambda file: (file.suffix.lower() == ".sli") == library,
    ]
    for preferred in preferences:
        found = list(filter(preferred, found)) or found
    if not found:
        raise HsiError(
            f"The header's data file is missing. Put it in the same folder, named like "
            f"'{header.stem}' or '{header.stem}{'.tif' if tiff else '.img'}'."
        )
    if len(found) > 1:
        raise HsiError(
            f"The data files {listing(file.name for file in found)} all fit this header. "
            "Open the right data file itself."
        )
    return found[0]
