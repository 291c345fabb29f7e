"""From an ensemble's scores and the paint to a class map."""

from functools import partial

import numpy as np
from scipy import ndimage

from ...engine import parallel_map
from ...engine.pixels import NO_PIXELS
from ...engine.tiles import split_rows
from ...engine.windows import Window
from ...model import Array, HsiError
from . import constants
from .ensemble import Scorer, softmax_by_class
from .features import Features, Scene
from .smoothing import smooth_image

_CHUNK = 8192


def map_classes(
    scene: Scene, ensemble: Scorer, painted: Array | None = None, wanted: Array | None = None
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
    if not numbers.any():
        raise HsiError(NO_PIXELS)
    return numbers, confidence


def _window(
    ensemble: Scorer, painted: Array | None, window: Window, features: Features
) -> tuple[Array, Array]:
    valid = features.valid[window.inner]
    known = None if painted is None else painted[window.padded] * features.valid
    near, support = _propagated(known, window, features)
    support *= constants.PROPAGATION_WEIGHT * ensemble.weights[1]
    numbers, confidence = np.zeros(valid.shape, np.uint8), np.full(valid.shape, np.nan, np.float32)

    def classify(rows: slice) -> None:
        if (inside := valid[rows]).any():
            components, fields = features.components[rows][inside], features.fields[rows][inside]
            scores = ensemble.scores_by_class(components, fields)
            scores[near] += support[rows][inside].T
            numbers[rows][inside], confidence[rows][inside] = _decided(scores)

    height, width = valid.shape
    parallel_map(classify, split_rows(slice(0, height), max(1, _CHUNK // width)), "Classifying")
    if known is not None:
        own = known[window.inner]
        numbers[own > 0], confidence[own > 0] = own[own > 0], 1
    return numbers, confidence


def _propagated(known: Array | None, window: Window, features: Features) -> tuple[Array, Array]:
    """Return the classes painted in a window, and their (y, x, class) shares in nearby fields."""
    if known is None or not known.any():
        return np.empty(0, int), np.empty((*features.fields.shape[:2], 0), np.float32)
    present = np.unique(known[known > 0])
    # A stroke counts about as much as one pixel, so that it does not flood across faint edges.
    side = constants.PAINT_WINDOW
    nearby = ndimage.uniform_filter((known > 0).astype(np.float32), side, mode="constant") * side**2
    flags = (known[..., None] == present) / np.maximum(nearby, 1)[..., None]
    shares = smooth_image(flags, features.edges, constants.PROPAGATION_STRENGTH)[window.inner]
    shares /= shares.sum(axis=2, keepdims=True) + constants.PROPAGATION_FLOOR
    return present - 1, shares


def _decided(scores: Array) -> tuple[Array, Array]:
    """Return the class index + 1 for (classes, n) scores, and its margin in probability."""
    probabilities = softmax_by_class(constants.SOFTMAX_SCALE * scores)
    winners, columns = probabilities.argmax(axis=0), np.arange(scores.shape[1])
    best = probabilities[winners, columns]
    probabilities[winners, columns] = 0
    return winners + 1, best - probabilities.max(axis=0)
