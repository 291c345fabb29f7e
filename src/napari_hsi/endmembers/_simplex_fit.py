"""Endmembers of a scene that is a linear mixture but for noise, with or without pure pixels.

All work is done on *points*: coordinates in the signal subspace, with noise 1 along the first
`noisy` axes. Where fractions sum to one, a last, constant axis turns the simplex into a cone.
"""

import numpy as np

from ..engine import progress
from ..model import Array
from ..numerics.simplex import fcls
from ..numerics.spectra import angles, lengths, unit_length
from ._candidates import leading_axes
from ._facets import corners_from_facets
from ._nfindr import widest_cone
from ._noise import Signal

_RESTARTS = 5
_ROUNDS = 4
_NOISE_WIDTHS = 3
# Noise alone leaves under half this share of the points so far beyond a facet.
_STRAYS, _FEWEST_STRAYS = 0.003, 10
# The share of a true corner in the pixels taken for it, below which the facets are not believed.
_LEAST_PURITY = 0.3
_WIDEST_TURN = 1.0  # rad; a corner moved almost to black can point anywhere


def fitted_spectra(spectra: Array, signal: Signal, count: int, seed: int) -> Array:
    """Return the corners of the simplex, or with shading of the cone, that the spectra fill."""
    unit = np.sqrt(signal.noise(count))
    scaled = spectra / (signal.scale * unit)
    origin = scaled.mean(axis=0)
    variances, axes = leading_axes(scaled - origin, count)
    if variances[-1] * unit**2 <= 1.5 * signal.ceiling(count):
        axes, widths = axes[:, :-1], np.sqrt(np.append(variances[:-1], 1e4 * variances[0]))
        points = np.column_stack([(scaled - origin) @ axes, np.full(len(scaled), widths[-1])])
        views = [points]
    else:
        origin, axes = np.zeros_like(origin), signal.axes[:, :count]
        points, widths = scaled @ axes, np.sqrt(signal.powers[:count])
        views = [points, points / np.sqrt(lengths(points) + 1)[:, None], unit_length(points)]
    noisy = axes.shape[1]
    starts = [points[widest_cone(view / widths, _RESTARTS, seed)] for view in views]
    choices = [_pure_weights(points, start, noisy) for start in starts]
    weights = min(choices, key=lambda weights: _misfit(points, weights @ points))
    corners = weights @ points
    # A rare material lies partly outside the subspace; keep what noise cannot account for.
    outside = weights @ scaled - origin - corners[:, :noisy] @ axes.T
    expected = (len(origin) - noisy) * (weights**2).sum(axis=1)
    outside *= np.maximum(1 - expected / (lengths(outside) ** 2 + 1e-12), 0)[:, None]
    pure, moved = (
        (found[:, :noisy] @ axes.T + origin + outside) * signal.scale * unit
        for found in (corners, _enclosing(points, corners, noisy))
    )
    sane = angles(pure, moved).diagonal() < _WIDEST_TURN
    return np.asarray(np.where(sane[:, None], moved, pure))


def _misfit(points: Array, corners: Array) -> float:
    return float(((points - fcls(points, corners, sum_to_one=False) @ corners) ** 2).sum())


def _depths(points: Array, corners: Array, noisy: int) -> Array:
    """Return how far inside each facet each point lies, in units of the noise."""
    normals = np.linalg.pinv(corners)
    return np.asarray(points @ normals / (lengths(normals[:noisy].T) + np.finfo(float).tiny))


def _pure_weights(points: Array, corners: Array, noisy: int) -> Array:
    """Return (count, n) weights that average the points within noise of each corner."""
    for _ in range(_ROUNDS):
        progress.check()
        amounts = (points @ np.linalg.pinv(corners)).T
        inside = np.maximum(_depths(points, corners, noisy), 0).T ** 2
        foreign = inside.sum(axis=0) - inside
        # In a cone, a dark point is near every facet without being pure.
        foreign[amounts < 0.5 * np.minimum(amounts.max(axis=1, keepdims=True), 1)] = np.inf
        members = foreign <= foreign.min(axis=1, keepdims=True) + (len(corners) + 1) / 2
        weights: Array = members / members.sum(axis=1, keepdims=True)
        corners = weights @ points
    return weights


def _enclosing(points: Array, corners: Array, noisy: int) -> Array:
    """If many points lie outside, move the corners that are mixtures to where the facets meet."""

    def strays(corners: Array) -> Array:
        return np.asarray((_depths(points, corners, noisy) < -_NOISE_WIDTHS).mean(axis=0))

    before = strays(corners)
    if before.max() < max(_STRAYS, _FEWEST_STRAYS / len(points)):
        return corners
    fitted = corners_from_facets(points, corners, noisy)
    depths = _depths(corners, fitted, noisy)
    np.fill_diagonal(depths, 0)
    shares = corners @ np.linalg.pinv(fitted)
    believed = shares.diagonal() >= _LEAST_PURITY * np.abs(shares).sum(axis=1)
    moved = believed & (depths.max(axis=1) > 1)
    fitted = np.where(moved[:, None], fitted, corners)
    return fitted if strays(fitted).sum() < before.sum() else corners
