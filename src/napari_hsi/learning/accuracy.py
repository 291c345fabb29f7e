"""An accuracy from held-out strokes, with an interval that counts strokes and not pixels."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv

from ..model import Array

_TAIL = 0.05
# A wider interval, or fewer strokes, cannot tell a good map from a poor one.
_WIDEST_USEFUL, _FEWEST_STROKES = 0.3, 10
# Until the strokes show otherwise, as if so many had been all right or all wrong.
_PRIOR_STROKES = 3
# The fraction of a class's strokes that one of five folds trains on.
_MOST_KEPT = 0.8


class Accuracy(NamedTuple):
    """The fraction of held-out pixels that were right, and a 90% interval for the whole map."""

    value: float
    low: float
    high: float
    strokes: int

    @property
    def too_few(self) -> bool:
        """Whether there are too few strokes to tell how good the map is."""
        return self.high - self.low > _WIDEST_USEFUL or self.strokes < _FEWEST_STROKES

    @property
    def sentence(self) -> str:
        """The interval in words, for a report."""
        text = f"The map's accuracy is likely {self.low:.0%} to {self.high:.0%} (90% interval)."
        if self.too_few:
            text += " There are too few strokes to tell; paint more, in other places."
        return text


def accuracy_interval(
    right: Array, strokes: Array, classes: Array, areas: Mapping[int, float] | None = None
) -> Accuracy:
    """Estimate a map's accuracy from pixels that were classified without their own stroke.

    Parameters
    ----------
    right, strokes, classes : ndarray, shape (n,)
        For each held-out pixel, whether it was classified rightly, its stroke and its class.
    areas : mapping, optional
        Each class's area in the map, tested or not, as `LabelMap.counts` gives it. Without them
        the interval is for the held-out predictions alone.
    """
    _, first, stroke_of, sizes = np.unique(
        strokes, return_index=True, return_inverse=True, return_counts=True
    )
    value, errors = float(np.mean(right)), 1 - np.bincount(stroke_of, right) / sizes
    if areas:
        low, high = _for_the_map(errors, sizes, classes[first], areas)
    else:
        count = sizes.sum() ** 2 / (sizes @ sizes)
        low, high = _limit(value, count, _TAIL), _limit(value, count, 1 - _TAIL)
    return Accuracy(value, min(value, low), max(value, high), len(sizes))


def _limit(accuracy: float, count: float, quantile: float) -> float:
    """Return a limit of the Jeffreys interval for `count` independent samples."""
    return float(betaincinv(accuracy * count + 0.5, (1 - accuracy) * count + 0.5, quantile))


def _for_the_map(
    errors: Array, sizes: Array, classes: Array, areas: Mapping[int, float]
) -> tuple[float, float]:
    """Return the limits from each stroke's error rate, weighting the classes by their areas."""
    values, own, counts = np.unique(classes, return_inverse=True, return_counts=True)
    shares = np.array([areas.get(value, 0) for value in values.tolist()]) / sum(areas.values())
    if (tested := float(shares.sum())) == 0:
        return 0.0, 1.0
    weights = (shares / tested / np.bincount(own, sizes))[own] * sizes
    count, error = 1 / float(weights @ weights), float(weights @ errors)
    # A stroke is one sample if its pixels are all right or all wrong, and more if strokes agree.
    rate = (error * count + 0.5) / (count + 1)
    spread = count * float(weights @ (errors - error) ** 2) / (rate * (1 - rate))
    count /= min(1, (spread + _PRIOR_STROKES) / (count - 1 + _PRIOR_STROKES))
    # The map has learned from more strokes than the classifiers that were tested. Its errors are
    # taken to fall with their number, to a power between 1/2 and 1.
    kept = np.minimum(1 - 1 / np.maximum(counts, 2), _MOST_KEPT)[own]
    low = _limit(1 - float(weights @ (errors * kept**0.5)), count, _TAIL)
    high = _limit(1 - float(weights @ (errors * kept)), count, 1 - _TAIL)
    return tested * low, min(1.0, tested * high + 1 - tested)
