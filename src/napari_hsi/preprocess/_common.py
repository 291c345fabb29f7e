"""Builds the cube that a step returns."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..engine import Pixels, derive_spectra
from ..model import Array, Cube, Source

SpectraFunction = Callable[[Array], Array]

# The paths of the references beside a scan. They suit its raw values only, so only a subset
# inherits them.
REFERENCE_KEYS = ("white_reference", "dark_reference", "white_dark_reference")
# Where a subset, or a subset of one, lies in the original image.
SCAN_WINDOW = "scan_window"


def inherited(cube: Cube, *also: str) -> dict[str, Any]:
    """Return the metadata without what described only the step that made `cube`."""
    own = ("eigenvalues", "crop_origin", "source_bands", *REFERENCE_KEYS, *also)
    return {key: value for key, value in cube.metadata.items() if key not in own}


class ScanWindow(NamedTuple):
    """The original image's (band, y, x) shape, and a cube's first pixel and bands in it."""

    shape: tuple[int, ...]
    top: int
    left: int
    bands: list[int]


def scan_window(cube: Cube) -> ScanWindow:
    """Return the part of the original image that `cube` holds."""
    if (kept := cube.metadata.get(SCAN_WINDOW)) and len(kept[3]) == cube.shape[0]:
        return ScanWindow(tuple(kept[0]), *kept[1:])
    return ScanWindow(cube.shape, 0, 0, list(range(cube.shape[0])))


def same_bands(cube: Cube, source: Source, title: str, **changes: Any) -> Cube:
    """Return a cube with new values on the same bands and pixel grid."""
    kept = {"flagged_good": cube.good_bands, "name": f"{cube.name}: {title}", "model": None}
    return cube.replace(source=source, **({"metadata": inherited(cube)} | kept | changes))


def new_bands(cube: Cube, source: Source, title: str, names: list[str], **rest: Any) -> Cube:
    """Return a cube whose bands are no longer wavelengths."""
    return Cube(source, band_names=names, georef=cube.georef, name=f"{cube.name}: {title}", **rest)


@dataclass(frozen=True, eq=False)
class _OnAllBands:
    function: SpectraFunction
    bands: Array
    total: int

    def __call__(self, spectra: Array) -> Array:
        values = self.function(spectra)
        full = np.empty_like(values, shape=(len(values), self.total))
        full[:, np.setdiff1d(np.arange(self.total), self.bands)] = np.nan
        full[:, self.bands] = values
        return full


def map_spectra(pixels: Pixels, function: SpectraFunction, title: str, **changes: Any) -> Cube:
    """Lazily replace each valid spectrum. Bands not in use become empty and are flagged bad."""
    total = pixels.cube.shape[0]
    if len(pixels.bands) < total:
        function = _OnAllBands(function, pixels.bands, total)
    used = np.isin(np.arange(total), pixels.bands)
    source = derive_spectra(pixels, function, total)
    return same_bands(pixels.cube, source, title, flagged_good=used, **changes)
