"""Solves the alignment, choosing its settings by cross-validation on the labels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from ..engine import parallel_map, progress
from ..learning.feature_map import AffineMap
from ..learning.kernel_ridge import KernelRidge
from ..model import Array
from ._correspondences import Link
from ._eigenproblem import (
    Correspondences,
    ScatterMatrices,
    Weighting,
    align_signs,
    scatter_matrices,
    solve_projections,
)
from ._image import FOLDS, Image, balanced_subset
from ._kernel_ridge import train_ridge
from ._scores import Predictions

# The constants of `ssma`, here and in its other modules, were chosen by trial, looking at the
# accuracy on Indian Pines, Houston, Samson and Jasper Ridge. No scene was held out.
MUS = (0.03, 0.3, 3.0)
RIDGES = (1e-4, 1e-3, 1e-2)
_MOST_AXES = 30
_POOLED_LABELS = 1800
_TUNING_LABELS = 400
_OWN_RIDGE, _OTHER_RIDGE = 0.02, 0.1
# The latent classifier's weight in the ensemble is shrunk towards one of these priors, which count
# as much as _PRIOR_LABELS labels.
_LINKED_WEIGHT, _UNLINKED_WEIGHT = 0.8, 0.25
_PRIOR_LABELS = 40


class Setting(NamedTuple):
    mu: float
    ridge: float


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Two classifiers for one image's features: one in the latent space, one on its own labels."""

    projection: AffineMap
    latent: KernelRidge
    whiten: AffineMap
    own: KernelRidge
    latent_only: Array

    def member_scores(self, features: Array) -> tuple[Array, Array]:
        latent, own = self.latent(self.projection(features)), self.own(self.whiten(features))
        return latent, np.where(self.latent_only, latent, own)


@dataclass(frozen=True, eq=False)
class Problem:
    """All that is fixed before cross-validation. A fold of None stands for all the labels."""

    images: list[Image]
    links: list[Link]
    colocated: list[Correspondences]
    classes: Array
    dimensions: int
    weighting: Weighting
    latent_only: bool = False

    def alone(self, number: int) -> "Problem":
        """Return the same problem without the other images."""
        image = self.images[number]
        axes = min(self.dimensions, image.size)
        return replace(self, images=[image], links=[], colocated=[], dimensions=axes)

    def pairs(self, fold: int | None) -> list[Correspondences]:
        return self.colocated + [link.pairs(self.images, fold) for link in self.links]

    def has_correspondences(self, number: int) -> bool:
        ends = [(link.fine, link.coarse) for link in self.links if link.reliable]
        ends += [(pair.first, pair.second) for pair in self.colocated]
        return any(number in pair for pair in ends)

    def matrices(self, fold: int | None) -> ScatterMatrices:
        return scatter_matrices(self.images, self._labels(fold), self.pairs(fold))

    def projections(
        self, matrices: ScatterMatrices, setting: Setting, fold: int | None
    ) -> list[AffineMap]:
        solved = solve_projections(matrices, *setting, self.dimensions, self.weighting)
        return align_signs(self.images, self._labels(fold), solved)

    def latent(
        self, projections: Sequence[AffineMap], number: int, fold: int | None, budget: int
    ) -> KernelRidge:
        """Train in the latent space on about `budget` labels, image `number`'s own first."""
        labels, each = self._labels(fold), max(2, budget // len(self.classes))
        own = balanced_subset(labels[number], each)
        remaining = (budget - len(own)) // len(self.classes) // max(1, len(labels) - 1)
        points, values, ridges = [], [], []
        for other, (image, projection) in enumerate(zip(self.images, projections, strict=True)):
            kept = own if other == number else balanced_subset(labels[other], max(2, remaining))
            points.append(projection(image.features[kept]))
            values.append(labels[other][kept])
            ridges.append(np.full(len(kept), _OWN_RIDGE if other == number else _OTHER_RIDGE))
        return train_ridge(np.vstack(points), np.hstack(values), self.classes, np.hstack(ridges))

    def ensemble(self, projections: Sequence[AffineMap], number: int, fold: int | None) -> Ensemble:
        image = self.images[number]
        labels = image.training(fold)
        kept = balanced_subset(labels, _POOLED_LABELS // len(self.classes))
        own = train_ridge(image.whiten(image.features[kept]), labels[kept], self.classes)
        latent = self.latent(projections, number, fold, _POOLED_LABELS)
        # With correspondences, the latent classifier predicts the classes that this image lacks.
        latent_only = ~np.isin(self.classes, labels) & self.has_correspondences(number)
        return Ensemble(projections[number], latent, image.whiten, own, latent_only)

    def _labels(self, fold: int | None) -> list[Array]:
        return [image.training(fold) for image in self.images]


def latent_axes(images: Sequence[Image], classes: int) -> int:
    """Return enough axes to separate the classes and to keep the smallest image's features."""
    sizes = [image.size for image in images]
    kept = min(*sizes, max(2 * classes, 10), _MOST_AXES)
    return max(kept, min(classes - 1, max(sizes)))


def choose_setting(problem: Problem, mu: float | None, ridge: float | None) -> Setting:
    """Return the setting under which the latent space best predicts the held-out labels."""
    mus, ridges = MUS if mu is None else (mu,), RIDGES if ridge is None else (ridge,)
    settings = [Setting(*pair) for pair in product(mus, ridges)]
    if len(settings) == 1:
        return settings[0]
    errors = parallel_map(partial(_errors, problem, settings), range(FOLDS), "Choosing settings")
    return settings[int(np.sum(errors, axis=0).argmin())]


def _errors(problem: Problem, settings: list[Setting], fold: int) -> Array:
    matrices, errors = problem.matrices(fold), np.zeros(len(settings))
    for index, setting in enumerate(settings):
        projections = problem.projections(matrices, setting, fold)
        for number, image in enumerate(problem.images):
            progress.check()
            if (held_out := image.folds == fold).any():
                latent = problem.latent(projections, number, fold, _TUNING_LABELS)
                scores = latent(projections[number](image.features[held_out]))
                residuals = scores - (image.labels[held_out, None] == problem.classes)
                errors[index] += (residuals**2).sum() / np.count_nonzero(image.folds >= 0)
    return errors


def validate(problem: Problem, setting: Setting) -> list[tuple[float, Predictions]]:
    """Return, for each image, the latent classifier's weight and the held-out predictions.

    The control is this very procedure on the image alone, so a gain is due to the other images.
    """
    return [
        (weight, Predictions(aligned, _cross_validated(problem.alone(number), setting)[0][1]))
        for number, (weight, aligned) in enumerate(_cross_validated(problem, setting))
    ]


def _cross_validated(problem: Problem, setting: Setting) -> list[tuple[float, Array]]:
    by_fold = parallel_map(partial(_held_out, problem, setting), range(FOLDS), "Scoring")
    results = []
    for number, image in enumerate(problem.images):
        latent, own = np.zeros((2, len(image.labels), len(problem.classes)))
        for fold, scores in enumerate(by_fold):
            predicted = image.predicted_in(fold)
            latent[predicted], own[predicted] = scores[number]
        held_out = image.folds >= 0
        difference = (latent - own)[held_out]
        residual = ((image.labels[:, None] == problem.classes) - own)[held_out]
        best = (difference * residual).sum() / max((difference**2).sum(), 1e-12)
        weight = float(np.clip(best, 0, 1))
        prior = _LINKED_WEIGHT if problem.has_correspondences(number) else _UNLINKED_WEIGHT
        weight += (prior - weight) * _PRIOR_LABELS / (_PRIOR_LABELS + len(residual))
        weight = 1.0 if problem.latent_only else weight
        classes = problem.classes[(own + weight * (latent - own)).argmax(axis=1)]
        results.append((weight, np.where(own.any(axis=1), classes, 0)))
    return results


def _held_out(problem: Problem, setting: Setting, fold: int) -> list[tuple[Array, Array]]:
    projections = problem.projections(problem.matrices(fold), setting, fold)
    results = []
    for number, image in enumerate(problem.images):
        progress.check()
        ensemble = problem.ensemble(projections, number, fold)
        results.append(ensemble.member_scores(image.features[image.predicted_in(fold)]))
    return results
