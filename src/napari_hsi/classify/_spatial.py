"""Trains the decision rule of `auto` on one cube's strokes."""

import numpy as np

from ..learning.spatial.cache import current_cache
from ..learning.spatial.ensemble import fit_ensemble, thinned
from ..learning.spatial.rule import SpatialRule
from ..learning.training import TrainingSet


def learn_spatial(seed: int, training: TrainingSet) -> SpatialRule:
    """Train the ensemble on the scene in the current cache."""
    scene = current_cache().scene(training.pixels, seed)
    training = training.take(thinned(training.targets, training.strokes, seed))
    rows = scene.features_at(training.positions)
    ensemble = fit_ensemble(scene, rows, training.targets, training.strokes)
    painted = np.zeros(scene.shape, np.uint8)
    for number, value in enumerate(training.classes, 1):
        painted[training.labels.data == value] = number
    return SpatialRule(scene, ensemble, painted)
