"""K-means.

scikit-learn's version cannot be stopped half way, and its sums depend on the thread count.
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
_ALMOST_AS_GOOD = 0.05
SETTLED = 1e-4
# Restarts are compared on this many points, or this many for each cluster if that is more.
_TRIAL_POINTS, _TRIAL_POINTS_EACH = 5000, 200


@dataclass(frozen=True)
class Partition(Generic[T]):
    """Each point's cluster from 0, the clusters, and the squared error after each round."""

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
    trial = trial_points(points, count, seed)
    best = best_of(partial(_start, trial, count, max_iter, seed), restarts)
    if len(trial) < len(points):
        # A centre that the trial points had no use for starts as a double, and is reseeded.
        best = lloyd(points, np.resize(best.clusters, (count, points.shape[1])), max_iter)
    return Partition(best.labels, best.clusters + origin, best.objective)


def typical_kmeans(points: Array, count: int, restarts: int, seed: int) -> Array:
    """Return the labels that agree most with the others, of the better half of the restarts.

    Where many partitions fit almost equally well, the very best is a matter of chance.
    """
    points = (points - points.mean(axis=0)).astype(np.float32)
    start = partial(_start, points, count, _MAX_ITER, seed)
    found = parallel_map(start, range(restarts), "Finding clusters")
    found.sort(key=lambda partition: partition.objective[-1])
    limit = (1 + _ALMOST_AS_GOOD) * found[0].objective[-1]
    good = [p.labels for p in found[: (restarts + 1) // 2] if p.objective[-1] <= limit]

    def shared_pairs(first: Array, second: Array) -> int:
        return int((np.bincount(first * count + second) ** 2).sum())

    def agreement(labels: Array) -> int:
        """Count, but for a constant, the pairs of points that the others treat the same way."""
        own = shared_pairs(labels, labels)
        return sum(2 * shared_pairs(labels, other) - own for other in good)

    return max(good, key=agreement)


def _start(points: Array, count: int, max_iter: int, seed: int, number: int) -> Partition[Array]:
    rng = np.random.default_rng([seed, number])
    return lloyd(points, points[_spread_seeds(points, count, rng)], max_iter)


def trial_points(points: Array, count: int, seed: int) -> Array:
    """Return enough of the points to compare restarts on."""
    wanted = max(_TRIAL_POINTS, _TRIAL_POINTS_EACH * count)
    if len(points) <= 2 * wanted:
        return points
    return points[np.sort(np.random.default_rng(seed).choice(len(points), wanted, replace=False))]


def best_of(start: Callable[[int], Partition[T]], restarts: int) -> Partition[T]:
    """Run the numbered starts in parallel and keep the one with the least error."""
    found = parallel_map(start, range(restarts), "Finding clusters")
    return min(found, key=lambda partition: partition.objective[-1])


def _spread_seeds(points: Array, count: int, rng: np.random.Generator) -> list[int]:
    """Greedy k-means++."""
    energy = np.einsum("ij,ij->i", points, points)
    chosen: list[int] = []
    costs = np.full(len(points), np.inf)
    for _ in range(min(count, len(points))):
        progress.check()
        tried = draw(costs, 2 + int(math.log(count)), rng) if chosen else draw(costs, 1, rng)
        squares = energy + energy[tried, None] - 2 * (points[tried] @ points.T)
        options = np.clip(squares, 0, costs)
        best = options.sum(axis=1).argmin()
        chosen.append(tried[best])
        costs = options[best]
    return chosen


def draw(costs: Array, count: int, rng: np.random.Generator) -> Array:
    """Draw points in proportion to their cost, or evenly if the costs say nothing."""
    total = costs.sum()
    return rng.choice(len(costs), count, p=costs / total if 0 < total < np.inf else None)


def lloyd(points: Array, centres: Array, max_iter: int) -> Partition[Array]:
    """Alternate assignment and averaging from the given centres, for points near the origin.

    A point is looked at again only once the centres have moved by more than its nearest centre's
    lead over the second (Hamerly 2010), and only points that change sides update the sums.
    """
    count = len(centres)
    energy = np.einsum("ij,ij->i", points, points)
    total = float(energy.sum(dtype=np.float64))
    labels, lead = _assign(points, energy, centres, np.arange(len(points)))
    sums = group_sums(points, labels, count)
    objective = []
    for round_ in range(1, max_iter + 1):
        sizes = np.bincount(labels, minlength=count)
        if not sizes.all():
            labels = _fill_empty(points, labels, count)
            count, lead[:] = labels.max() + 1, 0
            sizes, sums = np.bincount(labels), group_sums(points, labels, count)
            centres = centres[:count]
        previous, centres = centres, sums / sizes[:, None]
        objective.append(max(0.0, total - float(np.vdot(sums, centres))))
        shifts = np.linalg.norm(centres - previous, axis=1)
        if round_ == max_iter or shifts @ shifts <= SETTLED * total / points.size:
            break
        lead -= shifts[labels] + shifts.max()
        unsure = np.flatnonzero(lead <= 0)
        found, lead[unsure] = _assign(points, energy, centres, unsure)
        changed = found != labels[unsure]
        moved = points[unsure[changed]]
        sums += group_sums(moved, found[changed], count)
        sums -= group_sums(moved, labels[unsure[changed]], count)
        labels[unsure] = found
    return Partition(labels, centres, objective)


def _assign(points: Array, energy: Array, centres: Array, rows: Array) -> tuple[Array, Array]:
    """Return the nearest centre of some rows, and how much nearer it is than the second."""
    labels, lead = np.empty(len(rows), np.intp), np.empty(len(rows))
    scaled = (-2 * centres).astype(points.dtype)
    offsets = np.einsum("ij,ij->i", centres, centres).astype(points.dtype)[:, None]
    for start in range(0, len(rows), _BLOCK // 8):
        progress.check()
        part = slice(start, start + _BLOCK // 8)
        squares = scaled @ points.take(rows[part], axis=0).T + offsets + energy[rows[part]]
        distances = np.sqrt(np.maximum(squares, 0, out=squares), out=squares)
        labels[part] = distances.argmin(axis=0)
        least = distances.min(axis=0)
        distances[labels[part], np.arange(len(least))] = np.inf
        lead[part] = distances.min(axis=0) - least
    return labels, lead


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
