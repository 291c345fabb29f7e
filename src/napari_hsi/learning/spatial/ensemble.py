"""An ensemble of kernel ridge classifiers at three spatial scales, weighted by their errors."""

from typing import NamedTuple

import numpy as np

from ...engine import parallel_map
from ..kernel_ridge import KernelRidge, fit_with_residuals
from ...model import Array
from ...numerics.kernels import Rbf
from . import constants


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
    ridge: float,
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


def fit_ensemble(
    scales: list[Array], targets: Array, strokes: Array
) -> tuple[list[KernelRidge], Array]:
    """Return a model and a weight for each scale's features."""
    numbers, first, sizes = np.unique(strokes, return_index=True, return_counts=True)
    large = sizes >= constants.MIN_STROKE_PIXELS
    testable = large & (np.bincount(targets[first])[targets[first]] > 1)
    held_out = [np.flatnonzero(strokes == number) for number in numbers[testable]]

    def fit(scale: int) -> ScaleModel:
        return fit_scale(scales[scale], targets, held_out, *constants.KERNELS[scale])

    members = parallel_map(fit, range(len(scales)), "Training")
    in_strokes, tested = (sizes[flags].sum() / len(targets) for flags in (large, testable))
    errors = np.array([member.pixel_error for member in members])
    bias = errors * constants.BIAS_FACTOR + constants.BIAS_OFFSET
    errors += in_strokes * bias + constants.ERROR_FLOOR
    # The leave-one-stroke-out error is less biased but noisier, so both errors count.
    stroke_errors = np.array([member.stroke_error for member in members]) + constants.ERROR_FLOOR
    weights = (errors ** (1 - tested / 2) * stroke_errors**tested) ** -constants.WEIGHT_POWER
    weights[weights < constants.MIN_WEIGHT * weights.sum()] = 0
    return [member.model for member in members], weights / weights.sum()
