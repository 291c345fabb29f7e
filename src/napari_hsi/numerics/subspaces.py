"""Linear and affine subspaces fitted to points, and distances to them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..model import Array

_RANK_TOLERANCE = 1e-12


class Subspace(NamedTuple):
    """An origin of shape (bands,) and orthonormal directions of shape (d, bands), leading first."""

    origin: Array
    basis: Array

    def truncated(self, dimension: int) -> "Subspace":
        """Keep the leading directions."""
        return Subspace(self.origin, self.basis[:dimension])


def fit_subspace(points: Array, dimension: int, *, affine: bool) -> Subspace:
    """Fit the leading singular vectors of (n, bands) points, about their mean if `affine`.

    Directions in which the points do not vary are left out, so the basis may have fewer than
    `dimension` rows.
    """
    points = np.asarray(points, np.float64)
    count, bands = points.shape
    origin = points.mean(axis=0) if affine else np.zeros(bands)
    dimension = min(dimension, count, bands)
    if dimension == 0:
        return Subspace(origin, np.empty((0, bands)))
    centred = points - origin if affine else points
    if count < bands:
        _, singular, basis = linalg.svd(centred, full_matrices=False, lapack_driver="gesvd")
        energy, basis = singular[:dimension] ** 2, basis[:dimension]
    else:
        energy, vectors = np.linalg.eigh(centred.T @ centred)
        energy, basis = energy[::-1][:dimension], vectors.T[::-1][:dimension]
    # Centring identical points leaves rounding error, which must not count as a direction.
    floor = _RANK_TOLERANCE * (energy[0] + _RANK_TOLERANCE * count * (origin @ origin))
    return Subspace(origin, np.ascontiguousarray(basis[energy > floor]))


def residuals(points: Array, subspaces: Sequence[Subspace]) -> Array:
    """Return the squared distance of each point to each subspace, (n, subspaces), in float64."""
    origins = np.array([subspace.origin for subspace in subspaces])
    centre = origins.mean(axis=0)
    origins = origins - centre
    points = points - centre
    directions = np.concatenate([subspace.basis for subspace in subspaces])
    owner = np.repeat(np.arange(len(subspaces)), [len(subspace.basis) for subspace in subspaces])
    products = points @ np.concatenate([origins, directions]).T
    along = products[:, len(origins) :] - np.einsum("ij,ij->i", directions, origins[owner])
    squares = np.einsum("ij,ij->i", origins, origins) - 2 * products[:, : len(origins)]
    squares += np.einsum("ij,ij->i", points, points)[:, None]
    squares -= np.square(along, out=along) @ np.eye(len(subspaces))[owner]
    return np.asarray(np.maximum(squares, 0))
