"""Fractions of area by class: the fit and the model that `auto` and `regression` share."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..engine import FittedBands, FittedModel, Pixels
from ..learning.library_scale import class_means
from ..model import Array, Cube, HsiError, Library, Report, Unmixing
from ..numerics.kmeans import kmeans
from ..numerics.resample import same_wavelengths
from ._linear import as_shares, solved_maps
from ._problem import Problem, Scaling, prepare
from ._solvers.brightness_prior import PriorSolver
from ._solvers.synthetic_mixtures import Regressor

# The number of pixels that a fit looks at.
_SAMPLE = 4000
# The linear fit takes about this many spectra at most.
_MOST_SPECTRA = 200


def memberships(library: Library) -> Array:
    """Return (spectra, classes), with a 1 for each spectrum's class, in order of appearance."""
    classes = np.array(list(dict.fromkeys(library.names)))
    return np.asarray(np.array(library.names)[:, None] == classes, float)


def representatives(spectra: Array, members: Array) -> tuple[Array, Array]:
    """Sort the spectra by class, without repeats, and reduce large classes to k-means centres."""
    groups = [np.unique(spectra[flags > 0], axis=0) for flags in members.T]
    if sum(map(len, groups)) > _MOST_SPECTRA:
        most = max(1, _MOST_SPECTRA // len(groups))
        groups = [kmeans(g, most, restarts=1).clusters if len(g) > most else g for g in groups]
    return np.vstack(groups), np.eye(len(groups)).repeat(list(map(len, groups)), axis=0)


def sample_of(problem: Problem, seed: int) -> Array:
    """Return some normalised pixels; for a black cube, the library stands in."""
    try:
        return problem.scaling(problem.pixels.sample(_SAMPLE, seed).spectra.astype(np.float64))
    except HsiError:  # mapping refuses an empty cube
        return problem.endmembers


@dataclass(frozen=True)
class ClassFit:
    """A linear fit summed by class, blended with a regression, which has the share `weight`."""

    linear: PriorSolver
    members: Array
    report: Report
    regressor: Regressor | None = None
    weight: float = 0.0

    def __call__(self, products: Array) -> tuple[Array, Array]:
        """Return each class's fraction times the brightness, and the linear fit's cost."""
        amounts, costs = self.linear.solve(products[:, : len(self.members)])
        amounts = amounts @ self.members
        if self.regressor is not None:
            fractions = self.regressor(products[:, len(self.members) :])
            amounts += self.weight * (amounts.sum(axis=1, keepdims=True) * fractions - amounts)
        return amounts, costs

    def result(self, problem: Problem) -> Unmixing:
        vectors = self.linear.endmembers
        if self.regressor is not None:
            vectors = np.vstack([vectors, self.regressor.axes])
        abundances, rmse = solved_maps(replace(problem, endmembers=vectors), self)
        return problem.result(
            abundances,
            rmse,
            maps={} if self.linear.prior is None else {"brightness": as_shares(abundances)},
            endmembers=class_means(problem.library),
            metadata={"report": self.report},
            mixer=_Mixer(self.linear, problem.pixels.bands, problem.scaling),
        )


@dataclass(frozen=True)
class _Mixer:
    linear: PriorSolver
    bands: Array
    scaling: Scaling

    def __call__(self, result: Unmixing, measured: Array, row: int, column: int) -> Array:
        fitted = np.full(len(measured), np.nan)
        if np.isfinite(result.rmse[row, column]):
            amounts = self.linear(self.scaling(measured[None, self.bands]))
            fitted[self.bands] = amounts[0] @ self.linear.endmembers
        return self.scaling.undo(fitted, measured)


@dataclass(frozen=True, eq=False)
class ClassModel(FittedModel[Unmixing]):
    """Keeps its `fit` for a cube with the same bands and scale, and otherwise trains anew."""

    bands: FittedBands
    library: Library
    endmembers: Array
    normalize: str
    library_scale: float | None
    bundles: bool
    train: Callable[[Problem], ClassFit]
    fit: ClassFit

    @classmethod
    def unmix(
        cls,
        problem: Problem,
        train: Callable[[Problem], ClassFit],
        normalize: str,
        library_scale: float | None,
        bundles: bool,
    ) -> Unmixing:
        """Train on the problem and solve it; the last arguments are those that prepared it."""
        bands, fit = FittedBands.of(problem.pixels), train(problem)
        scale = None if library_scale is None else 1.0  # `problem.library` is already scaled
        options = normalize, scale, bundles
        model = cls(bands, problem.library, problem.endmembers, *options, train, fit)
        return replace(fit.result(problem), model=model)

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
        problem = prepare(pixels.cube, library, *options, bundles=self.bundles)
        ours, theirs = self.endmembers, problem.endmembers
        same = ours.shape == theirs.shape and np.allclose(ours, theirs, atol=0)
        return replace((self.fit if same else self.train(problem)).result(problem), model=self)

    def _same_sensor(self, cube: Cube) -> bool:
        ours, theirs = self.bands.wavelengths, cube.wavelengths
        if ours is None or theirs is None:
            ours, theirs = (
                None if a is None else a.values for a in (self.bands.axis, cube.other_axis)
            )
        if ours is None or theirs is None:
            return cube.shape[0] == self.bands.total
        return same_wavelengths(ours, theirs)
