"""A Gaussian mixture whose clusters share one covariance."""

import numpy as np
from scipy import special

from ..engine import progress
from ..model import Array

# The iterations stop before a cluster keeps less than this fraction of its initial points.
_LEAST_KEPT = 0.1


def fit_mixture(
    points: Array, centres: Array, ridge: float, iterations: int
) -> tuple[Array, Array]:
    """Refine k-means `centres` by expectation maximisation, so that clusters may differ in size.

    `ridge` times the mean variance is added to each. Returns W and b such that ``points @ W + b``
    is each cluster's log probability, up to a constant for each point.
    """
    origin = points.mean(axis=0, dtype=np.float64)
    points, centres = points - origin, centres - origin
    count, moments = len(centres), points.T @ points / len(points)
    weights, offsets = centres.T, -(centres**2).sum(axis=1) / 2
    shares = np.eye(count)[(points @ weights + offsets).argmax(axis=1)]
    least = np.maximum(_LEAST_KEPT * shares.sum(axis=0), 1)
    for _ in range(iterations if shares.any(axis=0).all() else 0):
        progress.check()
        priors = shares.mean(axis=0)
        means = shares.T @ points / shares.sum(axis=0)[:, None]
        within = moments - means.T * priors @ means
        if np.trace(within) <= 1e-9 * np.trace(moments):  # the centres fit exactly
            break
        within += ridge * np.trace(within) / len(within) * np.eye(len(within))
        slopes = np.linalg.solve(within, means.T)
        intercepts = np.log(priors) - (means.T * slopes).sum(axis=0) / 2
        scores = points @ slopes + intercepts
        if (np.bincount(scores.argmax(axis=1), minlength=count) < least).any():
            break
        weights, offsets, shares = slopes, intercepts, special.softmax(scores, axis=1)
    return weights, offsets - origin @ weights
