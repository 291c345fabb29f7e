"""The decision rule of `auto`: the spatial ensemble, trained on one cube's strokes."""

from dataclasses import dataclass

import numpy as np

from ..engine import Pixels
from ..learning.spatial.embedding import Embedding
from ..learning.spatial.ensemble import Ensemble, fit_ensemble, thinned
from ..learning.spatial.features import Scene
from ..learning.spatial.mapping import map_classes
from ..learning.training import TrainingSet, read_at
from ..model import Array
from .cache import current_cache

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

    def numbers(self) -> Array:
        """Return the map of class index + 1."""
        numbers = np.zeros(self.labels.shape, np.uint8)
        for number, value in enumerate(self.classes, 1):
            numbers[self.labels == value] = number
        return numbers


@dataclass(frozen=True, eq=False)
class _SpatialRule:
    embedding: Embedding
    noise: float
    ensemble: Ensemble
    labelled: _TrainingLabels
    seed: int

    def map(self, pixels: Pixels, wanted: Array | None) -> tuple[Array, Array]:
        scene = current_cache().find(pixels, self.seed)
        if scene is None or scene.embedding is not self.embedding:
            scene = Scene(pixels, self.embedding, self.noise)
            same_image = self.labelled.belongs_to(pixels)
        else:
            same_image = True
        painted = self.labelled.numbers() if same_image else None
        return map_classes(scene, self.ensemble, painted, pixels.mask if wanted is None else wanted)


def learn_spatial(seed: int, training: TrainingSet) -> _SpatialRule:
    """Train the ensemble on the scene in the current cache."""
    scene = current_cache().scene(training.pixels, seed)
    training = training.take(thinned(training.targets, training.strokes, seed))
    rows = scene.features_at(training.positions)
    ensemble = fit_ensemble(scene, rows, training.targets, training.strokes)
    few = training.take(np.arange(0, len(rows), 1 + len(rows) // _FINGERPRINT_PIXELS))
    labelled = _TrainingLabels(training.labels.data, training.classes, few.positions, few.spectra)
    return _SpatialRule(scene.embedding, scene.noise, ensemble, labelled, seed)
