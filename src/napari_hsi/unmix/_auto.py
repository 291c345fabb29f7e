"""The default unmixing: the simplest linear model that fits the scene."""

from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, TypeAlias

import numpy as np

from .. import endmembers as finders
from ..engine import Bands, FittedBands, FittedModel, Mask, Option, Pixels, Seed, method
from ..learning.library_scale import class_means, shades
from ..model import Array, Cube, HsiError, Library, Report, Unmixing, warn
from ..numerics.resample import same_wavelengths
from ..numerics.spectra import lengths, unit_length
from ._linear import constrained_maps, scaled_maps
from ._problem import Count, LibraryScale, Normalize, Problem, prepare

Choice: TypeAlias = Literal["plain", "shaded", "shapes"]

# These constants were chosen by trial, looking at the errors on Samson, on Jasper Ridge and on
# synthetic mixtures. No scene was held out.
#
# The number of pixels on which the model is chosen.
_SAMPLE = 4000
# The sum-to-one constraint is dropped above this F ratio. Noise alone gives 1, and SCLSU is more
# accurate than FCLS from about 2.
_F_THRESHOLD = 3.0
# A residual with more correlation between adjacent bands is model error; noise has none.
_RESIDUAL_CORRELATION = 0.5
# A squared residual below this fraction of the data's is rounding error.
_EXACT = 1e-8
# An endmember below this fraction of the median endmember's norm can be confused with shade.
_DARK = 0.25

_NOTES: dict[Choice, tuple[str, str]] = {
    "plain": ("FCLS", "The scene shows no shading beyond its noise."),
    "shaded": ("SCLSU", "Brightness varies, so each pixel has a brightness of its own."),
    "shapes": (
        "SCLSU on shapes",
        "One material is too dark to tell from shade, so all were scaled to one brightness. "
        "Fractions are then shares of the signal, which favour bright materials; for shares of "
        "area, choose SCLSU.",
    ),
}


@method("Automatic", short="auto", changed="0.2.0")
def auto(
    cube: Cube,
    endmembers: Annotated[Library | None, Option("Endmembers", main=True)] = None,
    *,
    count: Count = None,
    seed: Seed = 0,
    normalize: Annotated[Normalize, Option("Normalise")] = "none",
    mask: Mask = None,
    bands: Bands = None,
    library_scale: LibraryScale = None,
) -> Unmixing:
    """Start here: maps the materials, allowing for shading where the scene has some.

    It is FCLS on an evenly lit scene and SCLSU on a shaded one. Where a very dark material would
    absorb the model error of the others, SCLSU runs on endmembers of equal length.

    Parameters
    ----------
    cube : Cube
        The image to unmix.
    endmembers : Library, optional
        By default `endmembers.auto` finds them. Spectra that share a name are averaged.
    normalize : {"none", "brightness", "range"}
        As for `fcls`; seldom needed here.

    Returns
    -------
    Unmixing
        ``metadata["report"]`` says which model was used, and `model` applies it to other cubes.

    Examples
    --------
    >>> cube, truth = hsi.samples.mixed_scene()
    >>> hsi.unmix.auto(cube, truth.endmembers).metadata["report"]["Model"]
    'FCLS'
    """
    if endmembers is None:
        endmembers = finders.auto(cube, count, mask=mask, bands=bands, seed=seed)
    elif len(set(endmembers.names)) < len(endmembers):
        warn("Spectra that share a name were averaged. MESMA would choose among them.")
        endmembers = class_means(endmembers)
    problem = prepare(cube, endmembers, mask, bands, normalize, library_scale)
    try:
        sample = problem.pixels.sample(_SAMPLE, seed).spectra.astype(np.float64)
    except HsiError:  # a black cube has no shading, and FCLS itself refuses an empty one
        choice: Choice = "plain"
    else:
        choice = _choose(problem.scaling(sample), problem.endmembers)
    scale = None if library_scale is None else 1.0  # `problem.library` is already scaled
    model = _Model(FittedBands.of(problem.pixels), problem.library, choice, normalize, scale)
    return model.solve(problem)


def _choose(spectra: Array, endmembers: Array) -> Choice:
    inverse = np.linalg.pinv(endmembers, rtol=1e-7)
    abundances = spectra @ inverse
    residual = spectra - abundances @ endmembers
    error = np.vdot(residual, residual)
    # An F test: the error that the sum-to-one constraint adds, against the noise variance.
    constraint_cost = ((abundances.sum(axis=1) - 1) ** 2).sum() * (
        spectra.shape[1] - len(endmembers)
    )
    has_shade = shades(endmembers).any()
    if has_shade or 0 < constraint_cost <= _F_THRESHOLD * error * (inverse.sum(axis=1) ** 2).sum():
        return "plain"
    correlated = np.vdot(residual[:, 1:], residual[:, :-1]) > _RESIDUAL_CORRELATION * error
    model_error = correlated and error > _EXACT * np.vdot(spectra, spectra)
    norms = lengths(endmembers)
    return "shapes" if model_error and norms.min() < _DARK * np.median(norms) else "shaded"


@dataclass(frozen=True, eq=False)
class _Model(FittedModel[Unmixing]):
    bands: FittedBands
    library: Library
    choice: Choice
    normalize: str
    library_scale: float | None

    def pixels_of(self, cube: Cube) -> Pixels:
        """Accept other bad bands and other sensors, since a library can be resampled."""
        if not self._same_sensor(cube):
            return Pixels(cube)
        pixels = Pixels(cube, bands=self.bands.indices)
        if self.library_scale is not None and self.normalize == "none":  # else it is matched anew
            self.bands.warn_of_other_units(pixels)
        return pixels

    def on(self, pixels: Pixels) -> Unmixing:
        library = self.library
        if not self._same_sensor(pixels.cube):  # resample only from the bands that were in use
            used = np.isin(np.arange(self.bands.total), self.bands.indices)
            library = library.replace(spectra=np.where(used, library.spectra, np.nan))
        options = pixels.mask, pixels.bands, self.normalize, self.library_scale
        return self.solve(prepare(pixels.cube, library, *options))

    def _same_sensor(self, cube: Cube) -> bool:
        ours, theirs = self.bands.wavelengths, cube.wavelengths
        if ours is None or theirs is None:
            ours, theirs = (
                None if a is None else a.values for a in (self.bands.axis, cube.other_axis)
            )
        if ours is None or theirs is None:
            return cube.shape[0] == self.bands.total
        return same_wavelengths(ours, theirs)

    def solve(self, problem: Problem) -> Unmixing:
        name, note = _NOTES[self.choice]
        report = Report("Automatic unmixing", summary={"Model": name}, note=note)
        more: dict[str, Any] = {"metadata": {"report": report}, "model": self}
        if self.choice == "plain":
            return problem.result(*constrained_maps(problem), **more)
        if self.choice == "shapes":
            norm = np.median(lengths(problem.endmembers))
            problem = replace(problem, endmembers=norm * unit_length(problem.endmembers))
        abundances, rmse, brightness = scaled_maps(problem)
        return problem.result(abundances, rmse, maps={"brightness": brightness}, **more)
