"""Cross-validation folds that keep neighbouring pixels together.

A *stroke* is a connected region of one class in the labels. Its pixels are strongly correlated,
so testing on some after training on the others overestimates accuracy.
"""

import numpy as np

from ..model import Array

# A stroke with more than this fraction of its class is cut into pieces by `spatial_groups`.
_DOMINANT_STROKE = 0.8


def random_rank(groups: Array, seed: int) -> Array:
    """Number the members of each group from 0, in a random order."""
    return rank_by(groups, np.random.default_rng(seed).random(len(groups)))


def rank_by(groups: Array, keys: Array) -> Array:
    """Number the members of each group from 0, by rising key."""
    order = np.lexsort((keys, groups))
    rank = np.empty(len(groups), np.intp)
    rank[order] = np.arange(len(groups)) - np.searchsorted(groups[order], groups[order])
    return rank


def find_strokes(labels: Array) -> Array:
    """Number the 8-connected regions of a (y, x) label map from 1, class by class."""
    from skimage.measure import label  # slow to import

    strokes, count = label(labels, connectivity=2, return_num=True)
    labelled = labels != 0
    classes = np.zeros(count + 1, labels.dtype)
    classes[strokes[labelled]] = labels[labelled]
    strokes[labelled] = np.argsort(np.argsort(classes, kind="stable"))[strokes[labelled]]
    return np.asarray(strokes)


def stratified_group_folds(targets: Array, groups: Array, folds: int, seed: int) -> Array:
    """Assign each sample to a fold, keeping groups whole and spreading each class over the folds.

    A class with a single group cannot be both trained on and tested: its samples get -1.
    """
    _, first, group_of = np.unique(groups, return_index=True, return_inverse=True)
    _, owner, sizes = np.unique(targets[first], return_inverse=True, return_counts=True)
    fold = (random_rank(owner, seed) + (np.cumsum(sizes) - sizes)[owner]) % folds
    return np.asarray(np.where(sizes[owner] > 1, fold, -1)[group_of])


def tuning_folds(targets: Array, strokes: Array, seed: int, folds: int = 5) -> list[Array]:
    """Return each fold's test mask: whole strokes, or single pixels of a class with one stroke."""
    single = stratified_group_folds(targets, strokes, folds, seed) < 0
    groups = np.where(single, -1 - np.arange(len(targets)), strokes)
    fold = stratified_group_folds(targets, groups, folds, seed)
    return [fold == number for number in np.unique(fold[fold >= 0])]


def spatial_groups(region: Array, positions: Array, pieces: int) -> Array:
    """Group flat `positions` within one class's (y, x) `region`, to be held out together.

    The groups are the strokes, or `pieces` slices along the longer axis if one stroke dominates.
    """
    rows, columns = np.divmod(positions, region.shape[1])
    box = region[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1]
    strokes = find_strokes(box)[rows - rows.min(), columns - columns.min()]
    _, groups, sizes = np.unique(strokes, return_inverse=True, return_counts=True)
    if sizes.max() <= _DOMINANT_STROKE * len(positions):
        return groups
    order = np.argsort(rows if np.ptp(rows) >= np.ptp(columns) else columns, kind="stable")
    return np.argsort(order) * pieces // len(positions)
