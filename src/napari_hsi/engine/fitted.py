"""The base class of fitted models."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, Self, TypeVar

import numpy as np

from ..model import Array, Cube, HsiError, LabelMap, Record, warn
from ..model.axis import Axis
from .check.notices import giving_notices
from .history import recorded, stamp
from .pixels import Pixels
from .threads import serial_blas

R = TypeVar("R")

# Scenes in the same units seldom differ this much, and scale factors are 10 or more apart.
_OTHER_UNITS = 8
_FEWEST_EXAMPLES, _MOST_EXAMPLES = 48, 512
_FURTHER, _MANY = 2, 1 / 3
# The key in `metadata` of the eigenvalues of the fit that made a cube's bands, if they are
# components. Later steps inherit it.
BASIS = "component_basis"


@dataclass(frozen=True, eq=False)
class FittedBands:
    """The bands that a model was fitted on, to find them again in another cube."""

    indices: Array
    total: int
    wavelengths: Array | None
    # A few hundred of the spectra that were fitted, on the bands in use.
    examples: Array | None = None
    axis: Axis | None = None
    basis: list[float] | None = None

    @classmethod
    def of(cls, pixels: Pixels) -> Self:
        """Return the bands that `pixels` uses."""
        cube = pixels.cube
        examples = _examples(pixels.within(None))
        basis = cube.metadata.get(BASIS)
        return cls(pixels.bands, cube.shape[0], cube.wavelengths, examples, cube.other_axis, basis)

    def pixels_of(self, cube: Cube) -> Pixels:
        """Return the pixels of `cube` on these bands, or say why it does not have them.

        It warns if the values seem to be on another scale, or lie outside the fitted range.
        """
        self._check_basis(cube)
        require_same_bands(cube, self.total, self.wavelengths, "the cube that was fitted")
        if self.axis and cube.other_axis and _shift(self.axis.values, cube.other_axis.values):
            raise HsiError(
                f"The bands of '{cube.name}' lie elsewhere on the axis '{self.axis.label}' than "
                "those that were fitted; use cubes from the same instrument and settings."
            )
        if missing := (self.indices[~cube.good_bands[self.indices]] + 1).tolist():
            raise HsiError(
                f"The fit uses band {missing[0]}, which is bad or empty in '{cube.name}'; "
                "fit again without the bands that either cube lacks."
            )
        pixels = Pixels(cube, bands=self.indices, exact=True)
        fitted, spectra = self.examples, _examples(pixels)
        if fitted is not None and spectra is not None and not _warn_of_units(cube, fitted, spectra):
            _warn_if_outside(cube, fitted, spectra)
        return pixels

    def _check_basis(self, cube: Cube) -> None:
        if self.basis is None:
            return
        remedy = "apply the components' own model to it first, or run the result's recipe on it."
        if cube.shape[0] != self.total:
            raise HsiError(
                f"'{cube.name}' has {cube.shape[0]} bands but the fit was on {self.total} "
                f"components; {remedy}"
            )
        basis = cube.metadata.get(BASIS, self.basis)
        if not all(map(partial(math.isclose, rel_tol=1e-3), basis, self.basis)):
            warn(
                f"The components of '{cube.name}' come from another fit than those that were "
                f"learned, so the result is likely wrong. Take the cube behind them and {remedy}"
            )

    def warn_of_other_units(self, pixels: Pixels) -> None:
        """Warn if these pixels, on some of the fitted bands, seem to be on another scale."""
        if self.examples is not None and (spectra := _examples(pixels)) is not None:
            fitted = self.examples[:, np.isin(self.indices, pixels.bands)]
            _warn_of_units(pixels.cube, fitted, spectra)


def _examples(pixels: Pixels) -> Array | None:
    try:
        spectra = pixels.quick_sample()
    except HsiError:  # no valid pixel, which is for the method to report
        return None
    return spectra[:: -(-len(spectra) // _MOST_EXAMPLES)].astype(float)


def _warn_of_units(cube: Cube, fitted: Array, spectra: Array) -> bool:
    ratio = np.median(np.abs(spectra).max(axis=1)) / np.median(np.abs(fitted).max(axis=1))
    if 1 / _OTHER_UNITS < ratio < _OTHER_UNITS:
        return False
    warn(
        f"The values of '{cube.name}' are about {float(f'{ratio:.2g}'):g} times those that "
        "were fitted. If it has other units or another scale, the result is wrong; open "
        "it with the scale that makes them agree."
    )
    return True


def _warn_if_outside(cube: Cube, fitted: Array, spectra: Array) -> None:
    """Warn if many spectra are much further from the fitted ones than those are from each other."""
    if len(fitted) < _FEWEST_EXAMPLES:
        return
    centre, spread = fitted.mean(axis=0), fitted.std(axis=0)
    spread = np.maximum(spread, 0.01 * np.abs(fitted).mean())
    fitted, spectra = (fitted - centre) / spread, (spectra - centre) / spread
    lengths = (fitted**2).mean(axis=1)

    def squared_distances(rows: Array) -> Array:
        products = rows @ fitted.T / fitted.shape[1]
        return np.asarray((rows**2).mean(axis=1)[:, None] - 2 * products + lengths)

    usual = np.quantile(np.partition(squared_distances(fitted), 1, axis=1)[:, 1], 0.95)
    share = np.mean(squared_distances(spectra).min(axis=1) > _FURTHER**2 * max(usual, 0.01))
    if share > _MANY:
        warn(
            f"About {share:.0%} of '{cube.name}' lies outside the range of the spectra that were "
            "fitted, so the result may be wrong there. It may have other light, another scale or "
            "other materials; calibrate both cubes alike, or fit again on this one."
        )


def _shift(ours: Array, theirs: Array) -> float:
    """Return how far the bands have moved, or 0 if by no more than half a band."""
    shift = float(np.abs(ours - theirs).max())
    return shift if len(ours) > 1 and shift > np.median(np.diff(np.sort(ours))) / 2 else 0.0


def require_same_bands(cube: Cube, total: int, wavelengths: Array | None, other: str) -> None:
    """Refuse a cube whose bands are not those of `other`, to within half a band."""
    if cube.shape[0] != total:
        raise HsiError(
            f"'{cube.name}' has {cube.shape[0]} bands but {other} has {total}; "
            "use cubes from the same sensor and settings."
        )
    if wavelengths is None or cube.wavelengths is None:
        return
    if shift := _shift(wavelengths, cube.wavelengths):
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

    def apply(self, cube: Cube, *, mask: Array | LabelMap | None = None) -> R:
        """Return the result for another cube, with the same classes or components.

        With a `mask`, only its pixels are mapped. The result's history names both `cube` and the
        step that fitted the model.
        """
        if not isinstance(cube, Cube):
            raise HsiError(f"A model applies to a Cube, not to a {type(cube).__name__}.")
        with serial_blas(), giving_notices():
            pixels = self.pixels_of(cube)
            result = self.on(pixels if mask is None else pixels.within(np.asarray(mask)))
        if self.record is not None:
            masked = {} if mask is None else {"mask": recorded(mask)}
            stamp(result, "apply", {"cube": recorded(cube), "fitted": self.record} | masked)
        return result
