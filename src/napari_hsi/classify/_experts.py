"""Kernel ridge regressions at three spatial scales, and how far to trust each."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from ..engine import parallel_map
from ..model import Array
from ..numerics.kernels import Exponential, Kernel, Rbf

# The kernel, its gamma and the ridge for single pixels, objects and fields.
_SETTINGS = ((Rbf, 0.3, 0.01), (Exponential, 0.5, 0.001), (Exponential, 0.5, 0.001))
# Within a stroke a left-out pixel has its neighbours to lean on, which flatters a scale the more
# the more it smooths. So the error is multiplied by the one and raised by the other of these.
_STROKE_FACTOR, _STROKE_PENALTY = np.array([0, 2, 2]), np.array([0.02, 0.14, 0.17])
_LEAST_ERROR, _SHARPNESS = 0.01, 3
_NEGLIGIBLE = 0.05


@dataclass(frozen=True, eq=False)
class Expert:
    """Scores each class near 1 for its own features and near 0 for others, less their mean."""

    kernel: Kernel
    coefficients: Array
    # The mean squared error of the scores when each pixel is left out in turn.
    error: float

    def scores(self, features: Array) -> Array:
        return self.kernel.expand(features, self.coefficients)


def fit_expert(
    features: Array, targets: Array, kind: type[Rbf], gamma: float, ridge: float
) -> Expert:
    """Regress the classes' indicators on (n, d) features."""
    counts = np.bincount(targets)
    wanted = np.eye(len(counts))[targets] - 1 / len(counts)
    gram = kind(features, gamma, np.float64)(features)
    gram[np.diag_indices_from(gram)] += ridge
    factor, _ = lapack.dpotrf(gram.T, lower=True, overwrite_a=True)
    root, _ = lapack.dtrtri(factor, lower=True, overwrite_c=True)
    coefficients = root.T @ (root @ wanted)
    left_out = coefficients / np.einsum("ij,ij->j", root, root)[:, None]
    # A class of one pixel is missed at every scale, which says nothing about them.
    errors = (left_out**2).sum(axis=1)[counts[targets] > 1]
    error = float(errors.mean()) if len(errors) else 0.0
    return Expert(kind(features, gamma), coefficients.astype(np.float32), error)


def fit_experts(
    scales: list[Array], targets: Array, in_strokes: float
) -> tuple[list[Expert], Array]:
    """Return an expert and a weight for each scale's features.

    `in_strokes` is the share of the pixels that were painted together with their neighbours.
    """
    experts = parallel_map(
        lambda scale: fit_expert(scales[scale], targets, *_SETTINGS[scale]), range(3), "Training"
    )
    errors = np.array([expert.error for expert in experts])
    errors += in_strokes * (_STROKE_FACTOR * errors + _STROKE_PENALTY) + _LEAST_ERROR
    weights = errors**-_SHARPNESS
    weights[weights < _NEGLIGIBLE * weights.sum()] = 0
    return experts, weights / weights.sum()
