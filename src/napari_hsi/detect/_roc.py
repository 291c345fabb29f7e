"""Scores a detector against known target pixels."""

from typing import Annotated

import numpy as np

from ..engine import Option, method
from ..model import Cube, HsiError, LabelMap, Report, warn
from ..model.arrays import require_size
from ._hits import Band, Scores, score_map

_MOST_POINTS = 500


@method("ROC curve", short="ROC")
def roc(
    scores: Scores, reference: Annotated[LabelMap, Option("Reference")], *, band: Band = 1
) -> Report:
    """Give the share of the targets found, and of the background raised falsely, at each threshold.

    Parameters
    ----------
    reference : LabelMap
        The true targets; every pixel without a label counts as background. If a class has the name
        of the band's target, it alone counts as the target.

    Returns
    -------
    Report
        The area under the curve, "AUC": 1 if every target pixel scores above all the background,
        and 0.5 for guessing. The rows are up to 500 corners of the curve.

    Examples
    --------
    >>> scores = hsi.Cube.from_array([[[1, 2, 3, 4, 5]]], band_axis=0)
    >>> hsi.detect.roc(scores, hsi.LabelMap([[0, 0, 0, 1, 1]]))["AUC"]
    1.0
    """
    values = score_map(scores, band)
    require_size(reference.shape, values.shape, "reference")
    name = _band_name(scores, band)
    own = [value for value, known in reference.names.items() if known == name]
    wanted, valid = np.isin(reference.data, own) if own else reference.data > 0, np.isfinite(values)
    targets, others = np.sort(values[wanted & valid]), np.sort(values[~wanted & valid])
    if not len(targets):
        raise HsiError("The reference marks no pixel that has a score; paint the true targets.")
    if not len(others):
        raise HsiError("The reference marks every pixel; leave the background without a label.")
    if lost := np.count_nonzero(wanted & ~valid):
        warn(f"{lost} target pixels have no score and were left out.")
    beaten = np.searchsorted(others, targets) + np.searchsorted(others, targets, "right")
    levels = np.unique(targets)[::-1]
    levels = levels[np.unique(np.linspace(0, len(levels) - 1, _MOST_POINTS).round().astype(int))]
    rates = [1 - np.searchsorted(group, levels) / len(group) for group in (others, targets)]
    return Report(
        "ROC curve",
        summary={
            "AUC": float(beaten.mean() / (2 * len(others))),
            "Target pixels": len(targets),
            "Background pixels": len(others),
        },
        columns=["Threshold", "False alarm rate", "Detection rate"],
        rows=np.column_stack([levels, *rates]).tolist(),
        note=f"The targets are the pixels of '{name}'." if own else "",
    )


def _band_name(scores: Cube, band: int) -> str | None:
    return None if scores.band_names is None else scores.band_names[band - 1]
