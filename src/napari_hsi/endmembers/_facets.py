"""Finds a cone's corners from its facets, which mixed pixels reach where none is pure.

Points are weighted by exp(-depth / width), their depth being the distance from a trial facet.
Gaussian noise shifts the weighted mean and variance of the depths by known amounts, so the
edge of the noise-free points follows from the two.
"""

from contextlib import suppress

import numpy as np

from ..engine import progress
from ..model import Array

_SWEEPS = 2
_NARROWINGS = 30
_HALVINGS = 12
_FEWEST_POINTS = 40


def corners_from_facets(points: Array, corners: Array, noisy: int) -> Array:
    """Refit each facet of the cone; the first `noisy` coordinates have noise 1."""
    frame, fitted, count = np.linalg.pinv(corners), corners, len(corners)
    with suppress(FloatingPointError), np.errstate(divide="raise", invalid="raise"):
        for _ in range(_SWEEPS):
            indices = progress.steps(range(count), "Fitting the simplex")
            rays = np.linalg.pinv(np.array([_facet(points, fitted, k, noisy) for k in indices]).T)
            # End each ray on the plane through the first corners. In a cone, the ray of a very
            # dark material can run along that plane, and takes its own corner's length.
            amounts = rays @ frame
            own, total = amounts.diagonal(), amounts.sum(axis=1)
            level = (noisy < count) | (total / own > 0.25)
            fitted = rays / np.where(level, total, own)[:, None]
    return fitted


def _facet(points: Array, corners: Array, opposite: int, noisy: int) -> Array:
    """Return the inward normal of the facet that faces one corner."""
    normals = np.linalg.pinv(corners)
    normal, others = normals[:, opposite], np.delete(normals, opposite, axis=1)
    # Adding `shift` to the normal moves the facet; adding `turns` pivots it about the point
    # where the line from the corner through the mean meets it.
    shift, centre = others.sum(axis=1), points.mean(axis=0) @ others
    turns = others - np.outer(shift, centre / centre.sum())
    levers, width = points @ turns, (points @ normal).std() / 2
    for _ in range(_NARROWINGS):
        progress.check()
        for _ in range(2):
            normal = normal + turns @ _newton_step(points @ normal, levers, width)
        depths, noise = points @ normal, np.linalg.norm(normal[:noisy])
        weights, _ = _tilted(depths, width)
        mean = weights @ depths
        variance = np.maximum(weights @ (depths - mean) ** 2, noise**2)
        # Exact where the density rises from the edge as a power of the depth, or peaks on it.
        edge = mean + (2 * noise**2 - variance) / width
        normal = normal - edge * shift / (weights @ points @ shift)
        if width <= 1.01 * noise or 1 / (weights @ weights) < _FEWEST_POINTS + 4 * len(corners):
            break
        width = max(width / 1.5, noise)
    return np.asarray(normal)


def _tilted(depths: Array, width: float) -> tuple[Array, float]:
    """Return the weights, and the soft minimum of the depths."""
    weights = np.exp((depths.min() - depths) / width)
    return weights / weights.sum(), depths.min() - width * np.log(weights.sum())


def _newton_step(depths: Array, levers: Array, width: float) -> Array:
    """Return a turn that raises the soft minimum, which is concave in it."""
    weights, lowest = _tilted(depths, width)
    slope = weights @ levers
    curvature = (levers.T * weights) @ levers - np.outer(slope, slope)
    # The levers sum to zero, so one direction is void; with two corners that is the only one.
    step: Array = width * np.linalg.solve(curvature + 1e-10 * np.eye(len(slope)), slope)
    for _ in range(_HALVINGS):
        if _tilted(depths + levers @ step, width)[1] >= lowest:
            return step
        step /= 2
    return np.zeros_like(step)
