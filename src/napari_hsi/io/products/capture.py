"""The capture folders of Specim, Headwall and similar scanners: a scan with its white and dark."""

import re
from dataclasses import replace
from pathlib import Path

from ...model import HsiError
from .._registry import Contents, Format, Product, identify
from ..core.errors import listing
from ..core.raster import Raster

_SUFFIXES = (".hdr", ".tif", ".tiff")
_REFERENCE = re.compile(r"(white|dark|whitedark)_?ref(?:erence)?(?:_(.+))?", re.I)


def _images(folder: Path) -> dict[Path, re.Match[str] | None]:
    """Return each image with what its name says of it as a reference."""
    found = (f for f in folder.iterdir() if f.suffix.lower() in _SUFFIXES and f.name[0] != ".")
    by_stem = {_stem(file): file for file in sorted(found)}
    return {file: _REFERENCE.fullmatch(stem) for stem, file in by_stem.items()}


def _stem(path: Path) -> str:
    return re.sub(r"(?i)\.(raw|bil|bip|bsq|img|dat)$", "", path.stem) if path.suffix else path.name


def _capture_folder(path: Path) -> Path:
    return path / "capture" if (path / "capture").is_dir() else path


def _claims(path: Path, start: bytes) -> bool:
    if start or not any((images := _images(folder := _capture_folder(path))).values()):
        return False
    return folder != path or list(images.values()).count(None) == 1  # else perhaps single bands


def _read(path: Path) -> Contents:
    scans = [file for file, reference in _images(_capture_folder(path)).items() if not reference]
    if len(scans) != 1:
        found = f"the scans {listing(scan.name for scan in scans)}" if scans else "only references"
        raise HsiError(f"The folder holds {found}. Open one file.")
    contents = identify(scans[0]).read(scans[0])
    return replace(contents, name=_stem(scans[0])) if isinstance(contents, Raster) else contents


def _name_references(raster: Raster) -> None:
    """Add the paths "white_reference", "dark_reference" and "white_dark_reference"."""
    scan = raster.files[0]
    if raster.notes or raster.stacked or _REFERENCE.fullmatch(_stem(scan)):
        return
    images = _images(scan.parent).items()
    for owner in ("", _stem(scan).lower()):  # one that is named after the scan counts most
        for file, match in images:
            if match and (match[2] or "").lower() == owner:
                kind = match[1].lower().replace("whitedark", "white_dark")
                raster.metadata[f"{kind}_reference"] = str(file)


FORMAT = Format(
    "Capture folder",
    _read,
    claims=_claims,
    product=True,
)
PRODUCT = Product("Scan with references", Raster, _name_references)
