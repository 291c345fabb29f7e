"""Finds the vertices of a simplicial cone by fitting its facets, for scenes without pure pixels.

Mixed pixels reach a facet even if none reaches a vertex. Points are weighted by exp(-depth /
width), where depth is the signed distance from a trial facet. Gaussian noise shifts the weighted
mean and variance of the depths by known amounts, so the two give the boundary of the noise-free
points.
"""

from contextlib import suppress

import numpy as np

from ..engine import progress
from ..model import Array
from . import _constants as constants

_ANNEALING_STEPS = 30
_HALVINGS = 12


def vertices_from_facets(points: Array, vertices: Array, noisy: int) -> Array:
    """Refit each facet of the cone; the first `noisy` coordinates have unit noise variance."""
    frame, fitted, count = np.linalg.pinv(vertices), vertices, len(vertices)
    with suppress(FloatingPointError), np.errstate(divide="raise", invalid="raise"):
        for _ in range(constants.FACET_SWEEPS):
            indices = progress.steps(range(count), "Fitting the simplex")
            rays = np.linalg.pinv(np.array([_facet(points, fitted, k, noisy) for k in indices]).T)
            # Scale each edge of the cone to end on the plane through the initial vertices. The edge
            # of a very dark material can be nearly parallel to that plane, and keeps its initial
            # length.
            abundances = rays @ frame
            own, total = abundances.diagonal(), abundances.sum(axis=1)
            on_plane = (noisy < count) | (total / own > 0.25)
            fitted = rays / np.where(on_plane, total, own)[:, None]
    return fitted


def _facet(points: Array, vertices: Array, opposite: int, noisy: int) -> Array:
    """Return the inward normal of the facet that is opposite one vertex."""
    normals = np.linalg.pinv(vertices)
    normal, others = normals[:, opposite], np.delete(normals, opposite, axis=1)
    # Adding `shift` to the normal translates the facet. Adding `rotations` pivots it about the
    # point where the line from the vertex through the mean meets it.
    shift, centre = others.sum(axis=1), points.mean(axis=0) @ others
    rotations = others - np.outer(shift, centre / centre.sum())
    derivatives, width = points @ rotations, (points @ normal).std() / 2
    min_points = constants.MIN_FACET_POINTS + 4 * len(vertices)
    for _ in range(_ANNEALING_STEPS):
        progress.check()
        for _ in range(2):
            normal = normal + rotations @ _newton_step(points @ normal, derivatives, width)
        depths, noise = points @ normal, np.linalg.norm(normal[:noisy])
        weights, _ = _softmin_weights(depths, width)
        mean = weights @ depths
        variance = np.maximum(weights @ (depths - mean) ** 2, noise**2)
        # Exact where the density rises from the edge as a power of the depth, or peaks on it.
        edge = mean + (2 * noise**2 - variance) / width
        normal = normal - edge * shift / (weights @ points @ shift)
        if width <= 1.01 * noise or 1 / (weights @ weights) < min_points:
            break
        width = max(width / 1.5, noise)
    return np.asarray(normal)


def _softmin_weights(depths: Array, width: float) -> tuple[Array, float]:
    """Return the weights, and the soft minimum of the depths."""
    weights = np.exp((depths.min() - depths) / width)
    return weights / weights.sum(), depths.min() - width * np.log(weights.sum())


def _newton_step(depths: Array, derivatives: Array, width: float) -> Array:
    """Return a rotation that raises the soft minimum of the depths, a concave function of it."""
    weights, lowest = _softmin_weights(depths, width)
    slope = weights @ derivatives
    curvature = (derivatives.T * weights) @ derivatives - np.outer(slope, slope)
    # The derivatives sum to zero, so the Hessian is singular in one direction.
    step: Array = width * np.linalg.solve(curvature + 1e-10 * np.eye(len(slope)), slope)
    for _ in range(_HALVINGS):
        if _softmin_weights(depths + derivatives @ step, width)[1] >= lowest:
            return step
        step /= 2
    return np.zeros_like(step)
