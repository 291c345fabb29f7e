"""The trained classifier that every classification method returns as its result's `model`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..engine import FittedBands, FittedModel, Pixels
from ..engine.threads import serial_blas
from ..model import Array, Cube, LabelMap
from .training import TrainingSet, read_training_set

# From (n, bands) spectra to each one's class index, or -1 for none, and a confidence in 0..1.
Decide = Callable[[Array], tuple[Array, Array]]


class Rule(Protocol):
    """A trained decision rule."""

    def map(self, pixels: Pixels, wanted: Array | None) -> tuple[Array, Array]:
        """Return (y, x) maps of class index + 1 and of confidence, at least where `wanted`."""


@dataclass(frozen=True, eq=False)
class PixelRule:
    """A decision rule that classifies each spectrum without its neighbours."""

    decide: Decide

    def map(self, pixels: Pixels, wanted: Array | None) -> tuple[Array, Array]:
        if wanted is not None:
            pixels = pixels.within(wanted)
        numbers, confidence = pixels.map(self._block, "Classifying")
        return numbers, confidence

    def _block(self, spectra: Array) -> tuple[Array, Array]:
        winners, confidence = self.decide(spectra)
        return (winners + 1).astype(np.uint8), confidence.astype(np.float32)


def argmin_with_margin(costs: Array) -> tuple[Array, Array]:
    """Return the nearest class for (n, k) distances, and 1 - nearest / second nearest."""
    best, second = np.partition(costs, 1, axis=1)[:, :2].T
    return costs.argmin(axis=1), (second - best) / np.where(second > 0, second, 1)


def argmax_with_margin(probabilities: Array) -> tuple[Array, Array]:
    """Return the likeliest class for (n, k) probabilities, and its margin over the second."""
    second, best = np.sort(probabilities, axis=1)[:, -2:].T
    return probabilities.argmax(axis=1), best - second


class Classifier(FittedModel[LabelMap]):
    """A trained classifier.

    Attributes
    ----------
    labels : LabelMap
        The training labels.
    """

    def __init__(self, training: TrainingSet, learn: Callable[[TrainingSet], Rule]) -> None:
        self.labels = training.labels
        self.bands, self._mask = FittedBands.of(training.pixels), training.pixels.mask
        self._values = np.array([0, *training.classes], np.min_scalar_type(training.classes[-1]))
        self._learn, self._rule = learn, learn(training)

    def retrained(self, cube: Cube, held_out: Array) -> Array:
        """Train again without the `held_out` pixels, and return the classes predicted for them."""
        pixels = self.bands.pixels_of(cube).within(self._mask)
        rest = self.labels.replace(data=np.where(held_out, 0, self.labels.data))
        with serial_blas():
            other = Classifier(read_training_set(pixels, rest), self._learn)
            return np.asarray(other._values[other._rule.map(pixels, held_out)[0][held_out]])

    def on(self, pixels: Pixels) -> LabelMap:
        numbers, confidence = self._rule.map(pixels, None)
        return LabelMap(
            self._values[numbers],
            self.labels.names,
            self.labels.colors,
            georef=pixels.cube.georef,
            maps={"confidence": confidence},
            model=self,
        )


def classified(pixels: Pixels, labels: LabelMap, learn: Callable[[TrainingSet], Rule]) -> LabelMap:
    """Train with `learn` and map all the valid pixels."""
    # A copy, because the classifier keeps the labels and the caller may go on painting.
    labels = labels.replace(data=labels.data.copy(), maps={}, model=None)
    return Classifier(read_training_set(pixels, labels), learn).on(pixels)
