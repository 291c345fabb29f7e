"""Kernel ridge regressions at three spatial scales, and how far to trust each."""

from typing import NamedTuple

import numpy as np

from ..engine import parallel_map
from ..learning.kernel_ridge import KernelRidge, cross_validated_kernel_ridge
from ..model import Array
from ..numerics.kernels import Exponential, Rbf

# The kernel, its gamma and the ridge for single pixels, objects and fields.
_SETTINGS = ((Rbf, 0.3, 0.01), (Rbf, 0.3, 0.01), (Exponential, 0.5, 0.001))
_SMALLEST_STROKE = 4
# Within a stroke a left-out pixel has its neighbours to lean on, which flatters a scale the more
# the more it smooths. So the error grows by the one times itself, and by the other.
_STROKE_FACTOR, _STROKE_PENALTY = np.array([0, 2, 2]), np.array([0.02, 0.12, 0.2])
_LEAST_ERROR, _SHARPNESS = 0.01, 3
_NEGLIGIBLE = 0.05


class Expert(NamedTuple):
    """The model of one scale, with its leave-one-pixel-out and leave-one-stroke-out errors."""

    model: KernelRidge
    pixel_error: float
    stroke_error: float


def fit_expert(
    features: Array,
    targets: Array,
    strokes: list[Array],
    kind: type[Rbf],
    gamma: float,
    ridge: float,
) -> Expert:
    """Regress the classes' indicators on (n, d) features. `strokes` index those to leave out."""
    counts = np.bincount(targets)
    gram, indicators = kind(features, gamma, np.float64)(features), np.eye(len(counts), dtype=bool)
    model, by_pixel, by_stroke = cross_validated_kernel_ridge(
        kind(features, gamma), gram, indicators[targets], ridge, strokes
    )
    # A class of one pixel is always missed when left out, so it cannot rank the scales.
    return Expert(model, _mean_square([by_pixel[counts[targets] > 1]]), _mean_square(by_stroke))


def _mean_square(residuals: list[Array]) -> float:
    return sum(float((part**2).sum()) for part in residuals) / max(1, sum(map(len, residuals)))


def fit_experts(scales: list[Array], targets: Array, strokes: Array) -> tuple[list[Expert], Array]:
    """Return an expert and a weight for each scale's features."""
    numbers, first, sizes = np.unique(strokes, return_index=True, return_counts=True)
    large = sizes >= _SMALLEST_STROKE
    testable = large & (np.bincount(targets[first])[targets[first]] > 1)
    held_out = [np.flatnonzero(strokes == number) for number in numbers[testable]]

    def fit(scale: int) -> Expert:
        return fit_expert(scales[scale], targets, held_out, *_SETTINGS[scale])

    experts = parallel_map(fit, range(len(scales)), "Training")
    in_strokes, tested = (sizes[flags].sum() / len(targets) for flags in (large, testable))
    errors = np.array([expert.pixel_error for expert in experts])
    errors += in_strokes * (_STROKE_FACTOR * errors + _STROKE_PENALTY) + _LEAST_ERROR
    # Whole strokes are the fairer test but a noisy one, so they share the say.
    stroke_errors = np.array([expert.stroke_error for expert in experts]) + _LEAST_ERROR
    weights = (errors ** (1 - tested / 2) * stroke_errors**tested) ** -_SHARPNESS
    weights[weights < _NEGLIGIBLE * weights.sum()] = 0
    return experts, weights / weights.sum()
