"""Turns one image's whitened cloud of pixels onto another's, by iterative closest points."""

from functools import partial

import numpy as np

from ..engine import progress
from ..learning.components import components_of
from ..learning.feature_map import AffineMap
from ..model import Array
from ..numerics.neighbours import nearest_index
from ._image import Image, class_means, evenly, shared_classes, thinned

_COMPONENTS = (30, 16)
_POINTS = 1000
_ROUNDS = 20
_LABEL_PULL = 0.1
# In so few dimensions random rotations come near the right one, where class means may mislead.
_FEW_COMPONENTS, _RANDOM_STARTS, _START_POINTS = 4, 12, 200


def match_clouds(fine: Image, coarse: Image, fold: int | None) -> AffineMap:
    """Return a map from the features of `fine` to those of `coarse`, begun from the class means."""
    wide = min(fine.size, _COMPONENTS[0])
    narrow = min(coarse.size, wide, _COMPONENTS[1])
    (sphere, spread), (other_sphere, other_spread) = _sphere(fine, wide), _sphere(coarse, narrow)
    ours, theirs = sphere(fine.features), other_sphere(coarse.features)
    labels, other_labels = fine.training(fold), coarse.training(fold)
    classes = shared_classes(labels, other_labels)
    anchors = class_means(ours, labels, classes).T @ class_means(theirs, other_labels, classes)
    anchors /= len(classes)

    def refined(count: int, rotation: Array) -> Array:
        clouds = evenly(ours[fine.random], count), evenly(theirs[coarse.random], count)
        return _refine(*clouds, anchors, other_spread, rotation)

    rotation = _nearest_rotation(spread[:, None] * anchors * other_spread)
    if wide <= _FEW_COMPONENTS:
        noise = np.random.default_rng(0).normal(size=(_RANDOM_STARTS, wide, narrow))
        starts = map(partial(refined, _START_POINTS), [rotation, *map(_nearest_rotation, noise)])
        rotation = min(starts, key=lambda r: _misfit(ours @ r, labels, theirs, other_labels))
    back = refined(_POINTS, rotation) @ np.linalg.pinv(other_sphere.matrix)
    return sphere.then(AffineMap(back, coarse.features[coarse.random].mean(axis=0)))


def _refine(ours: Array, theirs: Array, anchors: Array, spread: Array, rotation: Array) -> Array:
    """Pair closest points both ways and turn, heeding the weak components more each round."""
    for power in np.linspace(0.8, 0.2, _ROUNDS):
        progress.check()
        weights = spread**power
        moved, fixed = ours @ rotation * weights, theirs * weights
        pull = ours.T @ theirs[nearest_index(moved, fixed)] / len(ours)
        pull += ours[nearest_index(fixed, moved)].T @ theirs / len(theirs)
        rotation = _nearest_rotation((pull / 2 + _LABEL_PULL * anchors) * weights)
    return rotation


def _misfit(ours: Array, labels: Array, theirs: Array, other_labels: Array) -> float:
    """Add the gaps between the two clouds to those between their labels of one class."""
    first, second = thinned(labels, _START_POINTS // 4), thinned(other_labels, _START_POINTS // 4)
    by_class = [
        _gap(ours[first[labels[first] == value]], theirs[second[other_labels[second] == value]])
        for value in shared_classes(labels, other_labels)
    ]
    whole = _gap(evenly(ours, 2 * _START_POINTS), evenly(theirs, 2 * _START_POINTS))
    return whole + float(np.mean(by_class))


def _gap(first: Array, second: Array) -> float:
    """Return the mean distance from the points of the smaller set to the larger."""
    few, many = sorted((first, second), key=len)
    return float(np.linalg.norm(few - many[nearest_index(few, many)], axis=1).mean())


def _sphere(image: Image, count: int) -> tuple[AffineMap, Array]:
    """Return the map to the image's leading components at unit variance, and their spreads."""
    found = components_of(image.features[image.random], count)
    spread = np.sqrt(np.maximum(found.eigenvalues[:count], 1e-9))
    matrix = found.axes.T / spread
    return AffineMap(matrix, -found.mean @ matrix), spread


def _nearest_rotation(matrix: Array) -> Array:
    left, _, right = np.linalg.svd(matrix, full_matrices=False)
    return np.asarray(left @ right)
