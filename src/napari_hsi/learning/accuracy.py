"""An accuracy from held-out strokes, with an interval that counts strokes and not pixels."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv

from ..model import Array

LEVEL = 0.9
# An interval wider than this cannot tell a good map from a poor one.
_WIDEST_USEFUL = 0.3


class Accuracy(NamedTuple):
    """The fraction of held-out pixels that were right, and a 90% interval for the whole map."""

    value: float
    low: float
    high: float
    strokes: int

    @property
    def too_few(self) -> bool:
        """Whether there are too few strokes to tell how good the map is."""
        return self.high - self.low > _WIDEST_USEFUL

    @property
    def sentence(self) -> str:
        """The interval in words, for a report."""
        text = f"The map's accuracy is likely {self.low:.0%} to {self.high:.0%} (90% interval)."
        if self.too_few:
            text += " There are too few strokes to tell it better; paint more, in other places."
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
        Each class's area in the map, tested or not, as `LabelMap.counts` gives it.
    """
    _, sizes = np.unique(strokes, return_counts=True)
    value, count = float(np.mean(right)), sizes.sum() ** 2 / (sizes @ sizes)
    tail = (1 - LEVEL) / 2
    low, high = betaincinv(value * count + 0.5, (1 - value) * count + 0.5, [tail, 1 - tail])
    if areas:
        tested = sum(areas.get(int(k), 0) for k in np.unique(classes)) / sum(areas.values())
        low, high = tested * low, tested * high + 1 - tested
    return Accuracy(value, min(value, float(low)), max(value, float(high)), len(sizes))
