"""What every unmixing method does first: match bands, scale and normalisation."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, Literal, TypeAlias

import numpy as np

from ..engine import Bands, Mask, Option, Pixels
from ..engine.statistics import extremes
from ..learning.library_scale import estimate_scale, on_covered_bands, with_black_shade
from ..model import Array, Cube, HsiError, Library, Unmixing, warn
from ..model.arrays import working_dtype
from ..numerics.projection import project
from ..numerics.resample import library_on
from ..numerics.spectra import lengths, unit_length

Endmembers: TypeAlias = Annotated[
    Library, Option("Endmembers", help="The materials' spectra; resampled if on other wavelengths.")
]
Normalize: TypeAlias = Annotated[
    Literal["none", "brightness", "range"],
    Option(
        "Normalise",
        main=True,
        help="'brightness' scales pixels and endmembers to unit length, which removes shading; "
        "'range' scales the cube and the library each to 0..1.",
    ),
]
LibraryScale: TypeAlias = Annotated[
    float | None,
    Option(
        "Library scale",
        above=0,
        help="Multiply the library by this. By default a library far off the cube's scale is "
        "rescaled with a warning.",
    ),
]
Count: TypeAlias = Annotated[
    int | None,
    Option(
        "Materials to find",
        min=2,
        help="How many endmembers to find when none are given. By default it is estimated.",
    ),
]
MaxIter: TypeAlias = Annotated[
    int, Option("Maximum iterations", min=1, help="Stop here, with a warning, if not converged.")
]

_DEPENDENT = 1e-7
_DARKEST_PEAK, _TYPICAL_REFLECTANCE = 0.02, 0.3
HIGHEST_REFLECTANCE = 1.5  # glints and slopes that face the sun exceed 1


@dataclass(frozen=True)
class Scaling:
    """Normalises pixels as the endmembers were. It is small enough to send with each tile."""

    brightness: bool = False
    low: float = 0.0
    span: float = 1.0

    def __call__(self, spectra: Array) -> Array:
        if self.brightness:
            return unit_length(spectra.astype(np.float64))
        if (self.low, self.span) == (0, 1):
            return spectra
        return (spectra.astype(np.float64) - self.low) / self.span

    def project(self, spectra: Array, vectors: Array) -> tuple[Array, Array]:
        """Return the normalised spectra's products with `vectors`, and their squared lengths."""
        if not self.brightness:
            return project(self(spectra), vectors)
        products, energy = project(spectra, vectors)  # cheaper than scaling the spectra
        with np.errstate(invalid="ignore"):
            return products / np.sqrt(np.where(energy == 0, 1, energy))[:, None], np.sign(energy)

    def undo(self, fitted: Array, measured: Array) -> Array:
        """Bring a `fitted` spectrum back to the units of the `measured` one."""
        if self.brightness:
            return np.asarray(fitted * lengths(measured[np.isfinite(fitted)]))
        return fitted * self.span + self.low


@dataclass(frozen=True)
class _LinearMixer:
    endmembers: Array
    scaling: Scaling

    def __call__(self, result: Unmixing, measured: Array, row: int, column: int) -> Array:
        fitted = result.abundances[:, row, column] @ self.endmembers
        if "brightness" in result.maps:
            fitted = fitted * result.maps["brightness"][row, column]
        return self.scaling.undo(fitted, measured)


@dataclass(frozen=True)
class Problem:
    """A cube and a library, ready to unmix.

    Attributes
    ----------
    pixels : Pixels
        On the bands that both cover.
    library : Library
        On all the cube's bands, and on its scale unless normalised.
    endmembers : ndarray, shape (p, bands in use)
        After normalisation.
    scaling : Scaling
        To apply to each block of spectra.
    """

    pixels: Pixels
    library: Library
    endmembers: Array
    scaling: Scaling

    @property
    def gram(self) -> Array:
        """The endmembers' inner products."""
        return np.asarray(self.endmembers @ self.endmembers.T)

    @property
    def on_all_bands(self) -> Array:
        """The normalised endmembers on all the cube's bands, NaN in those not in use."""
        return self.pixels.on_all_bands(self.endmembers)

    @property
    def unit(self) -> float:
        """The value that stands for a reflectance of 1: a power of ten, judged by the library."""
        if self.scaling.brightness:
            return float(1 / (_TYPICAL_REFLECTANCE * np.sqrt(self.endmembers.shape[1])))
        peak = np.abs(self.endmembers).max()
        if peak == 0 or _DARKEST_PEAK <= peak <= HIGHEST_REFLECTANCE:
            return 1.0
        return float(10 ** np.ceil(np.log10(peak / HIGHEST_REFLECTANCE)))

    def project(self, spectra: Array | None = None) -> tuple[Array, Array]:
        """Return x E' and x'x for the normalised `spectra`, by default for all valid pixels."""
        project = partial(self.scaling.project, vectors=self.endmembers)
        if spectra is not None:
            return project(spectra)
        blocks = self.pixels.scan(project, "Unmixing")
        products, energy = map(np.concatenate, zip(*blocks, strict=True))
        return products, energy

    def rmse_map(self, abundances: Array) -> Array:
        """Return the linear model's RMSE for (k, y, x) abundances."""
        rmse = partial(linear_rmse, self.endmembers, self.scaling)
        return self.pixels.map(rmse, "Measuring the fit", extras=[abundances])[0]

    def result(self, abundances: Array, rmse: Array, **more: Any) -> Unmixing:
        """Wrap the maps. The fitted spectrum is linear unless `more` has a `mixer`."""
        more.setdefault("mixer", _LinearMixer(self.on_all_bands, self.scaling))
        library = more.pop("endmembers", self.library)
        return Unmixing(abundances, rmse, library, georef=self.pixels.cube.georef, **more)


def linear_rmse(endmembers: Array, scaling: Scaling, spectra: Array, abundances: Array) -> Array:
    """Return the RMSE of the linear model for a block of spectra."""
    products, energy = scaling.project(spectra, endmembers)
    gradient = abundances @ (endmembers @ endmembers.T) - 2 * products
    return as_rmse(energy + np.einsum("ij,ij->i", gradient, abundances), spectra)


def as_rmse(squares: Array, spectra: Array) -> Array:
    """Turn squared residuals, which rounding may have made negative, into RMSE."""
    return np.asarray(
        np.sqrt(np.maximum(squares, 0) / spectra.shape[1]), working_dtype(spectra.dtype)
    )


def warn_at_limit(converged: bool, what: str, limit: int) -> None:
    """Warn if a solver stopped at its iteration limit."""
    if not converged:
        warn(f"{what} had not converged after {limit} iterations. Allow more to refine the result.")


def prepare(
    cube: Cube,
    endmembers: Library,
    mask: Mask,
    bands: Bands,
    normalize: str,
    library_scale: float | None,
    *,
    bundles: bool = False,
) -> Problem:
    """Match the library to the cube. With `bundles`, it may hold many similar spectra."""
    pixels = Pixels(cube, mask, bands)
    library = library_on(cube, endmembers)
    pixels = on_covered_bands(pixels, library)
    spectra = library.spectra[:, pixels.bands]
    if not spectra.any():
        raise HsiError("Every endmember is zero in the bands in use; choose other endmembers.")
    if not bundles and len(spectra) > len(pixels.bands):
        raise HsiError(
            f"{len(spectra)} endmembers cannot be told apart with {len(pixels.bands)} bands. "
            "Choose fewer, or use MESMA, which picks a few for each pixel."
        )
    spectra = with_black_shade(spectra, library.names)
    if library_scale is None:
        library_scale = estimate_scale(pixels, spectra) if normalize == "none" else 1.0
    library = library.replace(spectra=library.spectra * library_scale)
    spectra, scaling = spectra * library_scale, Scaling(brightness=normalize == "brightness")
    if normalize == "brightness":
        spectra = unit_length(spectra)
    elif normalize == "range":
        lows, highs = extremes(pixels)
        scaling = Scaling(low=lows.min(), span=highs.max() - lows.min() or 1.0)
        spectra = (spectra - spectra.min()) / (np.ptp(spectra) or 1.0)
    if not bundles:
        _warn_of_dependence(spectra, library.names)
    return Problem(pixels, library, np.ascontiguousarray(spectra), scaling)


def _warn_of_dependence(spectra: Array, names: list[str]) -> None:
    units = unit_length(spectra)
    independent: list[int] = []
    dependencies = []
    for index in np.flatnonzero(units.any(axis=1)):  # a zero spectrum is shade
        weights = np.linalg.lstsq(units[independent].T, units[index])[0]
        if lengths(units[index] - weights @ units[independent]) > _DEPENDENT:
            independent.append(int(index))
            continue
        parts = [
            f"'{names[i]}'" for i, w in zip(independent, weights, strict=True) if abs(w) > 1e-4
        ]
        relation = "duplicates" if len(parts) == 1 else "is a mixture of"
        dependencies.append(f"'{names[index]}' {relation} {', '.join(parts)}")
    if dependencies:
        warn(f"Endmember {'; '.join(dependencies)}. Only their combined abundance has meaning.")
