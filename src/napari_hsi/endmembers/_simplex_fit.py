"""Endmembers of a scene that is a linear mixture plus noise, with or without pure pixels.

*Points* are coordinates in the signal subspace, with unit noise variance along the first `noisy`
axes. Where abundances sum to one, a last, constant coordinate turns the simplex into a cone.
"""

import numpy as np

from ..engine import progress
from ..model import Array
from ..numerics.simplex import fcls
from ..numerics.spectra import angles, lengths, unit_length
from . import _constants as constants
from ._candidates import leading_axes
from ._facets import vertices_from_facets
from ._nfindr import largest_determinant
from ._noise import SignalSubspace


def fitted_spectra(spectra: Array, signal: SignalSubspace, count: int, seed: int) -> Array:
    """Return the vertices of the data simplex, or of the data cone if the scene is shaded."""
    sigma = np.sqrt(signal.noise(count))
    scaled = spectra / (signal.scale * sigma)
    origin = scaled.mean(axis=0)
    variances, axes = leading_axes(scaled - origin, count)
    if variances[-1] * sigma**2 <= 1.5 * signal.noise_limit(count):
        axes, widths = axes[:, :-1], np.sqrt(np.append(variances[:-1], 1e4 * variances[0]))
        points = np.column_stack([(scaled - origin) @ axes, np.full(len(scaled), widths[-1])])
        scalings = [points]
    else:
        origin, axes = np.zeros_like(origin), signal.axes[:, :count]
        points, widths = scaled @ axes, np.sqrt(signal.eigenvalues[:count])
        scalings = [points, points / np.sqrt(lengths(points) + 1)[:, None], unit_length(points)]
    noisy = axes.shape[1]
    restarts = constants.SIMPLEX_RESTARTS
    initial = [points[largest_determinant(rows / widths, restarts, seed)] for rows in scalings]
    choices = [_pure_weights(points, start, noisy) for start in initial]
    weights = min(choices, key=lambda weights: _squared_error(points, weights @ points))
    vertices = weights @ points
    # A rare material lies partly outside the subspace. Keep that part, shrunk by the expected
    # noise.
    outside = weights @ scaled - origin - vertices[:, :noisy] @ axes.T
    expected = (len(origin) - noisy) * (weights**2).sum(axis=1)
    outside *= np.maximum(1 - expected / (lengths(outside) ** 2 + 1e-12), 0)[:, None]
    pure, moved = (
        (found[:, :noisy] @ axes.T + origin + outside) * signal.scale * sigma
        for found in (vertices, _enclosing(points, vertices, noisy))
    )
    plausible = angles(pure, moved).diagonal() < constants.MAX_ANGLE
    return np.asarray(np.where(plausible[:, None], moved, pure))


def _squared_error(points: Array, vertices: Array) -> float:
    return float(((points - fcls(points, vertices, sum_to_one=False) @ vertices) ** 2).sum())


def _depths(points: Array, vertices: Array, noisy: int) -> Array:
    """Return each point's signed distance inside each facet, in noise standard deviations."""
    normals = np.linalg.pinv(vertices)
    return np.asarray(points @ normals / (lengths(normals[:noisy].T) + np.finfo(float).tiny))


def _pure_weights(points: Array, vertices: Array, noisy: int) -> Array:
    """Return (count, n) weights that average the points within noise of each vertex."""
    for _ in range(constants.SIMPLEX_ITERATIONS):
        progress.check()
        abundances = (points @ np.linalg.pinv(vertices)).T
        inside = np.maximum(_depths(points, vertices, noisy), 0).T ** 2
        impurity = inside.sum(axis=0) - inside
        # In a cone, a dark point is near every facet without being pure.
        impurity[abundances < 0.5 * np.minimum(abundances.max(axis=1, keepdims=True), 1)] = np.inf
        members = impurity <= impurity.min(axis=1, keepdims=True) + (len(vertices) + 1) / 2
        weights: Array = members / members.sum(axis=1, keepdims=True)
        vertices = weights @ points
    return weights


def _enclosing(points: Array, vertices: Array, noisy: int) -> Array:
    """If many points lie outside, move the vertices that are mixtures to where the facets meet."""

    def outside_fraction(vertices: Array) -> Array:
        return np.asarray((_depths(points, vertices, noisy) < -constants.OUTSIDE_SIGMAS).mean(0))

    before = outside_fraction(vertices)
    if before.max() < max(constants.OUTSIDE_FRACTION, constants.OUTSIDE_COUNT / len(points)):
        return vertices
    fitted = vertices_from_facets(points, vertices, noisy)
    depths = _depths(vertices, fitted, noisy)
    np.fill_diagonal(depths, 0)
    mixtures = vertices @ np.linalg.pinv(fitted)
    accepted = mixtures.diagonal() >= constants.MIN_PURITY * np.abs(mixtures).sum(axis=1)
    moved = accepted & (depths.max(axis=1) > 1)
    fitted = np.where(moved[:, None], fitted, vertices)
    return fitted if outside_fraction(fitted).sum() < before.sum() else vertices
