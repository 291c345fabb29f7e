"""What `auto` learns, and how it turns the experts' scores into a map."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import softmax

from ..engine import Pixels, parallel_map
from ..engine.tiles import split_rows
from ..engine.windows import Window
from ..learning.classifier import greatest
from ..learning.folds import shuffled_rank
from ..learning.training import Training
from ..model import Array
from ._embedding import Embedding
from ._ensemble import Expert, fit_experts
from ._features import Features, Scene
from ._smoothing import diffuse
from .cache import current_cache

_MOST_PIXELS = 2000
# A stroke of n pixels lends this many times sqrt(n): its pixels say much the same.
_STROKE_YIELD = 6.0
_CHUNK = 4096
_OBJECT_SMOOTHING, _FIELD_SMOOTHING, _PAINT_SPREAD = 1.0, 2.5, 10.0
_PAINT_WEIGHT, _FAINT_PAINT = 0.5, 1e-3
_SCORE_SLOPE = 6.0
_RECOGNISED_PIXELS = 64


@dataclass(frozen=True, eq=False)
class _Paint:
    """The paint, and some of the spectra under it by which to know its image again."""

    labels: Array
    classes: Array
    positions: Array
    spectra: Array

    def lies_on(self, pixels: Pixels) -> bool:
        if pixels.shape != self.labels.shape:
            return False
        chosen = np.zeros(pixels.shape, bool)
        chosen.flat[self.positions] = True
        return bool(np.array_equal(pixels.where(chosen).spectra, self.spectra))

    def indicators(self, window: Window, valid: Array) -> Array:
        """Return (y, x, class) flags."""
        return np.asarray((self.labels[window.padded] * valid)[..., None] == self.classes)


@dataclass(frozen=True, eq=False)
class _SpatialRule:
    embedding: Embedding
    step: float
    experts: list[Expert]
    weights: Array
    paint: _Paint
    seed: int

    def map(self, pixels: Pixels, wanted: Array | None) -> tuple[Array, Array]:
        scene = current_cache().find(pixels, self.seed)
        if scene is None or scene.embedding is not self.embedding:
            scene = Scene(pixels, self.embedding, self.step)
            painted = self.paint.lies_on(pixels)
        else:
            painted = True
        wanted = pixels.mask if wanted is None else wanted
        chosen = [n for n, w in enumerate(scene.windows) if wanted is None or wanted[w.core].any()]
        numbers = np.zeros(pixels.shape, np.uint8)
        confidence = np.full(pixels.shape, np.nan, np.float32)
        results = scene.visit(partial(self._window, painted), chosen, "Classifying")
        for number, result in zip(chosen, results, strict=True):
            core = scene.windows[number].core
            numbers[core], confidence[core] = result
        return numbers, confidence

    def _window(self, painted: bool, window: Window, features: Features) -> tuple[Array, Array]:
        valid, (single, objects, fields) = features.valid, self.weights.tolist()
        blend = self._blend(features)
        scores = single * blend
        if objects:
            scores += objects * diffuse(blend, features.objects, _OBJECT_SMOOTHING)
        if fields:
            scores += fields * diffuse(blend, features.fields, _FIELD_SMOOTHING)
        if painted and (paint := self.paint.indicators(window, valid)).any():
            if fields:
                spread = diffuse(paint, features.fields, _PAINT_SPREAD)
                spread /= spread.sum(axis=2, keepdims=True) + _FAINT_PAINT
                scores += _PAINT_WEIGHT * fields * spread
            scores[paint] = scores.max() + 3
        scores, valid = scores[window.inner], valid[window.inner]
        shares = softmax(_SCORE_SLOPE * scores.reshape(valid.size, -1), axis=1)
        winners, confidence = (part.reshape(valid.shape) for part in greatest(shares))
        return np.where(valid, winners + 1, 0), np.where(valid, confidence, np.nan)

    def _blend(self, features: Features) -> Array:
        """Return the experts' weighted (y, x, class) scores."""
        size = features.valid.size
        blend = np.zeros((size, len(self.paint.classes)), np.float32)
        valid = features.valid.ravel()

        def add(rows: slice) -> None:
            for expert, weight, image in zip(
                self.experts, self.weights, features.scales, strict=True
            ):
                if weight and valid[rows].any():
                    blend[rows] += weight * expert.model.centred_scores(
                        image.reshape(size, -1)[rows]
                    )

        parallel_map(add, split_rows(slice(0, size), _CHUNK), "Classifying")
        return blend.reshape(*features.valid.shape, -1)


def learn_spatial(seed: int, training: Training) -> _SpatialRule:
    """Train the experts on the scene in the current cache."""
    scene = current_cache().scene(training.pixels, seed)
    sizes = np.bincount(training.strokes)[training.strokes]
    kept = shuffled_rank(training.strokes, seed) < _STROKE_YIELD * np.sqrt(sizes)
    training = training.take(kept).thinned(_MOST_PIXELS, seed)
    experts, weights = fit_experts(
        _features_at(scene, training.positions), training.targets, training.strokes
    )
    few = training.take(np.arange(0, len(training.targets), 1 + len(kept) // _RECOGNISED_PIXELS))
    paint = _Paint(training.labels.data, training.classes, few.positions, few.spectra)
    return _SpatialRule(scene.embedding, scene.step, experts, weights, paint, seed)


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
