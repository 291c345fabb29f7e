"""Solves the alignment, choosing its settings by cross-validation on the labels."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from ..engine import parallel_map, progress
from ..learning.feature_map import AffineMap
from ..learning.kernel_ridge import KernelRidge
from ..learning.svm import train_svm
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
from ._image import Image, balanced_subset
from ._inputs import FOLDS
from ._kernel_ridge import train_ridge

# The constants of `ssma`, here and in its other modules, were chosen by trial, looking at the
# accuracy on Indian Pines, Houston, Samson and Jasper Ridge. No scene was held out.
MUS = (0.03, 0.3, 3.0)
RIDGES = (1e-4, 1e-3, 1e-2)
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


class Score(NamedTuple):
    """Accuracy on an image's held-out labels; NaN if none could be held out."""

    pixels: int
    aligned: float
    baseline: float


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
        remaining = (budget - len(own)) // len(self.classes) // (len(labels) - 1)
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


def validate(problem: Problem, setting: Setting) -> list[tuple[float, Score]]:
    """Return, for each image, the latent classifier's weight in the ensemble and the accuracies."""
    by_fold = parallel_map(partial(_held_out, problem, setting), range(FOLDS), "Scoring")
    results = []
    for number, folds in enumerate(zip(*by_fold, strict=True)):
        prior = _LINKED_WEIGHT if problem.has_correspondences(number) else _UNLINKED_WEIGHT
        latent, own, baseline, labels = map(np.concatenate, zip(*folds, strict=True))
        if len(labels) == 0:
            results.append((prior, Score(0, np.nan, np.nan)))
            continue
        difference, residual = latent - own, (labels[:, None] == problem.classes) - own
        best = (difference * residual).sum() / max((difference**2).sum(), 1e-12)
        weight = float(np.clip(best, 0, 1))
        weight += (prior - weight) * _PRIOR_LABELS / (_PRIOR_LABELS + len(labels))
        aligned = problem.classes[(own + weight * difference).argmax(axis=1)]
        accuracies = (float(np.mean(predicted == labels)) for predicted in (aligned, baseline))
        results.append((weight, Score(len(labels), *accuracies)))
    return results


def _held_out(problem: Problem, setting: Setting, fold: int) -> list[tuple[Array, ...]]:
    projections = problem.projections(problem.matrices(fold), setting, fold)
    results: list[tuple[Array, ...]] = []
    for number, image in enumerate(problem.images):
        progress.check()
        held_out = image.folds == fold
        ensemble = problem.ensemble(projections, number, fold)
        member_scores = ensemble.member_scores(image.features[held_out])
        progress.check()
        results.append((*member_scores, _baseline(image, fold, held_out), image.labels[held_out]))
    return results


def _baseline(image: Image, fold: int, held_out: Array) -> Array:
    """Predict with the baseline: an RBF SVM on the image's own standardised bands and labels."""
    labels = image.training(fold)
    kept = balanced_subset(labels, _POOLED_LABELS // len(np.unique(labels[labels > 0])))
    spectra = image.sample.spectra.astype(np.float64)
    spread = spectra[kept].std(axis=0)
    spectra = (spectra - spectra[kept].mean(axis=0)) / np.where(spread > 0, spread, 1)
    return train_svm(spectra[kept], labels[kept], cost=100).predict(spectra[held_out])
