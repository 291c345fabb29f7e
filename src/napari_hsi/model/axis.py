"""The spectral axis of cubes and libraries."""

from typing import NamedTuple

import numpy as np

from .arrays import Array


class Axis(NamedTuple):
    """What spectra are plotted against."""

    label: str
    values: Array


def plot_axis(wavelengths: Array | None, other: Axis | None, bands: int) -> Axis:
    """Return wavelengths if known, else the file's own axis, else band numbers from 1."""
    if wavelengths is not None:
        return Axis("Wavelength (nm)", wavelengths)
    return other or Axis("Band", np.arange(1.0, bands + 1))
