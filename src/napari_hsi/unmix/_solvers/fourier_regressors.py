"""Support vector regression of abundances on Fourier features."""

from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy import fft, special

from ...engine import parallel_map
from ...model import Array
from ...numerics.kernels import Rbf, scale_gamma
from ...numerics.simplex import project_simplex

_SMALLEST_FRACTION = 1e-2  # added before taking logarithms
_GRID = {"cost": (1.0, 10.0, 100.0), "epsilon": (0.01, 0.05), "gamma": (0.03, 0.3, 1.0, 3.0)}
_FOLDS, _GRID_SAMPLES = 3, 450


def fourier_features(kind: str, count: int, spectra: Array) -> Array:
    """Describe each spectrum by its first `count` Fourier coefficients, or by `count` bins."""
    spectra = np.ascontiguousarray(spectra, np.float64)
    if kind == "lowpass":  # the cosine transform mirrors the ends, so that they do not ring
        return np.asarray(fft.idct(fft.dct(spectra)[:, : 2 * count - 1], n=spectra.shape[1]))
    coefficients = fft.rfft(spectra)
    if kind == "binned":
        bins = np.array_split(np.abs(coefficients), min(count, coefficients.shape[1]), axis=1)
        return np.column_stack([values.mean(axis=1) for values in bins])
    leading = coefficients[:, :count]
    if kind == "magnitude":
        return np.asarray(np.abs(leading))
    return np.hstack([np.abs(leading), np.angle(leading[:, 1:])])


def as_targets(abundances: Array, constraint: str) -> Array:
    """Return what is regressed: the abundances, or for "softmax" their logarithms."""
    if constraint != "softmax":
        return abundances
    return np.asarray(np.log(np.maximum(abundances, 0) + _SMALLEST_FRACTION))


def constrained(values: Array, constraint: str) -> Array:
    """Bring regressed values onto the simplex."""
    if constraint == "simplex":
        return project_simplex(values)
    if constraint == "softmax":  # remove the offset that was added before taking logarithms
        whole = 1 + values.shape[1] * _SMALLEST_FRACTION
        values = whole * special.softmax(values, axis=1) - _SMALLEST_FRACTION
    kept = np.maximum(values, 0)
    empty = ~kept.any(axis=1)
    kept[empty] = project_simplex(values[empty])
    return np.asarray(kept / kept.sum(axis=1, keepdims=True))


class Settings(NamedTuple):
    """An RBF support vector regressor's parameters."""

    cost: float
    epsilon: float
    gamma: float


def fit_regressor(features: Array, settings: Settings, target: Array) -> Any:
    """Return a fitted scikit-learn SVR."""
    from sklearn.svm import SVR

    regressor = SVR(C=settings.cost, epsilon=settings.epsilon, gamma=settings.gamma)
    return regressor.fit(features, target)


@dataclass(frozen=True)
class Regressors:
    """Regressors fitted on the same samples. They share one kernel evaluation to predict."""

    kernel: Rbf
    weights: Array
    intercepts: Array

    @classmethod
    def of(cls, features: Array, regressors: list[Any]) -> "Regressors":
        weights = np.zeros((len(features), len(regressors)))
        for column, regressor in zip(weights.T, regressors, strict=True):
            column[regressor.support_] = regressor.dual_coef_[0]
        used = weights.any(axis=1)
        kernel = Rbf(features[used], regressors[0].gamma, np.float64)
        return cls(kernel, weights[used], np.array([m.intercept_[0] for m in regressors]))

    @classmethod
    def fit(cls, features: Array, targets: Array, settings: Settings) -> "Regressors":
        fit = partial(fit_regressor, features, settings)
        return cls.of(features, parallel_map(fit, list(targets.T), "Training"))

    def __call__(self, features: Array) -> Array:
        return np.asarray(self.kernel.expand(features, self.weights) + self.intercepts)


def search_grid(features: Array, abundances: Array, constraint: str) -> Settings:
    """Return the settings of least cross-validated error. The samples are in random order."""
    features, abundances = features[:_GRID_SAMPLES], abundances[:_GRID_SAMPLES]
    targets, folds = as_targets(abundances, constraint), np.arange(len(features)) % _FOLDS

    def error(settings: Settings) -> float:
        total = 0.0
        for test in folds == np.arange(_FOLDS)[:, None]:
            regressors = Regressors.fit(features[~test], targets[~test], settings)
            found = constrained(regressors(features[test]), constraint)
            total += ((found - abundances[test]) ** 2).sum()
        return total

    scale = scale_gamma(features)
    grid = [Settings(cost, eps, scale * factor) for cost, eps, factor in product(*_GRID.values())]
    return grid[np.argmin(parallel_map(error, grid, "Searching the grid"))]
