"""Rotates one image's whitened pixels onto another's, by iterative closest points (ICP)."""

from functools import partial

import numpy as np

from ..engine import progress
from ..learning.components import components_of
from ..learning.feature_map import AffineMap
from ..model import Array
from ..numerics.neighbours import nearest_index
from ._image import Image, balanced_subset, class_means, evenly_spaced, shared_classes

_COMPONENTS = (30, 16)
_POINTS = 1000
_ITERATIONS = 20
_LABEL_WEIGHT = 0.1
# In so few dimensions the class means may mislead, and random rotations make good starts.
_FEW_COMPONENTS, _RANDOM_STARTS, _START_POINTS = 4, 12, 200


def match_distributions(fine: Image, coarse: Image, fold: int | None) -> AffineMap:
    """Return a map from the features of `fine` to those of `coarse`, initialised by class means."""
    wide = min(fine.size, _COMPONENTS[0])
    narrow = min(coarse.size, wide, _COMPONENTS[1])
    whiten, spread = _whitening(fine, wide)
    other_whiten, other_spread = _whitening(coarse, narrow)
    ours, theirs = whiten(fine.features), other_whiten(coarse.features)
    labels, other_labels = fine.training(fold), coarse.training(fold)
    classes = shared_classes(labels, other_labels)
    our_means = class_means(ours, labels, classes)
    class_products = our_means.T @ class_means(theirs, other_labels, classes)
    class_products /= len(classes)

    def refined(count: int, rotation: Array) -> Array:
        moving, fixed = ours[fine.random], theirs[coarse.random]
        moving, fixed = evenly_spaced(moving, count), evenly_spaced(fixed, count)
        return _refine(moving, fixed, class_products, other_spread, rotation)

    rotation = _nearest_rotation(spread[:, None] * class_products * other_spread)
    if wide <= _FEW_COMPONENTS:
        noise = np.random.default_rng(0).normal(size=(_RANDOM_STARTS, wide, narrow))
        starts = map(partial(refined, _START_POINTS), [rotation, *map(_nearest_rotation, noise)])
        rotation = min(starts, key=lambda r: _mismatch(ours @ r, labels, theirs, other_labels))
    back = refined(_POINTS, rotation) @ np.linalg.pinv(other_whiten.matrix)
    return whiten.then(AffineMap(back, coarse.features[coarse.random].mean(axis=0)))


def _refine(
    ours: Array, theirs: Array, class_products: Array, spread: Array, rotation: Array
) -> Array:
    """Alternate nearest-neighbour pairing and Procrustes rotation; weak components gain weight."""
    for power in np.linspace(0.8, 0.2, _ITERATIONS):
        progress.check()
        weights = spread**power
        moved, fixed = ours @ rotation * weights, theirs * weights
        cross_products = ours.T @ theirs[nearest_index(moved, fixed)] / len(ours)
        cross_products += ours[nearest_index(fixed, moved)].T @ theirs / len(theirs)
        products = cross_products / 2 + _LABEL_WEIGHT * class_products
        rotation = _nearest_rotation(products * weights)
    return rotation


def _mismatch(ours: Array, labels: Array, theirs: Array, other_labels: Array) -> float:
    """Add the distance between the two point sets to the mean distance within each class."""
    first, second = (balanced_subset(x, _START_POINTS // 4) for x in (labels, other_labels))
    by_class = [
        _mean_distance(ours[first[labels[first] == v]], theirs[second[other_labels[second] == v]])
        for v in shared_classes(labels, other_labels)
    ]
    whole = _mean_distance(*(evenly_spaced(x, 2 * _START_POINTS) for x in (ours, theirs)))
    return whole + float(np.mean(by_class))


def _mean_distance(first: Array, second: Array) -> float:
    """Return the mean distance from the points of the smaller set to the larger."""
    few, many = sorted((first, second), key=len)
    return float(np.linalg.norm(few - many[nearest_index(few, many)], axis=1).mean())


def _whitening(image: Image, count: int) -> tuple[AffineMap, Array]:
    """Return the map to the image's leading components at unit variance, and their spreads."""
    found = components_of(image.features[image.random], count)
    spread = np.sqrt(np.maximum(found.eigenvalues[:count], 1e-9))
    matrix = found.axes.T / spread
    return AffineMap(matrix, -found.mean @ matrix), spread


def _nearest_rotation(matrix: Array) -> Array:
    left, _, right = np.linalg.svd(matrix, full_matrices=False)
    return np.asarray(left @ right)
