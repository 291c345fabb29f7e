"""Cross-validation folds that keep neighbouring pixels together.

A *stroke* is a connected region of one class in the labels. Its pixels are strongly correlated,
so testing on some after training on the others overestimates accuracy.
"""

import numpy as np
from scipy import ndimage

from ..engine import progress
from ..model import Array, LabelMap


def shuffled_rank(groups: Array, seed: int) -> Array:
    """Number the members of each group from 0, in a random order."""
    order = np.lexsort((np.random.default_rng(seed).random(len(groups)), groups))
    rank = np.empty(len(groups), np.intp)
    rank[order] = np.arange(len(groups)) - np.searchsorted(groups[order], groups[order])
    return rank


def find_strokes(painted: Array) -> Array:
    """Number the patches of a (y, x) map of labels from 1; pixels that share a corner touch."""
    strokes, found = np.zeros(painted.shape, np.int32), 0
    for value in LabelMap(painted).counts():
        progress.check()
        own = painted == value
        rows, columns = np.flatnonzero(own.any(axis=1)), np.flatnonzero(own.any(axis=0))
        box = np.s_[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
        numbers, count = ndimage.label(own[box], np.ones((3, 3)))
        np.add(numbers, found, out=strokes[box], where=own[box])
        found += count
    return strokes


def stratified_group_folds(targets: Array, groups: Array, folds: int, seed: int) -> Array:
    """Give each item a fold, keeping groups whole and spreading each class over the folds.

    A class of one group cannot be both learned and tested: its items get -1.
    """
    _, first, group_of = np.unique(groups, return_index=True, return_inverse=True)
    _, owner, sizes = np.unique(targets[first], return_inverse=True, return_counts=True)
    fold = (shuffled_rank(owner, seed) + (np.cumsum(sizes) - sizes)[owner]) % folds
    return np.asarray(np.where(sizes[owner] > 1, fold, -1)[group_of])
