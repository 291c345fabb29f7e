"""An ensemble of kernel ridge classifiers at three spatial scales, weighted by their errors."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...engine import parallel_map
from ...model import Array
from ...numerics.kernels import Rbf
from ..folds import random_rank
from ..kernel_ridge import KernelRidge, fit_with_residuals
from ..training import class_limit
from . import constants
from .features import Scene


class ScaleModel(NamedTuple):
    """The model of one scale, with its leave-one-pixel-out and leave-one-stroke-out errors."""

    model: KernelRidge
    pixel_error: float
    stroke_error: float


def fit_scale(
    features: Array,
    targets: Array,
    strokes: list[Array],
    kind: type[Rbf],
    gamma: float,
    ridge: Array | float,
) -> ScaleModel:
    """Fit a classifier to (n, d) features. `strokes` index the groups to leave out in turn."""
    counts = np.bincount(targets)
    kernel, gram = kind(features, gamma), kind(features, gamma, np.float64)(features)
    indicators = targets[:, None] == np.arange(len(counts))
    model, by_pixel, by_stroke = fit_with_residuals(kernel, gram, indicators, ridge, strokes)
    # A class of one pixel is always missed when left out, so it cannot rank the scales.
    return ScaleModel(model, _mean_square([by_pixel[counts[targets] > 1]]), _mean_square(by_stroke))


def _mean_square(residuals: list[Array]) -> float:
    return sum(float((part**2).sum()) for part in residuals) / max(1, sum(map(len, residuals)))


@dataclass(frozen=True, eq=False)
class Ensemble:
    """A trained classifier of the rows that `Scene.features_at` gives."""

    models: list[KernelRidge]
    weights: Array
    splits: list[int]
    classes: int

    def scores(self, rows: Array) -> Array:
        """Return (n, classes) scores, highest for the likeliest class."""
        members = zip(self.models, self.weights, np.split(rows, self.splits, axis=1), strict=True)
        return np.asarray(sum(w * model.centred_scores(x) for model, w, x in members if w))


def thinned(targets: Array, strokes: Array, seed: int) -> Array:
    """Return the indices of the labelled pixels that are worth training on."""
    sizes = np.bincount(strokes)[strokes]
    kept = np.flatnonzero(random_rank(strokes, seed) < constants.STROKE_SAMPLING * np.sqrt(sizes))
    if len(kept) <= constants.MAX_TRAINING_PIXELS:
        return kept
    limit = class_limit(np.bincount(targets[kept]), constants.MAX_TRAINING_PIXELS)
    return np.asarray(kept[random_rank(targets[kept], seed) < limit])


def fit_ensemble(
    scene: Scene, rows: Array, targets: Array, strokes: Array, trust: Array | None = None
) -> Ensemble:
    """Train a classifier for `scene`, on rows of its features or of a scene `like` it.

    `targets` are class indices from 0, and `strokes` number the groups of neighbouring pixels.
    `trust`, above 0 and at most 1, lets some rows count less.
    """
    spectral = scene.embedding.spectral_count
    splits = [spectral, (rows.shape[1] + spectral) // 2]
    scales = np.split(rows, splits, axis=1)
    numbers, first, sizes = np.unique(strokes, return_index=True, return_counts=True)
    large = sizes >= constants.MIN_STROKE_PIXELS
    testable = large & (np.bincount(targets[first])[targets[first]] > 1)
    held_out = [np.flatnonzero(strokes == number) for number in numbers[testable]]

    def fit(scale: int) -> ScaleModel:
        kind, gamma, ridge = constants.KERNELS[scale]
        ridges = ridge if trust is None else ridge / trust
        return fit_scale(scales[scale], targets, held_out, kind, gamma, ridges)

    members = parallel_map(fit, range(len(scales)), "Training")
    in_strokes, tested = (sizes[flags].sum() / len(targets) for flags in (large, testable))
    errors = np.array([member.pixel_error for member in members])
    bias = errors * constants.BIAS_FACTOR + constants.BIAS_OFFSET
    errors += in_strokes * bias + constants.ERROR_FLOOR
    # The leave-one-stroke-out error is less biased but noisier, so both errors count.
    stroke_errors = np.array([member.stroke_error for member in members]) + constants.ERROR_FLOOR
    weights = (errors ** (1 - tested / 2) * stroke_errors**tested) ** -constants.WEIGHT_POWER
    weights[weights < constants.MIN_WEIGHT * weights.sum()] = 0
    models = [member.model for member in members]
    return Ensemble(models, weights / weights.sum(), splits, int(targets.max()) + 1)
