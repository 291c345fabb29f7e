"""K-means.

scikit-learn's version cannot be cancelled, and its sums depend on the thread count.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Generic, TypeVar

import numpy as np
from scipy import sparse

from ..engine import parallel_map, progress
from ..model import Array

T = TypeVar("T")

_BLOCK = 8192
_MAX_ITER = 100
_NEAR_BEST = 0.05
TOLERANCE = 1e-4
# Restarts are compared on this many points, or this many for each cluster if that is more.
_RESTART_POINTS, _RESTART_POINTS_EACH = 5000, 200


@dataclass(frozen=True)
class Partition(Generic[T]):
    """Each point's cluster from 0, the clusters, and the squared error after each iteration."""

    labels: Array
    clusters: T
    objective: list[float]


def group_sums(points: Array, labels: Array, count: int, weights: Array | None = None) -> Array:
    """Add up the rows that share a label from 0 to `count` - 1, in float64."""
    weights = np.ones(len(labels)) if weights is None else weights
    sums = np.zeros((count, points.shape[1]))
    for start in range(0, len(points), _BLOCK):
        progress.check()
        rows = slice(start, start + _BLOCK)
        size = len(labels[rows])
        entries = weights[rows], labels[rows], np.arange(size + 1)
        sums += sparse.csc_array(entries, shape=(count, size)) @ points[rows]
    return sums


def group_means(points: Array, labels: Array, count: int, weights: Array | None = None) -> Array:
    """Average the rows that share a label; a label without rows gives zeros."""
    sizes = np.bincount(labels, weights, count)
    return group_sums(points, labels, count, weights) / np.where(sizes > 0, sizes, 1)[:, None]


def kmeans(
    points: Array, count: int, *, restarts: int = 10, max_iter: int = _MAX_ITER, seed: int = 0
) -> Partition[Array]:
    """Find up to `count` centres; there are fewer only if the points have fewer distinct values."""
    origin = points.mean(axis=0, dtype=np.float64)
    points = points - origin.astype(points.dtype)
    subsample = restart_sample(points, count, seed)
    best = best_of(partial(_start, subsample, count, max_iter, seed), restarts)
    if len(subsample) < len(points):
        # If the subsample gave too few centres, duplicates fill the rest, and `lloyd` reseeds them.
        best = lloyd(points, np.resize(best.clusters, (count, points.shape[1])), max_iter)
    return Partition(best.labels, best.clusters + origin, best.objective)


def consensus_kmeans(points: Array, count: int, restarts: int, seed: int) -> Array:
    """Of the restarts with nearly the least error, return the one that agrees most with the rest.

    Where many partitions fit almost equally well, which one has the least error is down to chance.
    """
    points = (points - points.mean(axis=0)).astype(np.float32)
    start = partial(_start, points, count, _MAX_ITER, seed)
    found = parallel_map(start, range(restarts), "Finding clusters")
    found.sort(key=lambda partition: partition.objective[-1])
    limit = (1 + _NEAR_BEST) * found[0].objective[-1]
    good = [p.labels for p in found[: (restarts + 1) // 2] if p.objective[-1] <= limit]

    def shared_pairs(first: Array, second: Array) -> int:
        return int((np.bincount(first * count + second) ** 2).sum())

    def agreement(labels: Array) -> int:
        """Sum the unnormalised Rand index with each good restart, up to a constant."""
        own = shared_pairs(labels, labels)
        return sum(2 * shared_pairs(labels, other) - own for other in good)

    return max(good, key=agreement)


def _start(points: Array, count: int, max_iter: int, seed: int, number: int) -> Partition[Array]:
    rng = np.random.default_rng([seed, number])
    return lloyd(points, points[_kmeans_plus_plus(points, count, rng)], max_iter)


def restart_sample(points: Array, count: int, seed: int) -> Array:
    """Return a subsample that is large enough to compare restarts on."""
    wanted = max(_RESTART_POINTS, _RESTART_POINTS_EACH * count)
    if len(points) <= 2 * wanted:
        return points
    return points[np.sort(np.random.default_rng(seed).choice(len(points), wanted, replace=False))]


def best_of(start: Callable[[int], Partition[T]], restarts: int) -> Partition[T]:
    """Run the numbered starts in parallel and keep the one with the least error."""
    found = parallel_map(start, range(restarts), "Finding clusters")
    return min(found, key=lambda partition: partition.objective[-1])


def _kmeans_plus_plus(points: Array, count: int, rng: np.random.Generator) -> list[int]:
    """Return the indices of the initial centres, by greedy k-means++."""
    squared_norms = np.einsum("ij,ij->i", points, points)
    chosen: list[int] = []
    costs = np.full(len(points), np.inf)
    for _ in range(min(count, len(points))):
        progress.check()
        candidates = sample_by_cost(costs, 2 + int(math.log(count)) if chosen else 1, rng)
        squares = squared_norms + squared_norms[candidates, None]
        squares -= 2 * (points[candidates] @ points.T)
        options = np.clip(squares, 0, costs)
        best = options.sum(axis=1).argmin()
        chosen.append(candidates[best])
        costs = options[best]
    return chosen


def sample_by_cost(costs: Array, count: int, rng: np.random.Generator) -> Array:
    """Draw indices in proportion to `costs`, or uniformly if those are all zero or infinite."""
    total = costs.sum()
    return rng.choice(len(costs), count, p=costs / total if 0 < total < np.inf else None)


def lloyd(points: Array, centres: Array, max_iter: int) -> Partition[Array]:
    """Run Lloyd's algorithm from the given centres, for centred points.

    As in Hamerly's algorithm, a point is reassigned only once the centres have moved by more than
    the margin between its two nearest centres. Only points that change cluster update the sums.
    """
    count = len(centres)
    squared_norms = np.einsum("ij,ij->i", points, points)
    total = float(squared_norms.sum(dtype=np.float64))
    labels, margin = _assign(points, squared_norms, centres, np.arange(len(points)))
    sums = group_sums(points, labels, count)
    objective = []
    for iteration in range(1, max_iter + 1):
        sizes = np.bincount(labels, minlength=count)
        if not sizes.all():
            labels = _fill_empty(points, labels, count)
            count, margin[:] = labels.max() + 1, 0
            sizes, sums = np.bincount(labels), group_sums(points, labels, count)
            centres = centres[:count]
        previous, centres = centres, sums / sizes[:, None]
        objective.append(max(0.0, total - float(np.vdot(sums, centres))))
        shifts = np.linalg.norm(centres - previous, axis=1)
        if iteration == max_iter or shifts @ shifts <= TOLERANCE * total / points.size:
            break
        margin -= shifts[labels] + shifts.max()
        uncertain = np.flatnonzero(margin <= 0)
        found, margin[uncertain] = _assign(points, squared_norms, centres, uncertain)
        changed = found != labels[uncertain]
        moved = points[uncertain[changed]]
        sums += group_sums(moved, found[changed], count)
        sums -= group_sums(moved, labels[uncertain[changed]], count)
        labels[uncertain] = found
    return Partition(labels, centres, objective)


def _assign(
    points: Array, squared_norms: Array, centres: Array, rows: Array
) -> tuple[Array, Array]:
    """Return the nearest centre of some rows, and how much nearer it is than the second."""
    labels, margin = np.empty(len(rows), np.intp), np.empty(len(rows))
    scaled = (-2 * centres).astype(points.dtype)
    offsets = np.einsum("ij,ij->i", centres, centres).astype(points.dtype)[:, None]
    for start in range(0, len(rows), _BLOCK // 8):
        progress.check()
        part = slice(start, start + _BLOCK // 8)
        squares = scaled @ points.take(rows[part], axis=0).T + offsets + squared_norms[rows[part]]
        distances = np.sqrt(np.maximum(squares, 0, out=squares), out=squares)
        labels[part] = distances.argmin(axis=0)
        least = distances.min(axis=0)
        distances[labels[part], np.arange(len(least))] = np.inf
        margin[part] = distances.min(axis=0) - least
    return labels, margin


def _fill_empty(points: Array, labels: Array, count: int) -> Array:
    """Give each empty cluster the worst-fitted spectrum; drop it if all fit exactly."""
    labels = labels.copy()
    means = group_means(points, labels, count).astype(points.dtype)
    misfit = points - means[labels]
    costs = np.einsum("ij,ij->i", misfit, misfit)
    for empty in np.setdiff1d(np.arange(count), labels):
        progress.check()
        worst = costs.argmax()
        if costs[worst] == 0:
            break
        copies = (points == points[worst]).all(axis=1)
        labels[copies], costs[copies] = empty, 0
    return np.unique(labels, return_inverse=True)[1]
