"""Abundances learned from Fourier features by support vector regression."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Any, Literal

import numpy as np

from ..endmembers import auto, nfindr
from ..engine import Bands, FittedBands, FittedModel, Mask, Option, Pixels, Sample, Seed, method
from ..engine.statistics import as_library
from ..model import Array, Cube, HsiError, Library, Report, Unmixing
from ..model.arrays import as_numbers, require_size
from ..numerics.kernels import scale_gamma
from ..numerics.simplex import fcls
from ._problem import Count, LibraryScale, Normalize, Problem, Scaling, linear_rmse, prepare
from ._solvers.fourier_regressors import (
    Regressors,
    Settings,
    as_targets,
    constrained,
    fourier_features,
    search_grid,
)

_TEST_FRACTION = 0.2
_MIN_SAMPLES = 10
_CONSTANT = 1e-9  # relative to the largest feature


@method("Fourier regression (SVR)", short="Fourier SVR")
def fourier_svr(
    cube: Cube,
    endmembers: Annotated[Library | None, Option("Endmembers", main=True)] = None,
    *,
    reference: Annotated[Unmixing | Array | None, Option("Known abundances", main=True)] = None,
    count: Count = None,
    features: Annotated[
        Literal["magnitude", "magnitude_phase", "binned", "lowpass"], Option("Features", main=True)
    ] = "magnitude",
    coefficients: Annotated[int, Option("Fourier coefficients", min=1)] = 20,
    constraint: Annotated[Literal["clip", "softmax", "simplex"], Option("Constraint")] = "clip",
    cost: Annotated[float, Option("Cost (C)", above=0)] = 10.0,
    epsilon: Annotated[float, Option("Error ignored (epsilon)", min=0)] = 0.01,
    gamma: Annotated[float | None, Option("Kernel gamma", above=0)] = None,
    grid_search: Annotated[bool, Option("Search for C, epsilon and gamma")] = False,
    samples: Annotated[int, Option("Pixels to learn from", min=_MIN_SAMPLES, max=10_000)] = 2000,
    seed: Seed = 0,
    normalize: Normalize = "none",
    mask: Mask = None,
    bands: Bands = None,
    library_scale: LibraryScale = None,
) -> Unmixing:
    """Learns the fractions from pixels where you know them, whatever the mixing model.

    One RBF support vector regressor for each material, on standardised Fourier features.

    Parameters
    ----------
    cube : Cube
        The image to unmix.
    endmembers : Library, optional
        Without `reference`, their FCLS fractions are the targets; by default N-FINDR finds them.
        With it they only name the materials and give the RMSE; by default they are fitted to it.
    reference : Unmixing or array of shape (k, y, x), optional
        Known fractions to learn from; NaN or all zero where they are not known.
    features : {"magnitude", "magnitude_phase", "binned", "lowpass"}
        The first coefficients' magnitudes; those and their phases; all magnitudes averaged in
        bins; or the low-passed spectrum.
    coefficients : int
        How many coefficients or bins to use.
    constraint : {"clip", "softmax", "simplex"}
        Clip at 0 and divide by the sum; regress logarithms and take their softmax; or project
        onto the simplex.
    cost : float
        The penalty on training errors.
    epsilon : float
        Training errors below this are not penalised.
    gamma : float, optional
        By default 1 / (features x their variance), as scikit-learn's "scale".
    grid_search : bool
        Choose `cost`, `epsilon` and `gamma` by three-fold cross-validation.
    samples : int
        How many pixels to draw. A fifth of them are held out for the report.

    Returns
    -------
    Unmixing
        ``metadata["report"]`` has each material's RMSE on the held-out pixels. The map "training"
        is 1 at the training pixels, and `model` applies the regressors elsewhere.

    Examples
    --------
    >>> cube, truth = hsi.samples.mixed_scene()
    >>> result = hsi.unmix.fourier_svr(cube, reference=truth, samples=200)
    >>> result.metadata["report"]["Held-out RMSE"] < 0.1
    True
    """
    pixels = Pixels(cube, mask, bands)
    if reference is None:
        if endmembers is None:
            shared: dict[str, Any] = {"mask": mask, "bands": bands, "seed": seed}
            endmembers = nfindr(cube, count or len(auto(cube, **shared)), **shared)
        problem = prepare(cube, endmembers, mask, bands, normalize, library_scale)
        sample = problem.pixels.sample(samples, seed)
        targets = fcls(problem.scaling(sample.spectra), problem.endmembers)
    else:
        sample, targets = _reference_sample(pixels, reference, samples, seed)
        if endmembers is None:
            endmembers = _fitted_endmembers(pixels, reference, sample.spectra, targets)
        if len(endmembers) != targets.shape[1]:
            raise HsiError(
                f"There are {len(endmembers)} endmembers for {targets.shape[1]} maps of known "
                "abundances; give one for each map, in the same order, or none."
            )
        problem = prepare(cube, endmembers, mask, bands, normalize, library_scale)
    if len(targets) < _MIN_SAMPLES:
        raise HsiError(
            f"Only {len(targets)} pixels are available for training, and at least {_MIN_SAMPLES} "
            "are needed. Widen the mask, or give more known abundances."
        )

    order = np.random.default_rng(seed).permutation(len(targets))
    test, train = np.split(order, [round(_TEST_FRACTION * len(order))])
    spectra = sample.spectra[:, np.searchsorted(pixels.bands, problem.pixels.bands)]
    extract = _Features.fit(features, coefficients, problem.scaling, spectra[train])
    inputs = extract(spectra[train])
    settings = Settings(cost, epsilon, gamma or scale_gamma(inputs))
    if grid_search:
        settings = search_grid(inputs, targets[train], constraint)
    regressors = Regressors.fit(inputs, as_targets(targets[train], constraint), settings)
    predict = _Predictor(extract, regressors, constraint, problem.endmembers)

    model = _Model(FittedBands.of(problem.pixels), problem.library, predict)
    result = model.on(problem.pixels)
    training = np.zeros(pixels.shape, np.uint8)
    training.flat[sample.positions[train]] = 1
    errors = predict(spectra[test])[0] - targets[test]
    report = _report(errors, problem.library.names, settings, reference is None)
    return replace(result, maps={"training": training}, metadata={"report": report})


def _reference_sample(
    pixels: Pixels, reference: Unmixing | Array, size: int, seed: int
) -> tuple[Sample, Array]:
    """Draw pixels with known abundances; return them and those abundances."""
    maps = as_numbers(reference, "known abundances", np.float32)
    if maps.ndim != 3:
        raise HsiError(f"Known abundances need 3 axes (material, y, x), not shape {maps.shape}.")
    require_size(maps.shape[1:], pixels.shape, "known abundances")
    known = np.asarray(np.isfinite(maps).all(axis=0) & maps.any(axis=0))
    if pixels.mask is not None:
        known &= pixels.mask
    if not known.any():
        raise HsiError("No pixel to unmix has known abundances; check them and the mask.")
    sample = pixels.within(known).sample(size, seed)
    targets = maps.reshape(len(maps), -1)[:, sample.positions].T.astype(np.float64)
    if not 0.5 <= (total := np.median(targets.sum(axis=1))) <= 1.5:
        raise HsiError(
            f"Known abundances must be fractions that sum to 1, but these sum to about "
            f"{total:.3g}. Rescale them, and give a map for every material."
        )
    return sample, targets


def _fitted_endmembers(
    pixels: Pixels, reference: Unmixing | Array, spectra: Array, targets: Array
) -> Library:
    fitted = np.linalg.lstsq(targets, spectra)[0]
    if isinstance(reference, Unmixing):
        return as_library(pixels, fitted, reference.endmembers.names, reference.endmembers.colors)
    return as_library(pixels, fitted, getattr(reference, "band_names", None))


@dataclass(frozen=True)
class _Features:
    raw: Callable[[Array], Array]
    scaling: Scaling
    mean: Array
    factor: Array

    @classmethod
    def fit(cls, kind: str, count: int, scaling: Scaling, spectra: Array) -> "_Features":
        raw = partial(fourier_features, kind, count)
        values = raw(scaling(spectra))
        spread = values.std(axis=0)
        varies = spread > _CONSTANT * np.abs(values).max()
        return cls(raw, scaling, values.mean(axis=0), varies / np.where(varies, spread, 1))

    def __call__(self, spectra: Array) -> Array:
        return np.asarray((self.raw(self.scaling(spectra)) - self.mean) * self.factor)


@dataclass(frozen=True)
class _Predictor:
    extract: _Features
    regressors: Regressors
    constraint: str
    endmembers: Array

    def __call__(self, spectra: Array) -> tuple[Array, Array]:
        abundances = constrained(self.regressors(self.extract(spectra)), self.constraint)
        rmse = linear_rmse(self.endmembers, self.extract.scaling, spectra, abundances)
        return abundances.astype(spectra.dtype), rmse


@dataclass(frozen=True, eq=False)
class _Model(FittedModel[Unmixing]):
    bands: FittedBands
    library: Library
    predict: _Predictor

    def on(self, pixels: Pixels) -> Unmixing:
        predict = self.predict
        problem = Problem(pixels, self.library, predict.endmembers, predict.extract.scaling)
        return problem.result(*pixels.map(predict, "Predicting"), model=self)


def _report(errors: Array, names: list[str], settings: Settings, from_fcls: bool) -> Report:
    rmse = np.sqrt((errors**2).mean(axis=0))
    against = "FCLS fractions, which are themselves estimates" if from_fcls else "known abundances"
    return Report(
        "Held-out error",
        summary={
            "Held-out RMSE": float(np.sqrt((rmse**2).mean())),
            **dict(zip(("C", "epsilon", "gamma"), settings, strict=True)),
        },
        columns=["Material", "Held-out RMSE"],
        rows=[[name, float(error)] for name, error in zip(names, rmse, strict=True)],
        note=f"On {len(errors)} held-out pixels, against {against}.",
    )
