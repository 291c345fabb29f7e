"""The base class of fitted models."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Generic, Self, TypeVar

import numpy as np

from ..model import Array, Cube, HsiError, Record, warn
from .history import recorded, stamp
from .pixels import Pixels
from .threads import serial_blas

R = TypeVar("R")

# Scenes in the same units seldom differ this much, and scale factors are 10 or more apart.
_OTHER_UNITS = 8


@dataclass(frozen=True, eq=False)
class FittedBands:
    """The bands that a model was fitted on, to find them again in another cube."""

    indices: Array
    total: int
    wavelengths: Array | None
    # The typical magnitude of the values, or 0 if unknown.
    magnitude: float = 0.0

    @classmethod
    def of(cls, pixels: Pixels) -> Self:
        """Return the bands that `pixels` uses."""
        cube = pixels.cube
        magnitude = _magnitude(Pixels(cube, bands=pixels.bands))
        return cls(pixels.bands, cube.shape[0], cube.wavelengths, magnitude)

    def pixels_of(self, cube: Cube) -> Pixels:
        """Return the pixels of `cube` on these bands, or say why it does not have them.

        It warns if the values seem to be on another scale.
        """
        require_same_bands(cube, self.total, self.wavelengths, "the cube that was fitted")
        if missing := (self.indices[~cube.good_bands[self.indices]] + 1).tolist():
            raise HsiError(
                f"The fit uses band {missing[0]}, which is bad or empty in '{cube.name}'; "
                "fit again without the bands that either cube lacks."
            )
        pixels = Pixels(cube, bands=self.indices)
        ratio = self.magnitude and _magnitude(pixels) / self.magnitude
        if ratio and not 1 / _OTHER_UNITS < ratio < _OTHER_UNITS:
            warn(
                f"The values of '{cube.name}' are about {float(f'{ratio:.2g}'):g} times those that "
                "were fitted. If it has other units or another scale, the result is wrong; open "
                "it with the scale that makes them agree."
            )
        return pixels


def _magnitude(pixels: Pixels) -> float:
    try:
        return float(np.median(np.abs(pixels.quick_sample()).max(axis=1)))
    except HsiError:  # no valid pixel, which is for the method to report
        return 0.0


def require_same_bands(cube: Cube, total: int, wavelengths: Array | None, other: str) -> None:
    """Refuse a cube whose bands are not those of `other`, to within half a band."""
    if cube.shape[0] != total:
        raise HsiError(
            f"'{cube.name}' has {cube.shape[0]} bands but {other} has {total}; "
            "use cubes from the same sensor and settings."
        )
    if wavelengths is not None and cube.wavelengths is not None and total > 1:
        shift = np.abs(cube.wavelengths - wavelengths).max()
        if shift > np.median(np.diff(np.sort(wavelengths))) / 2:
            raise HsiError(
                f"The wavelengths of '{cube.name}' differ from those of {other} by up to "
                f"{shift:.3g} nm; use cubes from the same sensor and settings."
            )


class FittedModel(ABC, Generic[R]):
    """What a method learned from one cube, ready for another with the same bands.

    A subclass has a `bands` attribute and implements `on`. Its method returns ``model.on(pixels)``,
    so that fitting and applying share one code path.

    Attributes
    ----------
    bands : FittedBands
    record : Record or None
        The step that fitted the model. It is set when the method returns.

    Examples
    --------
    >>> from napari_hsi.extend import FittedBands, FittedModel, Pixels, method
    >>> class Threshold(FittedModel):
    ...     def __init__(self, pixels):
    ...         self.bands = FittedBands.of(pixels)
    ...         self.level = np.median(pixels.sample(1000).spectra.sum(axis=1))
    ...
    ...     def on(self, pixels):
    ...         (labels,) = pixels.map(lambda x: 1 + (x.sum(axis=1) > self.level), "Labelling")
    ...         return hsi.LabelMap(labels, ["Dark", "Bright"], model=self)
    >>> @method("Dark and bright", name="cluster.threshold")
    ... def threshold(cube: hsi.Cube) -> hsi.LabelMap:
    ...     return Threshold(Pixels(cube)).on(Pixels(cube))
    >>> model = threshold(hsi.Cube.from_array([[[1], [2], [8], [9]]])).model
    >>> model.apply(hsi.Cube.from_array([[[6], [7], [4]]])).data
    array([[2, 2, 1]])
    """

    bands: FittedBands
    record: Record | None = None

    @property
    def options(self) -> Mapping[str, Any]:
        """The arguments of the step that fitted the model; empty until the method returns."""
        return {} if self.record is None else self.record.arguments

    def pixels_of(self, cube: Cube) -> Pixels:
        """Return the pixels to work on, or refuse a cube that the model does not fit."""
        return self.bands.pixels_of(cube)

    @abstractmethod
    def on(self, pixels: Pixels) -> R:
        """Return the result for these pixels, with this model as its `model`."""

    def apply(self, cube: Cube) -> R:
        """Return the result for another cube, with the same classes or components.

        The result's history names both `cube` and the step that fitted the model.
        """
        if not isinstance(cube, Cube):
            raise HsiError(f"A model applies to a Cube, not to a {type(cube).__name__}.")
        with serial_blas():
            result = self.on(self.pixels_of(cube))
        if self.record is not None:
            stamp(result, "apply", {"cube": recorded(cube), "fitted": self.record})
        return result
