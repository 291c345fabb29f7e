"""Extends the labels of a few landmark spectra to all others."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..model import Array
from ..numerics.neighbours import nearest_index
from ..numerics.spectra import unit_length
from ..numerics.subspaces import Subspace, fit_subspace

_SEARCH_COMPONENTS = 32


@dataclass(frozen=True)
class NearestLandmark:
    """Labels spectra as their most similar landmark, searched in the leading components."""

    project: Callable[[Array], Array]
    # The landmarks are centred and scaled, so that float32 can tell them apart.
    centre: Array
    scale: float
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
            # TSC ignores sign, which matters once landmarks can be over 90 degrees apart.
            points, labels = np.vstack([points, -points]), np.tile(labels, 2)
        centre = points.mean(axis=0)
        scale = float(np.abs(points - centre).max(initial=0)) or 1.0
        return cls(project, centre, scale, (points - centre) / scale, labels)

    def __call__(self, spectra: Array) -> Array:
        queries = (self.project(spectra) - self.centre) / self.scale
        return np.asarray(self.labels[nearest_index(queries, self.landmarks)])


def _components(subspace: Subspace, by_angle: bool, spectra: Array) -> Array:
    """Project spectra; with `by_angle`, to unit length and a positive first component."""
    points = np.asarray((spectra - subspace.origin) @ subspace.basis.T)
    return unit_length(points) * np.where(points[:, :1] < 0, -1, 1) if by_angle else points
