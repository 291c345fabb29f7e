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
from ._correspondences import Bridge, ground_ties
from ._eigenproblem import Pencil, Ties, Weighting, agree_in_sign, build_pencil, solve_pencil
from ._image import Image, thinned
from ._inputs import FOLDS
from ._kernel_ridge import train_ridge

MUS = (0.03, 0.3, 3.0)
RIDGES = (1e-4, 1e-3, 1e-2)
_POOLED_LABELS = 1800
_TRIAL_LABELS = 400
_OWN_NOISE, _FOREIGN_NOISE = 0.02, 0.1
# With few labels the latent classifier's share of the vote stays near these.
_TIED_SHARE, _LOOSE_SHARE = 0.8, 0.25
_PRIOR_LABELS = 40


class Setting(NamedTuple):
    mu: float
    ridge: float


class Score(NamedTuple):
    """Accuracy on an image's held-out labels; NaN if none could be held out."""

    pixels: int
    aligned: float
    alone: float


@dataclass(frozen=True, eq=False)
class Voters:
    """Two classifiers for one image's features: one in the latent space, one on its own labels."""

    projection: AffineMap
    shared: KernelRidge
    whiten: AffineMap
    own: KernelRidge
    deferred: Array

    def votes(self, features: Array) -> tuple[Array, Array]:
        shared, own = self.shared(self.projection(features)), self.own(self.whiten(features))
        return shared, np.where(self.deferred, shared, own)


@dataclass(frozen=True, eq=False)
class Problem:
    """All that is fixed before cross-validation. A fold of None stands for all the labels."""

    images: list[Image]
    bridges: list[Bridge]
    same_ground: bool
    classes: Array
    dimensions: int
    weighting: Weighting

    def ties(self, fold: int | None) -> list[Ties]:
        if self.same_ground:
            return ground_ties(self.images)
        return [bridge.ties(self.images, fold) for bridge in self.bridges]

    def is_tied(self, number: int) -> bool:
        firm = (bridge for bridge in self.bridges if bridge.firm)
        return self.same_ground or any(number in (b.fine, b.coarse) for b in firm)

    def pencil(self, fold: int | None) -> Pencil:
        return build_pencil(self.images, self._labels(fold), self.ties(fold))

    def projections(self, pencil: Pencil, setting: Setting, fold: int | None) -> list[AffineMap]:
        solved = solve_pencil(pencil, *setting, self.dimensions, self.weighting)
        return agree_in_sign(self.images, self._labels(fold), solved)

    def shared(
        self, projections: Sequence[AffineMap], number: int, fold: int | None, budget: int
    ) -> KernelRidge:
        """Train in the latent space on about `budget` labels, image `number`'s own first."""
        labels, each = self._labels(fold), max(2, budget // len(self.classes))
        own = thinned(labels[number], each)
        left = (budget - len(own)) // len(self.classes) // (len(labels) - 1)
        points, values, noise = [], [], []
        for other, (image, projection) in enumerate(zip(self.images, projections, strict=True)):
            kept = own if other == number else thinned(labels[other], max(2, left))
            points.append(projection(image.features[kept]))
            values.append(labels[other][kept])
            noise.append(np.full(len(kept), _OWN_NOISE if other == number else _FOREIGN_NOISE))
        return train_ridge(np.vstack(points), np.hstack(values), self.classes, np.hstack(noise))

    def voters(self, projections: Sequence[AffineMap], number: int, fold: int | None) -> Voters:
        image = self.images[number]
        labels = image.training(fold)
        kept = thinned(labels, _POOLED_LABELS // len(self.classes))
        own = train_ridge(image.whiten(image.features[kept]), labels[kept], self.classes)
        shared = self.shared(projections, number, fold, _POOLED_LABELS)
        # A tied image can take over the classes that are not painted on it.
        deferred = ~np.isin(self.classes, labels) & self.is_tied(number)
        return Voters(projections[number], shared, image.whiten, own, deferred)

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
    pencil, errors = problem.pencil(fold), np.zeros(len(settings))
    for index, setting in enumerate(settings):
        projections = problem.projections(pencil, setting, fold)
        for number, image in enumerate(problem.images):
            progress.check()
            if (held := image.folds == fold).any():
                shared = problem.shared(projections, number, fold, _TRIAL_LABELS)
                scores = shared(projections[number](image.features[held]))
                wrong = scores - (image.labels[held, None] == problem.classes)
                errors[index] += (wrong**2).sum() / np.count_nonzero(image.folds >= 0)
    return errors


def validate(problem: Problem, setting: Setting) -> list[tuple[float, Score]]:
    """Return, for each image, the latent classifier's share of the vote and the scores."""
    rounds = parallel_map(partial(_held_out, problem, setting), range(FOLDS), "Scoring")
    results = []
    for number, folds in enumerate(zip(*rounds, strict=True)):
        prior = _TIED_SHARE if problem.is_tied(number) else _LOOSE_SHARE
        shared, own, alone, labels = map(np.concatenate, zip(*folds, strict=True))
        if len(labels) == 0:
            results.append((prior, Score(0, np.nan, np.nan)))
            continue
        gap, missing = shared - own, (labels[:, None] == problem.classes) - own
        share = float(np.clip((gap * missing).sum() / max((gap**2).sum(), 1e-12), 0, 1))
        share += (prior - share) * _PRIOR_LABELS / (_PRIOR_LABELS + len(labels))
        aligned = problem.classes[(own + share * gap).argmax(axis=1)]
        accuracies = (float(np.mean(guess == labels)) for guess in (aligned, alone))
        results.append((share, Score(len(labels), *accuracies)))
    return results


def _held_out(problem: Problem, setting: Setting, fold: int) -> list[tuple[Array, ...]]:
    projections = problem.projections(problem.pencil(fold), setting, fold)
    results: list[tuple[Array, ...]] = []
    for number, image in enumerate(problem.images):
        progress.check()
        held = image.folds == fold
        votes = problem.voters(projections, number, fold).votes(image.features[held])
        progress.check()
        results.append((*votes, _alone(image, fold, held), image.labels[held]))
    return results


def _alone(image: Image, fold: int, held: Array) -> Array:
    """Predict with the yardstick: an RBF SVM on the image's own standardised bands and labels."""
    labels = image.training(fold)
    kept = thinned(labels, _POOLED_LABELS // len(np.unique(labels[labels > 0])))
    spectra = image.sample.spectra.astype(np.float64)
    spread = spectra[kept].std(axis=0)
    spectra = (spectra - spectra[kept].mean(axis=0)) / np.where(spread > 0, spread, 1)
    return train_svm(spectra[kept], labels[kept], cost=100).predict(spectra[held])
