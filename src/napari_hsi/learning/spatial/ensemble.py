"""Three classifiers, of single pixels and of their fields, whose weights follow the scene."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from scipy import linalg

from ...engine import parallel_map
from ...model import Array
from ...numerics.kernels import Exponential
from ..feature_map import AffineMap
from ..folds import random_rank
from ..kernel_ridge import KernelRidge, fit_with_residuals, with_fewer_centres
from ..training import class_limit
from . import constants
from .embedding import Embedding
from .features import Scene


class Scorer(Protocol):
    """What mapping needs of an `Ensemble`, and so of an average of several."""

    @property
    def embedding(self) -> Embedding: ...

    @property
    def weights(self) -> Array: ...

    def scores_by_class(self, components: Array, fields: Array) -> Array: ...


@dataclass(frozen=True, eq=False)
class Ensemble:
    """A trained classifier of the rows that `Scene.features_at` gives.

    Attributes
    ----------
    pixel, field : KernelRidge
        On a pixel's components, and on the smoothed MNF and shape components.
    discriminant : AffineMap
        Log-likelihoods from the shape components.
    log_prior : ndarray, shape (classes,)
    weights : ndarray, shape (2,)
        Those of the pixels and of the fields. They sum to 1.
    """

    embedding: Embedding
    pixel: KernelRidge
    discriminant: AffineMap
    field: KernelRidge
    log_prior: Array
    weights: Array

    @property
    def classes(self) -> int:
        return len(self.log_prior)

    def scores(self, rows: Array) -> Array:
        """Return (n, classes) scores, highest for the likeliest class."""
        count = self.embedding.count
        return self.scores_by_class(rows[:, :count], rows[:, count:]).T

    def scores_by_class(self, components: Array, fields: Array) -> Array:
        """Return the (classes, n) weighted sum of the members' log probabilities."""
        shape, share = self.embedding.shape, constants.DISCRIMINANT_SHARE
        linear = softmax_by_class(np.ascontiguousarray(self.discriminant(components[:, shape]).T))
        scores = (1 - share) * _log(self.pixel(components).T) + share * _log(linear)
        scores += self.log_prior[:, None]
        pixel_weight, field_weight = self.weights.tolist()
        scores *= pixel_weight
        if field_weight:
            scores += field_weight * _log(self.field(fields[:, : shape.stop]).T)
        return np.asarray(scores)


def softmax_by_class(scores: Array) -> Array:
    """Return the softmax of (classes, n) scores."""
    found = np.exp(np.maximum(scores - scores.max(axis=0), -60))
    return np.asarray(found / found.sum(axis=0))


def _log(probabilities: Array) -> Array:
    values = np.ascontiguousarray(probabilities, np.float32)
    return np.asarray(np.log(np.maximum(values, 0) + np.float32(constants.PROBABILITY_FLOOR)))


class Member(NamedTuple):
    """A kernel classifier, and its mean squared errors on left-out pixels and left-out strokes."""

    model: KernelRidge
    errors: Array


def fit_member(
    features: Array, targets: Array, strokes: list[Array], gamma: float, ridge: Array | float
) -> Member:
    """Fit a classifier to (n, d) features. `strokes` index the groups to leave out in turn."""
    kernel, gram = Exponential(features, gamma), Exponential(features, gamma, np.float64)(features)
    counts = np.bincount(targets)
    indicators = targets[:, None] == np.arange(len(counts))
    model, by_pixel, by_stroke = fit_with_residuals(kernel, gram, indicators, ridge, strokes)
    # A class of one pixel is always missed when left out, so it cannot rank the members.
    errors = _mean_square([by_pixel[counts[targets] > 1]]), _mean_square(by_stroke)
    return Member(model, np.array(errors))


def _mean_square(residuals: list[Array]) -> float:
    return sum(float((part**2).sum()) for part in residuals) / max(1, sum(map(len, residuals)))


def fit_discriminant(features: Array, targets: Array, trust: Array, noise: float) -> AffineMap:
    """Fit a linear discriminant to features whose noise is white, with the variance `noise`.

    A few strokes say little about how a class varies, so their covariance is shrunk towards the
    noise's, which comes from neighbouring pixels all over the image.
    """
    shares = (targets == np.arange(targets.max() + 1)[:, None]) * trust
    means = shares @ features / shares.sum(axis=1, keepdims=True)
    deviations = features - means[targets]
    scatter = deviations.T * trust @ deviations
    scatter[np.diag_indices_from(scatter)] += constants.NOISE_PIXELS * noise
    covariance = scatter / (trust.sum() + constants.NOISE_PIXELS)
    matrix = linalg.solve(covariance, means.T, assume_a="pos") / constants.TEMPERATURE
    offset = -(means.T * matrix).sum(axis=0) / 2
    return AffineMap(matrix.astype(np.float32), offset.astype(np.float32))


def thinned(targets: Array, strokes: Array, seed: int) -> Array:
    """Return the indices of the labelled pixels that are worth training on."""
    sizes = np.bincount(strokes)[strokes]
    kept = np.flatnonzero(random_rank(strokes, seed) < constants.STROKE_SAMPLING * np.sqrt(sizes))
    if len(kept) <= constants.MAX_TRAINING_PIXELS:
        return kept
    limit = class_limit(np.bincount(targets[kept]), constants.MAX_TRAINING_PIXELS)
    return np.asarray(kept[random_rank(targets[kept], seed) < limit])


def fit_ensemble(
    scene: Scene,
    rows: Array,
    targets: Array,
    strokes: Array,
    trust: Array | None = None,
    *,
    centres: int = 0,
) -> Ensemble:
    """Train a classifier for `scene`, on rows of its features or of a scene `like` it.

    `targets` are class indices from 0, and `strokes` number the groups of neighbouring pixels.
    `trust`, above 0 and at most 1, lets some rows count less. `centres` limits the kernels' size,
    which by default follows from the scene's.
    """
    embedding, trust = scene.embedding, np.ones(len(rows)) if trust is None else trust
    components, fields = np.split(rows, 2, axis=1)
    numbers, first = np.unique(strokes, return_index=True)
    testable = np.bincount(targets[first])[targets[first]] > 1
    held_out = [np.flatnonzero(strokes == number) for number in numbers[testable]]
    affordable = int(constants.KERNEL_VALUES / math.prod(scene.shape))
    centres = centres or max(constants.FEWEST_CENTRES, affordable)

    def fit(settings: tuple[Array, float, float]) -> Member:
        features, gamma, ridge = settings
        member = fit_member(features, targets, held_out, gamma, ridge / trust)
        if len(features) <= centres:
            return member
        rank = random_rank(targets, 0)
        kept = features[rank < class_limit(np.bincount(targets), centres)]
        return member._replace(
            model=with_fewer_centres(member.model, Exponential(kept, gamma), features)
        )

    inputs = [
        (components, *constants.PIXEL_KERNEL),
        (fields[:, : embedding.shape.stop], *constants.FIELD_KERNEL),
    ]
    pixel, field = parallel_map(fit, inputs, "Training")
    discriminant = fit_discriminant(
        components[:, embedding.shape].astype(np.float64), targets, trust, embedding.shape_noise
    )
    retention = _retention(pixel.model, components, fields, targets, trust)
    tested = sum(map(len, held_out)) / len(targets)
    gains = (pixel.errors + constants.ERROR_FLOORS) / (field.errors + constants.ERROR_FLOORS)
    weight = (
        constants.FIELD_WEIGHT
        * (min(len(retention), constants.MOST_COUNTED_CLASSES) / 6) ** constants.CLASS_POWER
        * retention.mean() ** constants.RETENTION_POWER
        * np.prod(gains ** np.multiply(constants.ERROR_POWERS, (1, tested)))
    )
    prior = _log_prior(np.bincount(targets, trust), retention)
    weights = np.array([1, weight]) / (1 + weight)
    return Ensemble(embedding, pixel.model, discriminant, field.model, prior, weights)


def _retention(
    model: KernelRidge, components: Array, fields: Array, targets: Array, trust: Array
) -> Array:
    """Return the fraction of each class's score that its pixels keep when they are smoothed.

    Smoothing replaces a small object by its surroundings, so it is low for such a class.
    """
    before, after = model.centred_scores(components), model.centred_scores(fields)
    own = np.arange(len(targets)), targets
    kept, whole = (np.bincount(targets, scores[own] * trust) for scores in (after, before))
    retention = np.divide(kept, whole, out=np.ones_like(kept), where=whole > 0)
    return np.asarray(np.clip(retention, constants.LEAST_RETENTION, 1))


def _log_prior(counts: Array, retention: Array) -> Array:
    """Favour the classes with much paint, but allow for small objects holding little."""
    logs, most = np.log(counts), np.log(constants.COUNT_RANGE)
    prior = constants.COUNT_POWER * np.clip(logs - np.median(logs), -most, most)
    return np.asarray(prior - constants.SMALL_POWER * np.log(retention), np.float32)
