"""Partial least squares for one quantity, and its error for each number of components."""

from typing import NamedTuple

import numpy as np

from ..engine import progress
from ..model import Array
from ._samples import Samples

MOST_COMPONENTS = 20


class Path(NamedTuple):
    """The models with 1, 2, ... components; they repeat once the data have no more to give."""

    centre: Array
    level: float
    # (components, bands): each model's coefficients, and its variable importance in projection.
    coefficients: Array
    importance: Array


def fit_path(spectra: Array, values: Array, count: int) -> Path:
    """Fit by NIPALS, deflating the values alone, which gives the same models."""
    centre, level = spectra.mean(axis=0), float(values.mean())
    x, y = spectra - centre, values - level
    weights, rotations, loadings = np.zeros((3, count, x.shape[1]))
    slopes, explained = np.zeros((2, count))
    negligible = 1e-14 * np.vdot(x, x)
    for k in range(count):
        weight = y @ x
        weight /= np.linalg.norm(weight) or 1
        rotation = weight - (loadings @ weight) @ rotations
        scores = x @ rotation
        if (energy := scores @ scores) <= negligible or y @ y <= 1e-20 * explained.sum():
            break
        weights[k], rotations[k], loadings[k] = weight, rotation, scores @ x / energy
        slopes[k] = scores @ y / energy
        explained[k] = slopes[k] ** 2 * energy
        y = y - slopes[k] * scores
    shares = np.cumsum(explained[:, None] * weights**2, axis=0)
    importance = np.sqrt(x.shape[1] * shares / np.maximum(np.cumsum(explained), 1e-300)[:, None])
    return Path(centre, level, np.cumsum(slopes[:, None] * rotations, axis=0), importance)


def held_out_path(samples: Samples, prepared: Array, count: int, seed: int) -> Array:
    """Return (n, count) predictions for each sample, by models that have not seen its region."""
    predicted = np.empty((len(prepared), count))
    for test in samples.folds(seed):
        progress.check()
        path = fit_path(prepared[~test], samples.values[~test], count)
        predicted[test] = (prepared[test] - path.centre) @ path.coefficients.T + path.level
    return predicted


def most_components(samples: Samples) -> int:
    return int(min(MOST_COMPONENTS, samples.spectra.shape[1], max(1, len(samples.values) - 2)))
