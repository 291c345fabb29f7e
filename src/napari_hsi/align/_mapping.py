"""Turns one image's classifiers into a class map."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import softmax

from ..engine import FittedBands, FittedModel, Pixels, derive_image, derive_spectra, materialize
from ..learning.feature_map import AffineMap
from ..model import Array, Cube, LabelMap
from ._fit import Ensemble
from ._smoothing import HALO, fit_smoother

# A margin of 0.3 over a single other class gives a confidence of about 0.9.
_CONFIDENCE_SLOPE = 8.0


@dataclass(frozen=True, eq=False)
class AlignedClassifier(FittedModel[LabelMap]):
    """Maps the classes in one of the aligned images, or in another from the same sensor."""

    bands: FittedBands
    encode: AffineMap
    ensemble: Ensemble
    latent_weight: float
    classes: Array
    names: dict[int, str]
    colors: dict[int, str]
    spatial: bool

    def on(self, pixels: Pixels) -> LabelMap:
        source = derive_spectra(pixels, self._scores, len(self.classes))
        scores = materialize(Cube(source, name=pixels.cube.name), "Classifying")
        smoother = None
        if self.spatial:
            smoother = fit_smoother(scores, Pixels(scores).sample(100).positions)
        if smoother is not None:
            scores = scores.replace(source=derive_image(scores, smoother, HALO))
        labels, confidence = Pixels(scores).map(partial(_decide, self.classes), "Making the map")
        return LabelMap(
            labels,
            self.names,
            self.colors,
            georef=pixels.cube.georef,
            maps={"confidence": confidence},
            model=self,
            metadata={"neighbour_share": 0.0 if smoother is None else smoother.weight},
        )

    def _scores(self, spectra: Array) -> Array:
        latent, own = self.ensemble.member_scores(self.encode(spectra))
        return np.asarray(own + self.latent_weight * (latent - own))


def _decide(classes: Array, scores: Array) -> tuple[Array, Array]:
    values = classes.astype(np.min_scalar_type(classes.max()))[scores.argmax(axis=1)]
    return values, softmax(_CONFIDENCE_SLOPE * scores, axis=1).max(axis=1).astype(np.float32)
