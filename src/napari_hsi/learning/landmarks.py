"""Extends the labels of a few landmark spectra to all others."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..model import Array
from ..numerics.spectra import unit_length
from ..numerics.subspaces import Subspace, fit_subspace

_SEARCH_COMPONENTS = 32
_BLOCK_SCORES = 250_000


@dataclass(frozen=True)
class NearestLandmark:
    """Labels spectra as their most similar landmark, searched in the leading components."""

    project: Callable[[Array], Array]
    # Centred and scaled, the landmarks can be told apart in float32.
    centre: Array
    scale: float
    # One column for each landmark: its components, then minus half its squared length.
    landmarks: Array
    labels: Array

    @classmethod
    def fit(cls, spectra: Array, labels: Array, *, by_angle: bool = False) -> "NearestLandmark":
        """Take each spectrum as a landmark."""
        points = unit_length(spectra.astype(np.float64)) if by_angle else spectra
        subspace = fit_subspace(points, _SEARCH_COMPONENTS, affine=not by_angle)
        project = partial(_components, subspace, by_angle)
        points = project(spectra)
        if by_angle and points[:, 0].min() < 0.5**0.5:
            # With landmarks over 90 degrees apart, the opposite of one may be the closest.
            points, labels = np.vstack([points, -points]), np.tile(labels, 2)
        centre = points.mean(axis=0)
        scale = float(np.abs(points - centre).max(initial=0)) or 1.0
        points = (points - centre) / scale
        landmarks = np.vstack([points.T, -(points**2).sum(axis=1) / 2], dtype=np.float32)
        return cls(project, centre, scale, landmarks, labels)

    def __call__(self, spectra: Array) -> Array:
        queries = np.ones((len(spectra), len(self.landmarks)), np.float32)
        queries[:, :-1] = (self.project(spectra) - self.centre) / self.scale
        nearest = np.empty(len(spectra), np.intp)
        step = max(1, _BLOCK_SCORES // len(self.labels))
        for start in range(0, len(spectra), step):
            rows = slice(start, start + step)
            nearest[rows] = (queries[rows] @ self.landmarks).argmax(axis=1)
        return np.asarray(self.labels[nearest])


def _components(subspace: Subspace, by_angle: bool, spectra: Array) -> Array:
    """Project spectra; `by_angle` to unit length and onto one side of the first axis."""
    points = np.asarray((spectra - subspace.origin) @ subspace.basis.T)
    return unit_length(points) * np.where(points[:, :1] < 0, -1, 1) if by_angle else points
