"""Sentinel-2: one image for each band, with the band's number in the file name."""

import re

import numpy as np

from ...model import warn
from .._registry import Product
from ..core.raster import Raster
from ..core.units import BandPositions
from ..formats.folder import BAND_NUMBER

# Nominal band centres and widths in nm.
_BANDS = {
    "1": (443, 20), "2": (490, 65), "3": (560, 35), "4": (665, 30), "5": (705, 15),
    "6": (740, 15), "7": (783, 20), "8": (842, 115), "8a": (865, 20), "9": (945, 20),
    "10": (1375, 30), "11": (1610, 90), "12": (2190, 180),
}  # fmt: skip


def _adapt(raster: Raster) -> None:
    if not raster.stacked or raster.positions is not None or not (names := raster.band_names):
        return
    numbers = [match[1].lower() for name in names if (match := BAND_NUMBER.search(name))]
    named = "8a" in numbers or re.match(r"S2[A-D]_|T\d\d[A-Z]{3}_\d{8}T", names[0])
    if named and len(set(numbers)) == len(names) and set(numbers) <= _BANDS.keys():
        warn("The files are named like Sentinel-2 bands and were given those wavelengths.")
        centres, widths = np.array([_BANDS[number] for number in numbers], float).T
        raster.positions = BandPositions(centres, "nm", widths)


PRODUCT = Product("Sentinel-2", Raster, _adapt)
