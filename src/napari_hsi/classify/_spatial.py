"""The decision rule of `auto`: ensemble scores, edge-preserving smoothing, label propagation."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import softmax

from ..engine import Pixels, parallel_map
from ..engine.tiles import split_rows
from ..engine.windows import Window
from ..learning.classifier import argmax_with_margin
from ..learning.folds import random_rank
from ..learning.kernel_ridge import KernelRidge
from ..learning.training import TrainingSet, read_at
from ..model import Array
from ..learning.spatial import constants
from ..learning.spatial.embedding import Embedding
from ..learning.spatial.ensemble import fit_ensemble
from ..learning.spatial.features import Features, Scene
from ..learning.spatial.smoothing import smooth_image
from .cache import current_cache

_CHUNK = 4096
_FINGERPRINT_PIXELS = 64


@dataclass(frozen=True, eq=False)
class _TrainingLabels:
    """The labels, and a few of their spectra by which to recognise the training image."""

    labels: Array
    classes: Array
    positions: Array
    spectra: Array

    def belongs_to(self, pixels: Pixels) -> bool:
        if pixels.shape != self.labels.shape:
            return False
        return bool(np.array_equal(read_at(pixels, self.positions).spectra, self.spectra))

    def indicators(self, window: Window, valid: Array) -> Array:
        """Return (y, x, class) flags."""
        return np.asarray((self.labels[window.padded] * valid)[..., None] == self.classes)


@dataclass(frozen=True, eq=False)
class _SpatialRule:
    embedding: Embedding
    noise: float
    models: list[KernelRidge]
    weights: Array
    labelled: _TrainingLabels
    seed: int

    def map(self, pixels: Pixels, wanted: Array | None) -> tuple[Array, Array]:
        scene = current_cache().find(pixels, self.seed)
        if scene is None or scene.embedding is not self.embedding:
            scene = Scene(pixels, self.embedding, self.noise)
            same_image = self.labelled.belongs_to(pixels)
        else:
            same_image = True
        wanted = pixels.mask if wanted is None else wanted
        chosen = [n for n, w in enumerate(scene.windows) if wanted is None or wanted[w.core].any()]
        numbers = np.zeros(pixels.shape, np.uint8)
        confidence = np.full(pixels.shape, np.nan, np.float32)
        results = scene.visit(partial(self._window, same_image), chosen, "Classifying")
        for number, result in zip(chosen, results, strict=True):
            core = scene.windows[number].core
            numbers[core], confidence[core] = result
        return numbers, confidence

    def _window(self, same_image: bool, window: Window, features: Features) -> tuple[Array, Array]:
        valid, (pixel_weight, objects, fields) = features.valid, self.weights.tolist()
        combined = self._ensemble_scores(features)
        scores = pixel_weight * combined
        if objects:
            scores += objects * smooth_image(combined, features.objects, constants.OBJECT_SMOOTHING)
        if fields:
            scores += fields * smooth_image(combined, features.fields, constants.FIELD_SMOOTHING)
        if same_image and (labelled := self.labelled.indicators(window, valid)).any():
            if fields:
                propagated = smooth_image(labelled, features.fields, constants.PROPAGATION_STRENGTH)
                propagated /= propagated.sum(axis=2, keepdims=True) + constants.PROPAGATION_FLOOR
                scores += constants.PROPAGATION_WEIGHT * fields * propagated
            scores[labelled] = scores.max() + 3
        scores, valid = scores[window.inner], valid[window.inner]
        probabilities = softmax(constants.SOFTMAX_SCALE * scores.reshape(valid.size, -1), axis=1)
        winners, confidence = (x.reshape(valid.shape) for x in argmax_with_margin(probabilities))
        return np.where(valid, winners + 1, 0), np.where(valid, confidence, np.nan)

    def _ensemble_scores(self, features: Features) -> Array:
        """Return the ensemble's weighted (y, x, class) scores."""
        size = features.valid.size
        combined = np.zeros((size, len(self.labelled.classes)), np.float32)
        valid = features.valid.ravel()

        def add(rows: slice) -> None:
            for model, weight, image in zip(
                self.models, self.weights, features.scales, strict=True
            ):
                if weight and valid[rows].any():
                    combined[rows] += weight * model.centred_scores(image.reshape(size, -1)[rows])

        parallel_map(add, split_rows(slice(0, size), _CHUNK), "Classifying")
        return combined.reshape(*features.valid.shape, -1)


def learn_spatial(seed: int, training: TrainingSet) -> _SpatialRule:
    """Train the ensemble on the scene in the current cache."""
    scene = current_cache().scene(training.pixels, seed)
    sizes = np.bincount(training.strokes)[training.strokes]
    kept = random_rank(training.strokes, seed) < constants.STROKE_SAMPLING * np.sqrt(sizes)
    training = training.take(kept).subsampled(constants.MAX_TRAINING_PIXELS, seed)
    scales = _features_at(scene, training.positions)
    models, weights = fit_ensemble(scales, training.targets, training.strokes)
    few = training.take(np.arange(0, len(training.targets), 1 + len(kept) // _FINGERPRINT_PIXELS))
    labelled = _TrainingLabels(training.labels.data, training.classes, few.positions, few.spectra)
    return _SpatialRule(scene.embedding, scene.noise, models, weights, labelled, seed)


def _features_at(scene: Scene, positions: Array) -> list[Array]:
    """Return each scale's (n, d) features at flat positions."""
    rows, columns = np.divmod(positions, scene.shape[1])

    def inside(window: Window) -> Array:
        y, x = window.core
        within = (rows >= y.start) & (rows < y.stop) & (columns >= x.start) & (columns < x.stop)
        return np.flatnonzero(within)

    def pick(window: Window, features: Features) -> list[Array]:
        own, (y, x) = inside(window), window.padded
        at = rows[own] - y.start, columns[own] - x.start
        return [own, *(image[at] for image in features.scales)]

    chosen = [number for number, window in enumerate(scene.windows) if len(inside(window))]
    parts = zip(*scene.visit(pick, chosen, "Finding edges"), strict=True)
    order, *scales = map(np.concatenate, parts)
    return [scale[np.argsort(order)] for scale in scales]
