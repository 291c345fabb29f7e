"""Scores of a clustering against reference classes."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..engine import Mask, method
from ..engine.pixels import as_mask
from ..model import Array, HsiError, LabelMap, Report
from ..model.report import Cell
from ._confusion import confusion


@method("Clustering scores")
def score_clustering(predicted: LabelMap, reference: LabelMap, *, mask: Mask = None) -> Report:
    """Compare clusters with reference classes, after pairing them one to one.

    The pairing is the one that gets most pixels right (Hungarian assignment). Only pixels with a
    reference class count; those that have no cluster count as wrong.

    Parameters
    ----------
    predicted : LabelMap
        The clusters.
    reference : LabelMap
        The true classes, 0 where unknown.

    Returns
    -------
    Report
        "Overall accuracy", "ARI" (adjusted Rand index), "NMI" (mutual information over the mean
        of the two entropies) and "Mean IoU"; a row for each class; and the confusion matrix, with
        the clusters in the order of their classes.

    References
    ----------
    Hubert, L. and Arabie, P. (1985). Comparing partitions. Journal of Classification.
    doi:10.1007/BF01908075

    Examples
    --------
    >>> clusters, reference = hsi.LabelMap([[2, 2, 1, 1]]), hsi.LabelMap([[1, 1, 2, 2]])
    >>> report = hsi.metrics.score_clustering(clusters, reference)
    >>> report["Overall accuracy"], report["ARI"]
    (1.0, 1.0)
    """
    scored = None if mask is None else as_mask(mask, predicted.shape)
    counts, classes, clusters = confusion(reference.data, predicted.data, scored)
    if counts.size == 0:
        raise HsiError("The reference has no labelled pixel to score; choose other labels.")
    real = np.flatnonzero(clusters)
    pairs = zip(*linear_sum_assignment(counts[:, real], maximize=True), strict=True)
    partner = {row: real[column] for row, column in pairs if counts[row, real[column]]}
    cluster_names = [predicted.names.get(value, "None") for value in clusters.tolist()]
    class_names = [reference.names[value] for value in classes.tolist()]
    sizes, hits, unions = counts.sum(axis=1), np.zeros(len(classes)), np.ones(len(classes))
    for row, column in partner.items():
        hits[row] = counts[row, column]
        unions[row] = sizes[row] + counts[:, column].sum() - hits[row]
    rows: list[list[Cell]] = [
        [
            name,
            cluster_names[partner[row]] if row in partner else "None",
            int(sizes[row]),
            float(hits[row] / sizes[row]),
            float(hits[row] / unions[row]),
        ]
        for row, name in enumerate(class_names)
    ]
    order = list(dict.fromkeys([*partner.values(), *real, *range(len(clusters))]))
    return Report(
        "Clusters against the reference",
        summary={
            "Overall accuracy": float(hits.sum() / sizes.sum()),
            "ARI": _adjusted_rand(counts),
            "NMI": _normalised_information(counts),
            "Mean IoU": float((hits / unions).mean()),
        },
        columns=["Class", "Cluster", "Pixels", "Recall", "IoU"],
        rows=rows,
        note=f"On {sizes.sum():,} reference pixels, each class paired with one cluster.",
        confusion=counts[:, order],
        confusion_rows=class_names,
        confusion_columns=[cluster_names[column] for column in order],
    )


def _adjusted_rand(counts: Array) -> float:
    def pairs(sizes: Array) -> float:
        return float((sizes * (sizes - 1.0)).sum() / 2)

    both, rows, columns = pairs(counts), pairs(counts.sum(axis=1)), pairs(counts.sum(axis=0))
    if both == rows == columns:
        return 1.0
    chance = rows * columns / pairs(counts.sum())
    return (both - chance) / ((rows + columns) / 2 - chance)


def _normalised_information(counts: Array) -> float:
    def entropy(sizes: Array) -> float:
        shares = sizes[sizes > 0] / sizes.sum()
        return float(-(shares * np.log(shares)).sum())

    apart = entropy(counts.sum(axis=0)) + entropy(counts.sum(axis=1))
    return max(0.0, 2 * (apart - entropy(counts)) / apart) if apart > 0 else 1.0
