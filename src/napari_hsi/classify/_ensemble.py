"""Kernel ridge regressions at three spatial scales, and how far to trust each."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from ..engine import parallel_map, progress
from ..model import Array
from ..numerics.kernels import Exponential, Kernel, Rbf

# The kernel, its gamma and the ridge for single pixels, objects and fields.
_SETTINGS = ((Rbf, 0.3, 0.01), (Rbf, 0.3, 0.01), (Exponential, 0.5, 0.001))
_SMALLEST_STROKE = 4
# Within a stroke a left-out pixel has its neighbours to lean on, which flatters a scale the more
# the more it smooths. So the error grows by the one times itself, and by the other.
_STROKE_FACTOR, _STROKE_PENALTY = np.array([0, 2, 2]), np.array([0.02, 0.12, 0.2])
_LEAST_ERROR, _SHARPNESS = 0.01, 3
_NEGLIGIBLE = 0.05


@dataclass(frozen=True, eq=False)
class Expert:
    """Scores each class near 1 for its own features and near 0 for others, less their mean."""

    kernel: Kernel
    coefficients: Array
    # The scores' mean squared error when each pixel, or each whole stroke, is left out in turn.
    pixel_error: float
    stroke_error: float

    def scores(self, features: Array) -> Array:
        return self.kernel.expand(features, self.coefficients)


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
    wanted = np.eye(len(counts))[targets] - 1 / len(counts)
    gram = kind(features, gamma, np.float64)(features)
    gram[np.diag_indices_from(gram)] += ridge
    factor, _ = lapack.dpotrf(gram.T, lower=True, overwrite_a=True)
    progress.check()
    root, _ = lapack.dtrtri(factor, lower=True, overwrite_c=True)
    coefficients = root.T @ (root @ wanted)
    # The inverse, root' root, gives the residuals of every refit without making one.
    by_pixel = coefficients / np.einsum("ij,ij->j", root, root)[:, None]
    by_stroke = [np.linalg.solve(root[:, s].T @ root[:, s], coefficients[s]) for s in strokes]
    # A class of one pixel is missed at every scale, which says nothing about them.
    errors = _mean_square([by_pixel[counts[targets] > 1]]), _mean_square(by_stroke)
    return Expert(kind(features, gamma), coefficients.astype(np.float32), *errors)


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
