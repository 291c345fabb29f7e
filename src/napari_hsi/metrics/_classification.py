"""How often a class map is right, on pixels that it did not learn from."""

import numpy as np

from .. import measure
from ..engine import Mask, method, progress
from ..engine.grids import regrid_labels
from ..engine.ground import Ground
from ..engine.pairing import Pairs, pair_classes
from ..engine.pixels import as_mask
from ..learning.accuracy import Accuracy, accuracy_interval
from ..learning.classifier import Classifier
from ..learning.folds import find_strokes, stratified_group_folds
from ..learning.spatial.cache import current_cache
from ..learning.training import quoted
from ..model import Array, Cube, HsiError, LabelMap, Report, collect_warnings
from ..model.arrays import require_size
from ..model.report import Cell
from ._confusion import Confusion, confusion

_FOLDS = 5


@method("Classification accuracy")
def score_classification(
    result: LabelMap,
    reference: LabelMap | None = None,
    *,
    pairs: Pairs = None,
    training: LabelMap | None = None,
    cube: Cube | None = None,
    mask: Mask = None,
) -> Report:
    """Score a class map against reference labels, or else on strokes held out from training.

    Training pixels are never scored, and the report's note says which way was used.

    Parameters
    ----------
    result : LabelMap
        The class map.
    reference : LabelMap, optional
        The true classes. Unless `pairs` says otherwise, they are paired with the map's by name,
        then with the class whose training pixels lie on them, and then by value.
    training : LabelMap, optional
        The pixels to leave out. A result of `classify` knows its own; give them for a map that
        was read from a file.
    cube : Cube, optional
        The classified cube, needed without a reference: the classifier is trained again up to
        five times, each time without some of the strokes, and scored on those.

    Returns
    -------
    Report
        "Overall accuracy", "Average accuracy" and "Kappa"; for each class its precision, recall
        and mapped area; and the confusion matrix. Held-out strokes also give a 90% interval for
        the whole map, as "Overall accuracy, low" and "Overall accuracy, high".

    References
    ----------
    Cohen, J. (1960). A coefficient of agreement for nominal scales. Educational and Psychological
    Measurement 20(1), 37-46. doi:10.1177/001316446002000104

    Examples
    --------
    >>> mapped, reference = hsi.LabelMap([[1, 1, 2, 2]]), hsi.LabelMap([[1, 2, 2, 2]])
    >>> report = hsi.metrics.score_classification(mapped, reference)
    >>> report["Overall accuracy"], report["Kappa"]
    (0.75, 0.5)
    """
    scored = np.ones(result.shape, bool) if mask is None else as_mask(mask, result.shape)
    if "confidence" in result.maps:  # no-data is not a mistake, whereas a rejected pixel is
        scored &= ~np.isnan(result.maps["confidence"])
    if reference is None:
        counted, note, interval = _on_held_out_strokes(result, cube, scored)
        return _report(result, counted, result.names, note, interval)
    require_size(reference.shape, result.shape, "reference labels")
    note = "Scored against the reference"
    if (training := training or _own_training(result)) is None:
        note += ". The map's training pixels are not known, or lie in another image."
    else:
        require_size(training.shape, result.shape, "training labels")
        used = training.data != 0
        scored &= ~used
        note += f", with the {np.count_nonzero(used)} training pixels left out."
    pairing = pair_classes(result, reference, pairs, scored=scored, training=training)
    left_out = [name for v, name in reference.names.items() if pairing.partners[v] is None]
    reference = pairing.applied(reference, result)
    note += f" {pairing.note}".rstrip() + (f" Left out: {quoted(left_out)}." if left_out else "")
    counted = confusion(reference.data, result.data, scored)
    if counted.counts.size == 0:
        raise HsiError(
            "The reference has no valid labelled pixel outside the training pixels; choose "
            "another reference, or none to hold out whole strokes."
        )
    if unknown := [reference.names[v] for v in counted.rows.tolist() if v not in result.names]:
        note += f" The map has no class for {quoted(unknown)}, whose pixels count as wrong."
    report = _report(result, counted, reference.names | result.names, note)
    report.pairs = pairing.partners
    return report


def _own_training(result: LabelMap) -> LabelMap | None:
    """Return the training labels if they fit the map, which may be of another date."""
    if isinstance(result.model, Classifier):
        return result.model.labels if result.model.labels.shape == result.shape else None
    record = result.record  # an outside method may have no model
    if record and record.method.startswith("classify.") and "labels" in record.arguments:
        return regrid_labels(record.arguments["labels"], result.georef, result.shape)
    return None


def _on_held_out_strokes(
    result: LabelMap, cube: Cube | None, scored: Array
) -> tuple[Confusion, str, Accuracy]:
    model = result.model
    trained_here = result.record is not None and result.record.method.startswith("classify.")
    if not isinstance(model, Classifier) or not trained_here:
        raise HsiError(
            "This map was edited, was not trained on its own image, or has no classifier to "
            "train again; give reference labels."
        )
    if cube is None:
        raise HsiError("Give reference labels, or cube= to score on held-out strokes.")
    require_size(result.shape, cube.shape[1:], "class maps")
    painted = (model.labels.data != 0) & ~np.isnan(result.maps["confidence"])
    truth, strokes = model.labels.data[painted], find_strokes(model.labels.data)[painted]
    folds = stratified_group_folds(truth, strokes, _FOLDS, seed=0)
    tested = (folds >= 0) & scored[painted]
    if not tested.any():
        raise HsiError(
            "There are too few strokes to tell the accuracy, which needs pixels that were not "
            "trained on: paint a second, separate stroke for each class, or choose a reference "
            "layer."
        )
    found = np.zeros_like(truth)
    with current_cache(keep=True).in_use(), collect_warnings(lambda _: None):
        for fold in progress.steps(np.unique(folds[tested]).tolist(), "Holding out strokes"):
            hidden = np.zeros(result.shape, bool)
            hidden[painted] = folds == fold
            found[folds == fold] = model.retrained(cube, hidden)
    note = (
        f"Scored by holding out whole strokes: each of {len(np.unique(strokes[tested]))} was "
        "classified after training without it."
    )
    if alone := [model.labels.names[value] for value in np.unique(truth[folds < 0]).tolist()]:
        note += f" Not scored, for want of a second stroke: {quoted(alone)}."
    mapped = result.counts() if scored.all() else LabelMap(result.data * scored).counts()
    interval = accuracy_interval((found == truth)[tested], strokes[tested], truth[tested], mapped)
    return confusion(truth, found, tested), f"{note} {interval.sentence}", interval


def _report(
    result: LabelMap,
    counted: Confusion,
    names: dict[int, str],
    note: str,
    interval: Accuracy | None = None,
) -> Report:
    areas = result.counts()
    values = np.array(sorted({*counted.rows.tolist(), *areas}))
    rejected = counted.columns[0] == 0
    columns = np.append(values, 0) if rejected else values
    counts = np.zeros((len(values), len(columns)), np.int64)
    across = np.where(counted.columns == 0, -1, np.searchsorted(values, counted.columns))
    counts[np.ix_(np.searchsorted(values, counted.rows), across)] = counted.counts

    total, right = int(counts.sum()), counts.diagonal()
    true, mapped = counts.sum(axis=1), counts.sum(axis=0)[: len(values)]
    overall, chance = right.sum() / total, (true / total) @ (mapped / total)
    summary: dict[str, Cell] = {
        "Overall accuracy": float(overall),
        "Average accuracy": float(np.mean(right[true > 0] / true[true > 0])),
        "Kappa": float((overall - chance) / (1 - chance)) if chance < 1 else float("nan"),
        "Pixels scored": total,
    }
    if interval is not None:
        summary |= {"Overall accuracy, low": interval.low, "Overall accuracy, high": interval.high}
    titles = [names.get(value, f"Class {value}") for value in values.tolist()]
    known = Ground(result.georef, result.shape).known
    square_metres = measure.areas(result).column("Area (m²)") if known else []
    on_ground = dict(zip(sorted(result.names.keys() | areas.keys()), square_metres, strict=False))
    rows: list[list[Cell]] = []
    for at, (title, value) in enumerate(zip(titles, values.tolist(), strict=True)):
        precision, recall = (float(right[at] / n[at]) if n[at] else "" for n in (mapped, true))
        area = areas.get(value, 0)
        rows.append([title, precision, recall, int(true[at]), area])
        rows[-1] += [on_ground.get(value, 0.0)] if known else []
    headings = ["Class", "Precision", "Recall", "Scored (px)", "Area (px)"]
    return Report(
        "Classification accuracy",
        summary=summary,
        columns=headings + (["Area (m²)"] if known else []),
        rows=rows,
        note=note,
        confusion=counts,
        confusion_rows=titles,
        confusion_columns=titles + (["No class"] if rejected else []),
    )
