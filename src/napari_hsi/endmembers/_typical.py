"""Endmembers of a scene with spectral variability: the mean of each material's pure pixels."""

from functools import partial

import numpy as np
from scipy.optimize import nnls

from ..engine import parallel_map, progress
from ..model import Array
from ..numerics.simplex import fcls
from ..numerics.spectra import lengths, unit_length
from . import _constants as constants
from ._candidates import independent_spectra, leading_axes
from ._nfindr import largest_simplex

_FULL_PASS_EVERY = 3


def typical_spectra(spectra: Array, sampled: int, count: int, spare: int, seed: int) -> Array:
    """Return the mean of each material's pure pixels; the first `sampled` rows are a random sample.

    The extreme pixels are often glints or other anomalies. So each of several initial vertex sets
    is moved to the means of its pure pixels, and the set with the least unmixing error is kept.
    Up to `spare` of its vertices may then give way to small targets.
    """
    points = spectra @ leading_axes(spectra, max(20, 2 * count + 4))[1]
    if (points[:, 0] * points[:, 0].mean() <= 0).mean() > 0.02:
        # Centred data, such as principal components, surround the origin, where angles mean
        # nothing. A large constant coordinate moves them away from it.
        points = np.column_stack([points, np.full(len(points), 3 * lengths(points).mean())])
    subsample = points[: sampled : 1 + sampled // constants.CLUSTERED_PIXELS]
    starts = _initial_vertices(points, subsample, count, seed)
    found = parallel_map(partial(_pure_pixels, points), starts, "Averaging pure pixels")
    weighted = _brightness_weighted(points[:sampled])
    errors = [(_fit(weighted, _means(points, members))[1] ** 2).sum() for members in found]
    return _means(spectra, _with_targets(points, found[int(np.argmin(errors))], spare))


def _initial_vertices(points: Array, subsample: Array, count: int, seed: int) -> list[Array]:
    """Run N-FINDR on the pixels and on cluster means, each with and without normalisation."""
    starts, extras = [], []
    for rows in (points, _cluster_means(subsample, constants.CLUSTERS_PER_MATERIAL * count, seed)):
        for space in (rows, unit_length(rows)):
            rank = independent_spectra(space, count + 2)
            if rank >= count:
                starts.append(rows[largest_simplex(space, count, constants.TYPICAL_RESTARTS, seed)])
                extras.append(rows[largest_simplex(space, rank, constants.TYPICAL_RESTARTS, seed)])
    if not starts:
        return [points[largest_simplex(points, count, constants.TYPICAL_RESTARTS, seed)]]
    pooled = np.unique(np.vstack(starts + extras), axis=0)
    return [*starts, _prune(_brightness_weighted(subsample), pooled, count)]


def _cluster_means(points: Array, count: int, seed: int) -> Array:
    """Return the centres of a short spherical k-means, weighted by brightness."""
    units, weights = unit_length(points), lengths(points)
    rng = np.random.default_rng(seed)
    centres, distances = [], np.ones(len(points))
    for _ in range(count):
        centres.append(units[rng.choice(len(units), p=weights * distances / (weights @ distances))])
        distances = np.minimum(distances, np.maximum(1 - units @ centres[-1], 1e-15))
    means = np.array(centres)
    for _ in range(10):
        progress.check()
        nearest = (units @ unit_length(means).T).argmax(axis=1)
        means = _means(points, nearest == np.unique(nearest)[:, None])
    return means


def _brightness_weighted(points: Array) -> Array:
    """Rescale pixels so that neither bright surfaces nor the noise of dark ones dominate a fit."""
    return np.asarray(points / (lengths(points)[:, None] + np.finfo(float).tiny) ** 0.25)


def _fit(points: Array, vertices: Array) -> tuple[Array, Array]:
    abundances = fcls(points, vertices, sum_to_one=False)
    return abundances, points - abundances @ vertices


def _prune(points: Array, vertices: Array, count: int) -> Array:
    """Backward elimination: drop the vertex whose loss adds least error, until `count` remain."""
    for _ in progress.steps(range(len(vertices) - count), "Choosing materials"):
        abundances, residuals = _fit(points, vertices)
        distances = _from_the_others(vertices)
        # The rise in squared error if each vertex were replaced by its best fit from the others.
        losses = (abundances * lengths(distances)) ** 2 + 2 * abundances * (residuals @ distances.T)
        vertices = np.delete(vertices, losses.sum(axis=0).argmin(), axis=0)
    return vertices


def _from_the_others(vertices: Array) -> Array:
    """Return each vertex less its best non-negative fit from the others."""
    residuals = np.empty_like(vertices)
    for index, vertex in enumerate(vertices):
        others = np.delete(vertices, index, axis=0)
        residuals[index] = vertex - nnls(others.T, vertex, maxiter=100 * len(vertices))[0] @ others
    return residuals


def _with_targets(points: Array, members: Array, spare: int) -> Array:
    """Swap the most redundant vertices for the worst fitted pixels, where those are more distinct.

    A small target adds little to the total error, so variants of a common material win on that.
    """

    def distinctness(rows: Array, residuals: Array) -> Array:
        """Between the residual's length, which favours bright spectra, and its noisy angle."""
        return np.asarray(lengths(residuals) / np.sqrt(lengths(rows) + np.finfo(float).tiny))

    for _ in progress.steps(range(spare), "Looking for small targets"):
        residuals = _fit(points, _means(points, members))[1]
        worst = residuals[distinctness(points, residuals).argmax()]
        amounts = residuals @ worst
        alike = amounts >= constants.TARGET_PURITY * lengths(residuals) * lengths(worst)
        more = np.vstack([members, alike & (amounts >= constants.TARGET_PURITY * worst @ worst)])
        vertices = _means(points, more)
        scores = distinctness(vertices, _from_the_others(vertices))
        if scores[-1] <= constants.TARGET_MARGIN * scores[:-1].min():
            break
        members = np.delete(more, scores.argmin(), axis=0)
    return members


def _means(points: Array, members: Array) -> Array:
    return np.asarray(members @ points / members.sum(axis=1, keepdims=True))


def _pure_pixels(points: Array, vertices: Array) -> Array:
    """Move each vertex to the mean of its purest pixels, repeatedly; return their mask."""
    units = unit_length(points)
    tolerance = np.full(len(vertices), np.mean(constants.PURITY_TOLERANCE))
    for done in range(constants.TYPICAL_ITERATIONS):
        progress.check()
        if full_pass := done % _FULL_PASS_EVERY == 0:
            near = np.arange(len(points))
        vertices, some = unit_length(vertices), units[near]
        abundances = fcls(some, vertices, sum_to_one=False).T
        purity = abundances / np.maximum(abundances.sum(axis=0), 1e-12)
        shortfall = purity.max(axis=1, keepdims=True) - purity
        members = np.zeros((len(vertices), len(points)), bool)
        members[:, near] = shortfall <= tolerance[:, None]
        if full_pass:  # highly mixed pixels are skipped until the next
            near = np.flatnonzero(shortfall.min(axis=0) <= 2 * constants.PURITY_TOLERANCE[1])
        # The residual from the vertices' span measures a material's variability.
        outside = np.eye(points.shape[1]) - np.linalg.pinv(vertices) @ vertices
        spread = np.sqrt([leading_axes(units[pure] @ outside, 1)[0][0] for pure in members])
        tolerance = np.clip(constants.PURITY_SIGMAS * spread, *constants.PURITY_TOLERANCE)
        vertices = _means(points, members)
    return members
