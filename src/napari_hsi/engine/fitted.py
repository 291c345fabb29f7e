"""The base class of fitted models."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Generic, Self, TypeVar

import numpy as np

from ..model import Array, Cube, HsiError, Record
from .history import recorded, stamp
from .pixels import Pixels
from .threads import serial_blas

R = TypeVar("R")


@dataclass(frozen=True, eq=False)
class FittedBands:
    """The bands that a model was fitted on, to find them again in another cube."""

    indices: Array
    total: int
    wavelengths: Array | None

    @classmethod
    def of(cls, pixels: Pixels) -> Self:
        """Return the bands that `pixels` uses."""
        return cls(pixels.bands, pixels.cube.shape[0], pixels.cube.wavelengths)

    def pixels_of(self, cube: Cube) -> Pixels:
        """Return the pixels of `cube` on these bands, or say why it does not have them."""
        require_same_bands(cube, self.total, self.wavelengths, "the cube that was fitted")
        if missing := (self.indices[~cube.good_bands[self.indices]] + 1).tolist():
            raise HsiError(
                f"The fit uses band {missing[0]}, which is bad or empty in '{cube.name}'; "
                "fit again without the bands that either cube lacks."
            )
        return Pixels(cube, bands=self.indices)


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
