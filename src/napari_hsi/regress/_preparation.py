"""What is done to spectra before a regression sees them."""

from dataclasses import dataclass
from typing import Annotated, Literal, Self, TypeAlias

import numpy as np

from ..engine import Option, Pixels
from ..model import Array, HsiError
from ..numerics.filters import BandFilter, band_positions, savgol_weights

Kind = Literal["none", "SNV", "absorbance"]
Transform: TypeAlias = Annotated[
    Kind,
    Option(
        "Transform",
        main=True,
        help="'SNV' gives each spectrum a mean of 0 and a spread of 1, which removes shading and "
        "scatter. 'absorbance' is log(1 / reflectance), which follows concentration more linearly.",
    ),
]
Derivative: TypeAlias = Annotated[
    int,
    Option(
        "Derivative",
        min=0,
        max=2,
        main=True,
        help="1 or 2 takes the Savitzky-Golay slope or curvature after the transform, which "
        "removes a baseline.",
    ),
]
Window: TypeAlias = Annotated[
    int | None,
    Option(
        "Window (bands)",
        min=3,
        help="The odd number of bands for the derivative. By default about 1% of the bands and at "
        "least 5, or twice that for the curvature.",
    ),
]

# Added before the logarithm, as a share of the mean value, so that noise in the dark stays small.
_DARK = 0.02
_FEWEST_FOR_SNV = 3


def default_window(bands: int, derivative: int) -> int:
    window = max(5, bands // 80 | 1)
    return window if derivative < 2 else 2 * window - 1


def objection(kind: Kind, spectra: Array) -> str:
    """Say why a transform does not suit these spectra, or return ""."""
    if kind == "SNV" and spectra.shape[1] < _FEWEST_FOR_SNV:
        return f"SNV needs at least {_FEWEST_FOR_SNV} bands."
    if kind == "absorbance" and np.mean(spectra > 0) < 0.9:
        return "Absorbance needs reflectance, but many of these values are not above 0."
    return ""


@dataclass(frozen=True, eq=False)
class Preparation:
    """A transform of each spectrum, then a derivative. Both keep the bands and the float type."""

    kind: Kind
    dark: float
    derivative: BandFilter | None

    @classmethod
    def of(
        cls, pixels: Pixels, spectra: Array, kind: Kind, derivative: int, window: int | None = None
    ) -> Self:
        if reason := objection(kind, spectra):
            raise HsiError(f"{reason} Choose another transform.")
        dark, bands = _DARK * float(np.abs(spectra).mean()), len(pixels.bands)
        if not derivative:
            return cls(kind, dark, None)
        window = window or default_window(bands, derivative)
        if window % 2 == 0 or window > bands:
            raise HsiError(
                f"The derivative's window must be odd and at most the {bands} bands in use, but "
                f"it is {window}."
            )
        weights = savgol_weights(band_positions(pixels), window, 2, derivative)
        return cls(kind, dark, BandFilter(weights))

    def transformed(self, spectra: Array) -> Array:
        if self.kind == "absorbance":
            return np.asarray(-np.log10(np.maximum(spectra, 0) + self.dark))
        if self.kind == "SNV":
            centred = spectra - spectra.mean(axis=1, keepdims=True)
            spread = np.sqrt(np.einsum("ij,ij->i", centred, centred) / (spectra.shape[1] - 1))
            return np.asarray(centred / np.where(spread > 0, spread, 1)[:, None])
        return spectra

    def derived(self, transformed: Array) -> Array:
        return transformed if self.derivative is None else self.derivative(transformed)

    def __call__(self, spectra: Array) -> Array:
        return self.derived(self.transformed(spectra))
