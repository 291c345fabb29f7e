"""The matrices of semi-supervised manifold alignment, and their eigenvectors.

Each image's features get a last entry of 1, so that a projection can shift as well as turn: images
with other shares of each class have other means.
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

# Ties are surer than shared classes, so together they outweigh them in W_s.
TIE_WEIGHT = 20.0
# Class means that disagree by less than this share of an axis's variance disagree by chance.
_OPPOSED = 0.3


class Ties(NamedTuple):
    """Pairs of feature vectors, a row each, that two images should place at one latent point."""

    first: int
    second: int
    first_points: Array
    second_points: Array


@dataclass(frozen=True, eq=False)
class Pencil:
    """X Lap X' for the three graphs, each scaled to a total weight of 1."""

    geometry: Array
    same: Array
    different: Array
    blocks: list[slice]


def _with_ones(points: Array) -> Array:
    return np.column_stack([points, np.ones(len(points))])


def build_pencil(images: Sequence[Image], labels: Sequence[Array], ties: Sequence[Ties]) -> Pencil:
    """Compute the matrices from class sums, with no matrix over pairs of pixels."""
    ends = np.cumsum([image.size + 1 for image in images])
    blocks = [slice(end - image.size - 1, end) for image, end in zip(images, ends, strict=True)]
    pooled = np.concatenate(labels)
    classes, counts = np.unique(pooled[pooled > 0], return_counts=True)
    total = counts.sum()
    geometry, same, every = np.zeros((3, ends[-1], ends[-1]))
    sums = np.zeros((len(classes), ends[-1]))
    for image, values, block in zip(images, labels, blocks, strict=True):
        geometry[block, block] = np.pad(image.roughness, (0, 1))
        points = _with_ones(image.features[values > 0])
        members = values[values > 0] == classes[:, None]
        sums[:, block] = members @ points
        same[block, block] = points.T * (counts @ members) @ points
        every[block, block] = total * points.T @ points
    same -= sums.T @ sums
    every -= np.outer(sums.sum(axis=0), sums.sum(axis=0))
    different = (every - same) / (total**2 - counts @ counts)
    same /= max(1, counts @ (counts - 1))
    if ties:
        same = (same + TIE_WEIGHT * _tie_scatter(ties, blocks)) / (1 + TIE_WEIGHT)
    geometry /= sum(image.graph_weight for image in images)
    return Pencil(geometry, same, different, blocks)


def _tie_scatter(ties: Sequence[Ties], blocks: list[slice]) -> Array:
    scatter = np.zeros((blocks[-1].stop,) * 2)
    for tie in ties:
        gaps = np.hstack([_with_ones(tie.first_points), -_with_ones(tie.second_points)])
        entries = np.r_[blocks[tie.first], blocks[tie.second]]
        scatter[np.ix_(entries, entries)] += gaps.T @ gaps
    return scatter / (2 * sum(len(tie.first_points) for tie in ties))


def solve_pencil(
    pencil: Pencil, mu: float, ridge: float, dimensions: int, weighting: Weighting
) -> list[AffineMap]:
    """Return each image's projection, from the `dimensions` smallest eigenvalues."""
    left = mu * pencil.geometry + pencil.same
    # By image, because one with few labels has a far smaller diagonal than one with many.
    for block in pencil.blocks:
        part = left[block, block]
        part += (ridge * part.diagonal().mean() + 1e-12) * np.eye(len(part))
    # The right side is singular with few labels, so the reversed pencil gives 1 / lambda.
    inverse, vectors = linalg.eigh(pencil.different, left)
    inverse, vectors = inverse[::-1][:dimensions], vectors[:, ::-1][:, :dimensions]
    # As they come, with v'(left)v = 1, they are those with v'(right)v = 1 times 1 / sqrt(lambda).
    if weighting == "textbook":
        vectors = vectors / np.where(inverse > 1e-9 * inverse[0], inverse, np.inf)
    vectors = vectors * largest_positive(vectors.T).T
    return [AffineMap(vectors[block][:-1], vectors[block][-1]) for block in pencil.blocks]


def agree_in_sign(
    images: Sequence[Image], labels: Sequence[Array], projections: Sequence[AffineMap]
) -> list[AffineMap]:
    """Mirror each axis on which an image's class means run against those of the images before."""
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
