"""A trained ensemble as the decision rule of a `Classifier`."""

import numpy as np

from ...engine import Pixels
from ...model import Array
from ..training import read_at
from .cache import current_cache
from .ensemble import Scorer
from .features import Scene
from .mapping import map_classes

_FINGERPRINT_PIXELS = 64


class SpatialRule:
    """Maps any cube with the scene's bands, and lets the paint count on the scene's own image.

    `painted` holds the class index + 1 of the scene's labelled pixels, else 0.
    """

    def __init__(self, scene: Scene, ensemble: Scorer, painted: Array | None = None) -> None:
        self.ensemble, self._noise = ensemble, scene.noise
        self._painted = painted
        if painted is not None:
            # A few spectra by which to recognise the image.
            positions = np.flatnonzero(painted)
            self._few = positions[:: 1 + len(positions) // _FINGERPRINT_PIXELS]
            self._spectra = read_at(scene.pixels.within(None), self._few).spectra

    def map(self, pixels: Pixels, wanted: Array | None) -> tuple[Array, Array]:
        scene = current_cache().find(pixels)
        if scene is None or scene.embedding is not self.ensemble.embedding:
            scene = Scene(pixels, self.ensemble.embedding, self._noise)
            painted = self._painted if self._is_own_image(pixels) else None
        else:
            painted = self._painted
        return map_classes(scene, self.ensemble, painted, pixels.mask if wanted is None else wanted)

    def _is_own_image(self, pixels: Pixels) -> bool:
        if self._painted is None or pixels.shape != self._painted.shape:
            return False
        return bool(np.array_equal(read_at(pixels.within(None), self._few).spectra, self._spectra))
