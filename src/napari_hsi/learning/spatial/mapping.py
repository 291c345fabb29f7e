"""From an ensemble's scores to a class map: edge-preserving smoothing and label propagation."""

from functools import partial

import numpy as np
from scipy.special import softmax

from ...engine import parallel_map
from ...engine.tiles import split_rows
from ...engine.windows import Window
from ...model import Array
from ..classifier import argmax_with_margin
from . import constants
from .ensemble import Ensemble
from .features import Features, Scene
from .smoothing import smooth_image

_CHUNK = 4096


def map_classes(
    scene: Scene, ensemble: Ensemble, painted: Array | None = None, wanted: Array | None = None
) -> tuple[Array, Array]:
    """Return (y, x) maps of class index + 1 and of confidence, at least where `wanted`.

    `painted` holds the class index + 1 of the pixels of this scene whose class is known, else 0.
    """
    chosen = [n for n, w in enumerate(scene.windows) if wanted is None or wanted[w.core].any()]
    numbers = np.zeros(scene.shape, np.uint8)
    confidence = np.full(scene.shape, np.nan, np.float32)
    results = scene.visit(partial(_window, ensemble, painted), chosen, "Classifying")
    for number, result in zip(chosen, results, strict=True):
        core = scene.windows[number].core
        numbers[core], confidence[core] = result
    return numbers, confidence


def _window(
    ensemble: Ensemble, painted: Array | None, window: Window, features: Features
) -> tuple[Array, Array]:
    valid, (pixel_weight, objects, fields) = features.valid, ensemble.weights.tolist()
    combined = _ensemble_scores(ensemble, features)
    scores = pixel_weight * combined
    if objects:
        scores += objects * smooth_image(combined, features.objects, constants.OBJECT_SMOOTHING)
    if fields:
        scores += fields * smooth_image(combined, features.fields, constants.FIELD_SMOOTHING)
    if painted is not None and (known := painted[window.padded] * valid).any():
        labelled = known[..., None] == np.arange(1, ensemble.classes + 1)
        if fields:
            propagated = smooth_image(labelled, features.fields, constants.PROPAGATION_STRENGTH)
            propagated /= propagated.sum(axis=2, keepdims=True) + constants.PROPAGATION_FLOOR
            scores += constants.PROPAGATION_WEIGHT * fields * propagated
        scores[labelled] = scores.max() + 3
    scores, valid = scores[window.inner], valid[window.inner]
    probabilities = softmax(constants.SOFTMAX_SCALE * scores.reshape(valid.size, -1), axis=1)
    winners, confidence = (x.reshape(valid.shape) for x in argmax_with_margin(probabilities))
    return np.where(valid, winners + 1, 0), np.where(valid, confidence, np.nan)


def _ensemble_scores(ensemble: Ensemble, features: Features) -> Array:
    size, valid = features.valid.size, features.valid.ravel()
    combined = np.zeros((size, ensemble.classes), np.float32)

    def add(rows: slice) -> None:
        if valid[rows].any():
            parts = [image.reshape(size, -1)[rows] for image in features.scales]
            combined[rows] = ensemble.scores(np.hstack(parts))

    parallel_map(add, split_rows(slice(0, size), _CHUNK), "Classifying")
    return combined.reshape(*features.valid.shape, -1)
