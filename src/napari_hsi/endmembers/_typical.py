"""Endmembers of a real scene, where each material is a cloud of spectra and not a point."""

from functools import partial

import numpy as np
from scipy.optimize import nnls

from ..engine import parallel_map, progress
from ..model import Array
from ..numerics.simplex import fcls
from ..numerics.spectra import lengths, unit_length
from ._candidates import independent_spectra, leading_axes
from ._nfindr import largest_simplex

_ROUNDS = 12
_SURVEY_EVERY = 3
_RESTARTS = 3
# A pixel is pure if it lacks no more of the material than this many times the cloud's spread.
_SPREADS = 7
_LEAST_TOLERANCE, _MOST_TOLERANCE = 0.02, 0.16
_CELLS_PER_MATERIAL = 8
_THINNED = 4000


def typical_spectra(spectra: Array, drawn: int, count: int, seed: int) -> Array:
    """Return the mean of each material's pure pixels; the first `drawn` rows are a fair sample.

    The outermost pixels are often glints or oddities, so several starts are each drawn into the
    middle of their clouds, and the set that explains the scene best is kept.
    """
    points = spectra @ leading_axes(spectra, max(20, 2 * count + 4))[1]
    if (points[:, 0] * points[:, 0].mean() <= 0).mean() > 0.02:
        # Centred data, such as principal components, surround zero: look at them from afar.
        points = np.column_stack([points, np.full(len(points), 3 * lengths(points).mean())])
    starts = _starts(points, points[: drawn : 1 + drawn // _THINNED], count, seed)
    found = parallel_map(partial(_settle, points), starts, "Averaging pure pixels")
    fair = _evened(points[:drawn])
    misfits = [(_fit(fair, _means(points, members))[1] ** 2).sum() for members in found]
    return _means(spectra, found[int(np.argmin(misfits))])


def _starts(points: Array, thinned: Array, count: int, seed: int) -> list[Array]:
    """Propose corners among single pixels and among groups, by brightness and by shape alone."""
    starts, spares = [], []
    for rows in (points, _cell_means(thinned, _CELLS_PER_MATERIAL * count, seed)):
        for space in (rows, unit_length(rows)):
            room = independent_spectra(space, count + 2)
            if room >= count:
                starts.append(rows[largest_simplex(space, count, _RESTARTS, seed)])
                spares.append(rows[largest_simplex(space, room, _RESTARTS, seed)])
    if not starts:
        return [points[largest_simplex(points, count, _RESTARTS, seed)]]
    return [*starts, _prune(_evened(thinned), np.unique(np.vstack(starts + spares), axis=0), count)]


def _cell_means(points: Array, count: int, seed: int) -> Array:
    """Summarise the pixels by a rough k-means on their directions, weighted by brightness."""
    units, weights = unit_length(points), lengths(points)
    rng = np.random.default_rng(seed)
    centres, gaps = [], np.ones(len(points))
    for _ in range(count):
        centres.append(units[rng.choice(len(units), p=weights * gaps / (weights @ gaps))])
        gaps = np.minimum(gaps, np.maximum(1 - units @ centres[-1], 1e-15))
    means = np.array(centres)
    for _ in range(10):
        progress.check()
        nearest = (units @ unit_length(means).T).argmax(axis=1)
        means = _means(points, nearest == np.unique(nearest)[:, None])
    return means


def _evened(points: Array) -> Array:
    """Weigh pixels so that neither bright surfaces nor the noise of dark ones rule the fit."""
    return np.asarray(points / (lengths(points)[:, None] + np.finfo(float).tiny) ** 0.25)


def _fit(points: Array, corners: Array) -> tuple[Array, Array]:
    amounts = fcls(points, corners, sum_to_one=False)
    return amounts, points - amounts @ corners


def _prune(points: Array, corners: Array, count: int) -> Array:
    """Drop the corner that is missed least, until `count` remain."""
    for _ in progress.steps(range(len(corners) - count), "Choosing materials"):
        amounts, residuals = _fit(points, corners)
        gaps = np.empty_like(corners)
        for index, corner in enumerate(corners):
            others = np.delete(corners, index, axis=0)
            gaps[index] = corner - nnls(others.T, corner, maxiter=100 * len(corners))[0] @ others
        # The rise in squared error if each corner gave way to its best imitation by the others.
        losses = ((amounts * lengths(gaps)) ** 2 + 2 * amounts * (residuals @ gaps.T)).sum(axis=0)
        corners = np.delete(corners, losses.argmin(), axis=0)
    return corners


def _means(points: Array, members: Array) -> Array:
    return np.asarray(members @ points / members.sum(axis=1, keepdims=True))


def _settle(points: Array, corners: Array) -> Array:
    """Move each corner to the mean of its purest pixels, repeatedly; flag those as (count, n)."""
    units = unit_length(points)
    tolerance = np.full(len(corners), (_LEAST_TOLERANCE + _MOST_TOLERANCE) / 2)
    for done in range(_ROUNDS):
        progress.check()
        if survey := done % _SURVEY_EVERY == 0:
            near = np.arange(len(points))
        corners, some = unit_length(corners), units[near]
        amounts = fcls(some, corners, sum_to_one=False).T
        purity = amounts / np.maximum(amounts.sum(axis=0), 1e-12)
        lack = purity.max(axis=1, keepdims=True) - purity
        members = np.zeros((len(corners), len(points)), bool)
        members[:, near] = lack <= tolerance[:, None]
        if survey:  # until the next, the thoroughly mixed pixels can be passed over
            near = np.flatnonzero(lack.min(axis=0) <= 2 * _MOST_TOLERANCE)
        # What the corners cannot explain is a measure of how much a material varies.
        outside = np.eye(points.shape[1]) - np.linalg.pinv(corners) @ corners
        spread = np.sqrt([leading_axes(units[pure] @ outside, 1)[0][0] for pure in members])
        tolerance = np.clip(_SPREADS * spread, _LEAST_TOLERANCE, _MOST_TOLERANCE)
        corners = _means(points, members)
    return members
