"""The trained classifier that every method returns as its result's `model`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..engine import FittedBands, FittedModel, Pixels
from ..engine.threads import serial_blas
from ..model import Array, Cube, LabelMap
from .training import Training, gather

# From (n, bands) spectra to each one's class index, or -1 for none, and a confidence in 0..1.
Decide = Callable[[Array], tuple[Array, Array]]


class Rule(Protocol):
    """What a method learned."""

    def map(self, pixels: Pixels, wanted: Array | None) -> tuple[Array, Array]:
        """Return (y, x) maps of class index + 1 and of confidence, at least where `wanted`."""


@dataclass(frozen=True, eq=False)
class PixelRule:
    """A rule that looks at one spectrum at a time."""

    decide: Decide

    def map(self, pixels: Pixels, wanted: Array | None) -> tuple[Array, Array]:
        if wanted is not None:
            pixels = Pixels(pixels.cube, wanted, pixels.bands)
        numbers, confidence = pixels.map(self._block, "Classifying")
        return numbers, confidence

    def _block(self, spectra: Array) -> tuple[Array, Array]:
        winners, confidence = self.decide(spectra)
        return (winners + 1).astype(np.uint8), confidence.astype(np.float32)


def least(costs: Array) -> tuple[Array, Array]:
    """Pick the least of (n, k) distances; the confidence is how far the next one lies behind."""
    best, second = np.partition(costs, 1, axis=1)[:, :2].T
    return costs.argmin(axis=1), (second - best) / np.where(second > 0, second, 1)


def greatest(shares: Array) -> tuple[Array, Array]:
    """Pick the greatest of (n, k) probabilities; the confidence is its lead over the next."""
    second, best = np.sort(shares, axis=1)[:, -2:].T
    return shares.argmax(axis=1), best - second


class Classifier(FittedModel[LabelMap]):
    """A trained classifier.

    Attributes
    ----------
    labels : LabelMap
        What it was trained on.
    """

    def __init__(self, training: Training, learn: Callable[[Training], Rule]) -> None:
        self.labels = training.labels
        self.bands, self._mask = FittedBands.of(training.pixels), training.pixels.mask
        self._values = np.array([0, *training.classes], np.min_scalar_type(training.classes[-1]))
        self._learn, self._rule = learn, learn(training)

    def retrained(self, cube: Cube, hidden: Array) -> Array:
        """Train again without the paint flagged in `hidden`, and return the classes given to it."""
        pixels = Pixels(cube, self._mask, self.bands.pixels_of(cube).bands)
        rest = self.labels.replace(data=np.where(hidden, 0, self.labels.data))
        with serial_blas():
            other = Classifier(gather(pixels, rest), self._learn)
            return np.asarray(other._values[other._rule.map(pixels, hidden)[0][hidden]])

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


def classified(pixels: Pixels, labels: LabelMap, learn: Callable[[Training], Rule]) -> LabelMap:
    """Train with `learn` and map all the valid pixels."""
    # A copy, because the classifier keeps the labels and the caller may go on painting.
    labels = labels.replace(data=labels.data.copy(), maps={}, model=None)
    return Classifier(gather(pixels, labels), learn).on(pixels)
