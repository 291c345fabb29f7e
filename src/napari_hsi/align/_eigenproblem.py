"""The matrices of semi-supervised manifold alignment, and their eigenvectors.

Each image's features get a last entry of 1, so that a projection includes an offset: images with
different class proportions have different means.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy import linalg

from ..learning.feature_map import AffineMap
from ..model import Array
from ..numerics.eigen import largest_positive
from ._image import Image, class_means, shared_classes

Weighting = Literal["inverse", "textbook"]

# Correspondences are more reliable than shared classes, so together they outweigh them in W_s.
CORRESPONDENCE_WEIGHT = 20.0
# An axis is flipped only if the class means anticorrelate by this fraction of its variance.
_OPPOSED = 0.3


class Correspondences(NamedTuple):
    """Pairs of feature vectors, a row each, that two images should place at one latent point."""

    first: int
    second: int
    first_points: Array
    second_points: Array


@dataclass(frozen=True, eq=False)
class ScatterMatrices:
    """X Lap X' for the three graphs, each scaled to a total weight of 1."""

    geometry: Array
    same: Array
    different: Array
    blocks: list[slice]


def _with_ones(points: Array) -> Array:
    return np.column_stack([points, np.ones(len(points))])


def scatter_matrices(
    images: Sequence[Image], labels: Sequence[Array], pairs: Sequence[Correspondences]
) -> ScatterMatrices:
    """Compute the matrices from class sums, with no matrix over pairs of pixels."""
    ends = np.cumsum([image.size + 1 for image in images])
    blocks = [slice(end - image.size - 1, end) for image, end in zip(images, ends, strict=True)]
    pooled = np.concatenate(labels)
    classes, counts = np.unique(pooled[pooled > 0], return_counts=True)
    total = counts.sum()
    geometry, same, all_pairs = np.zeros((3, ends[-1], ends[-1]))
    sums = np.zeros((len(classes), ends[-1]))
    for image, values, block in zip(images, labels, blocks, strict=True):
        geometry[block, block] = np.pad(image.scatter, (0, 1))
        points = _with_ones(image.features[values > 0])
        members = values[values > 0] == classes[:, None]
        sums[:, block] = members @ points
        same[block, block] = points.T * (counts @ members) @ points
        all_pairs[block, block] = total * points.T @ points
    same -= sums.T @ sums
    all_pairs -= np.outer(sums.sum(axis=0), sums.sum(axis=0))
    different = (all_pairs - same) / (total**2 - counts @ counts)
    same /= max(1, counts @ (counts - 1))
    if pairs:
        same += CORRESPONDENCE_WEIGHT * _correspondence_scatter(pairs, blocks)
        same /= 1 + CORRESPONDENCE_WEIGHT
    geometry /= sum(image.graph_weight for image in images)
    return ScatterMatrices(geometry, same, different, blocks)


def _correspondence_scatter(pairs: Sequence[Correspondences], blocks: list[slice]) -> Array:
    scatter = np.zeros((blocks[-1].stop,) * 2)
    for pair in pairs:
        differences = np.hstack([_with_ones(pair.first_points), -_with_ones(pair.second_points)])
        entries = np.r_[blocks[pair.first], blocks[pair.second]]
        scatter[np.ix_(entries, entries)] += differences.T @ differences
    return scatter / (2 * sum(len(pair.first_points) for pair in pairs))


def solve_projections(
    matrices: ScatterMatrices, mu: float, ridge: float, dimensions: int, weighting: Weighting
) -> list[AffineMap]:
    """Return each image's projection, from the `dimensions` smallest eigenvalues."""
    left = mu * matrices.geometry + matrices.same
    # By image, because one with few labels has a far smaller diagonal than one with many.
    for block in matrices.blocks:
        part = left[block, block]
        part += (ridge * part.diagonal().mean() + 1e-12) * np.eye(len(part))
    # The right side is singular with few labels, so swap the sides and solve for 1 / lambda.
    reciprocals, vectors = linalg.eigh(matrices.different, left)
    reciprocals, vectors = reciprocals[::-1][:dimensions], vectors[:, ::-1][:, :dimensions]
    # As they come, with v'(left)v = 1, they are those with v'(right)v = 1 times 1 / sqrt(lambda).
    if weighting == "textbook":
        vectors = vectors / np.where(reciprocals > 1e-9 * reciprocals[0], reciprocals, np.inf)
    vectors = vectors * largest_positive(vectors.T).T
    return [AffineMap(vectors[block][:-1], vectors[block][-1]) for block in matrices.blocks]


def align_signs(
    images: Sequence[Image], labels: Sequence[Array], projections: Sequence[AffineMap]
) -> list[AffineMap]:
    """Flip each axis on which an image's class means anticorrelate with the earlier images'."""
    agreed = [projections[0]]
    for number in range(1, len(images)):
        projection, own, known = projections[number], labels[number], np.hstack(labels[:number])
        classes = shared_classes(own, known)
        if len(classes) > 1:
            before = np.vstack([f(i.features) for f, i in zip(agreed, images, strict=False)])
            latent = projection(images[number].features)
            theirs, ours = class_means(before, known, classes), class_means(latent, own, classes)
            centre, spreads = ours.mean(axis=0), before.std(axis=0) * latent.std(axis=0)
            opposed = ((ours - centre) * theirs).mean(axis=0) < -_OPPOSED * spreads
            signs = np.where(opposed, -1.0, 1.0)
            projection = projection.then(AffineMap(np.diag(signs), centre * (1 - signs)))
        agreed.append(projection)
    return agreed
