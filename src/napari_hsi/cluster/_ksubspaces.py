"""The k-subspaces algorithm, for linear and affine subspaces."""

from dataclasses import dataclass

import numpy as np

from ..engine import progress
from ..model import Array
from ..numerics.kmeans import TOLERANCE, Partition, best_of, restart_sample, sample_by_cost
from ..numerics.spectra import lengths, unit_length
from ..numerics.subspaces import Subspace, fit_subspace, residuals

_BLOCK = 1024
_SEED_CANDIDATES = 4
# Restarts are compared on this many leading components, and a few for each dimension.
_RESTART_COMPONENTS = 20
_RESTART_TOLERANCE = 1e-3


def ksubspaces(
    points: Array,
    count: int,
    dimension: int,
    *,
    affine: bool,
    restarts: int = 10,
    max_iter: int = 100,
    seed: int = 0,
) -> Partition[list[Subspace]]:
    """Find `count` subspaces of one dimension that leave the least squared residual."""
    points = np.asarray(points, np.float64)
    subsample = restart_sample(points, count, seed)
    origin, axes = fit_subspace(subsample, _RESTART_COMPONENTS + 4 * dimension, affine=affine)
    small = _Problem((subsample - origin) @ axes.T, count, dimension, affine)

    def start(number: int) -> Partition[list[Subspace]]:
        seeds = small.seeds(np.random.default_rng([seed, number]))
        return small.alternate(seeds, max_iter, _RESTART_TOLERANCE)

    best = best_of(start, restarts).clusters
    lifted = [Subspace(origin + found.origin @ axes, found.basis @ axes) for found in best]
    return _Problem(points, count, dimension, affine).alternate(lifted, max_iter, TOLERANCE)


@dataclass(frozen=True)
class _Problem:
    points: Array
    count: int
    dimension: int
    affine: bool

    def local_subspace(self, index: int) -> Subspace:
        """Fit a subspace to one point's nearest neighbours, enough of them to average out noise."""
        size = max(self.dimension + 1, len(self.points) // (8 * self.count))
        if self.affine:
            distances = lengths(self.points - self.points[index])
        else:
            distances = -np.abs(unit_length(self.points) @ self.points[index])
        near = np.argpartition(distances, min(size, len(distances)) - 1)[:size]
        return fit_subspace(self.points[near], self.dimension, affine=self.affine)

    def seeds(self, rng: np.random.Generator) -> list[Subspace]:
        """Initialise as k-means++ does: each subspace where the earlier ones fit badly."""
        seeds: list[Subspace] = []
        costs = np.full(len(self.points), np.inf)
        for _ in range(self.count):
            progress.check()
            drawn = sample_by_cost(costs, _SEED_CANDIDATES if seeds else 1, rng)
            candidates = [self.local_subspace(index) for index in drawn]
            options = np.minimum(residuals(self.points, candidates).T, costs)
            best = options.sum(axis=1).argmin()
            seeds.append(candidates[best])
            costs = options[best]
        return seeds

    def alternate(
        self, subspaces: list[Subspace], max_iter: int, tolerance: float
    ) -> Partition[list[Subspace]]:
        """Assign and refit until the error falls by less than the fraction `tolerance`."""
        objective: list[float] = []
        rounding = 1e-13 * float(np.vdot(self.points, self.points))
        while True:
            progress.report("Refining clusters", len(objective) / (max_iter + 1))
            labels, costs = self._assign(subspaces, rounding / len(self.points))
            objective.append(float(costs.sum()))
            gain = objective[-2] - objective[-1] if len(objective) > 1 else np.inf
            if len(objective) > max_iter or gain <= tolerance * objective[-1] + rounding:
                return Partition(labels, subspaces, objective)
            for cluster, subspace in enumerate(subspaces):
                progress.check()
                if (members := labels == cluster).any():
                    subspaces[cluster] = self._refit(self.points[members], subspace)
                else:
                    subspaces[cluster] = self.local_subspace(int(costs.argmax()))
                    costs = np.minimum(costs, residuals(self.points, [subspaces[cluster]])[:, 0])

    def _assign(self, subspaces: list[Subspace], rounding: float) -> tuple[Array, Array]:
        labels, costs = np.empty(len(self.points), np.intp), np.empty(len(self.points))
        for start in range(0, len(labels), _BLOCK):
            progress.check()
            rows = slice(start, start + _BLOCK)
            squares = residuals(self.points[rows], subspaces)
            # Residuals at rounding level count as ties, so that equal points get one label.
            labels[rows] = squares.clip(rounding).argmin(axis=1)
            costs[rows] = squares[np.arange(len(squares)), labels[rows]]
        return labels, costs

    def _refit(self, members: Array, old: Subspace) -> Subspace:
        """Find the leading singular vectors within the old basis and two power iterations of it.

        That never fits worse than the old basis, and is many times cheaper than a full SVD.
        """
        few_bands = members.shape[1] <= _RESTART_COMPONENTS + 4 * self.dimension
        if few_bands or len(old.basis) < self.dimension:
            return fit_subspace(members, self.dimension, affine=self.affine)
        origin = members.mean(axis=0) if self.affine else old.origin
        members = members - origin if self.affine else members
        steps = [old.basis]
        for _ in range(2):
            steps.append(unit_length((steps[-1] @ members.T) @ members))
        span = np.linalg.qr(np.concatenate(steps).T)[0]
        found = fit_subspace(members @ span, self.dimension, affine=False)
        return Subspace(origin, found.basis @ span.T)
