"""DESIS levels 1B, 1C and 2A."""

from functools import partial
from pathlib import Path

from .._registry import Format
from ..core.raster import Raster
from . import _dlr

_TAGS = {
    "centre": "wavelengthCenterOfBand",
    "fwhm": "wavelengthWidthOfBand",
    "gain": "gainOfBand",
    "offset": "offsetOfBand",
}


def read(path: Path) -> Raster:
    """Open the folder, the zip, the metadata or the image."""
    return _dlr.read_cube(_dlr.find_scene(path, "DESIS"), "band", _TAGS)


FORMAT = Format(
    "DESIS",
    read,
    claims=partial(_dlr.claims, "DESIS"),
    patterns=("*.xml", "*.zip"),
    holds="cube",
    product=True,
)
