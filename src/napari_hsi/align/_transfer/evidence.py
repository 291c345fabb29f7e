"""Whether an image's labels can be learned from its spectra at all."""

import numpy as np
from scipy.special import stdtr

from ...model import Array
from .._image import FOLDS, balanced_subset
from .._kernel_ridge import train_ridge

_LABELS_PER_CLASS = 60
_SIGNIFICANCE = 0.1


def skill(points: Array, labels: Array, folds: Array, strokes: Array) -> float | None:
    """Return the cross-validated accuracy of single pixels, from 0 for chance to 1.

    It is 0 unless a t-test over the strokes finds that their own class scores above the average,
    and None if too little can be held out. Adjacent pixels are not used, since smoothing lets even
    noise predict the stroke next to it.
    """
    classes = np.unique(labels[labels > 0])
    tested = folds >= 0
    _, groups = np.unique(strokes[tested] * FOLDS + folds[tested], return_inverse=True)
    if len(classes) < 2 or groups.max(initial=0) < 2:
        return None
    scores = np.zeros((len(labels), len(classes)))
    for fold in np.unique(folds[tested]):
        kept = balanced_subset(np.where(folds == fold, 0, labels), _LABELS_PER_CLASS)
        classifier = train_ridge(points[kept], labels[kept], classes, 0.1)
        scores[folds == fold] = classifier(points[folds == fold])
    scores, true = scores[tested], labels[tested, None] == classes
    leads = np.bincount(groups, (scores - scores.mean(axis=0))[true]) / np.bincount(groups)
    t = leads.mean() / max(leads.std(ddof=1) / np.sqrt(len(leads)), 1e-12)
    if stdtr(len(leads) - 1, -t) > _SIGNIFICANCE:
        return 0.0
    chance, right = 1 / len(classes), np.mean(true[np.arange(len(true)), scores.argmax(axis=1)])
    return max(float(right - chance) / (1 - chance), 0.01)
