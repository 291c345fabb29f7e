"""Turns a map of scores into ranked objects."""

from dataclasses import dataclass
from typing import Annotated, TypeAlias

import numpy as np
from scipy import ndimage

from ..engine import Option, method
from ..engine.ground import Ground
from ..model import Array, Cube, HsiError, LabelMap, Report, warn
from ..model.report import Cell

Scores: TypeAlias = Annotated[Cube, Option("Scores", help="What a detector gave.")]
Band: TypeAlias = Annotated[
    int, Option("Band", min=1, help="Which map of the scores to use, counted from 1.")
]
Threshold: TypeAlias = Annotated[
    float | None,
    Option(
        "Threshold",
        main=True,
        help="The lowest score of a hit. By default the top 0.5% of the pixels pass, and at most "
        "1000.",
    ),
]
Limit: TypeAlias = Annotated[
    int, Option("Most hits", min=1, max=65_535, help="Keep only this many, the strongest.")
]

_TOP_SHARE, _TOP_PIXELS = 0.005, 1000


@method("List the hits", short="hits")
def hits(
    scores: Scores, threshold: Threshold = None, *, band: Band = 1, limit: Limit = 1000
) -> Report:
    """List the objects that reach a threshold, the strongest first.

    Pixels that touch, also at a corner, form one hit.

    Returns
    -------
    Report
        Each hit's rank, highest score and size, and the row and column of its peak, counted from
        0. A georeferenced map adds the peak's X and Y.

    Examples
    --------
    >>> scores = hsi.Cube.from_array([[[0, 4, 5, 0, 9]]], band_axis=0)
    >>> report = hsi.detect.hits(scores, 3)
    >>> report.columns, report.rows
    (['Hit', 'Score', 'Pixels', 'Row', 'Column'], [[1, 9.0, 1, 0, 4], [2, 5.0, 2, 0, 2]])
    """
    found = _find(scores, band, threshold, limit)
    rows, columns = np.divmod(found.peaks, scores.shape[2])
    table = {"Hit": 1 + np.arange(len(rows)), "Score": found.scores, "Pixels": found.sizes}
    table |= {"Row": rows, "Column": columns}
    if (place := Ground(scores.georef, scores.shape).coordinates(rows, columns)) is not None:
        table |= {"X": place[0], "Y": place[1]}
    summary: dict[str, Cell] = {"Threshold": found.threshold, "Hits": found.count}
    summary["Pixels"] = len(found.positions)
    cells = zip(*(column.tolist() for column in table.values()), strict=True)
    return Report(
        "Hits", summary=summary, columns=list(table), rows=list(map(list, cells)), plain=True
    )


@method("Label the hits", short="hits")
def label_hits(
    scores: Scores, threshold: Threshold = None, *, band: Band = 1, limit: Limit = 1000
) -> LabelMap:
    """Label each object that reaches a threshold with its rank, as in the list of `hits`.

    Returns
    -------
    LabelMap

    Examples
    --------
    >>> scores = hsi.Cube.from_array([[[0, 4, 5, 0, 9]]], band_axis=0)
    >>> hsi.detect.label_hits(scores, 3).data.tolist()
    [[0, 2, 2, 0, 1]]
    """
    found = _find(scores, band, threshold, limit)
    data = np.zeros(scores.shape[1:], np.uint16)
    data.flat[found.positions] = np.where(found.ranks <= limit, found.ranks, 0)
    return LabelMap(data, [f"Hit {n + 1}" for n in range(len(found.peaks))], georef=scores.georef)


def score_map(scores: Cube, band: int) -> Array:
    """Read one band, counted from 1."""
    if band > scores.shape[0]:
        raise HsiError(f"There is no band {band}: the scores have {scores.shape[0]}.")
    values = np.asarray(scores.source[band - 1])
    if not np.isfinite(values).any():
        raise HsiError(f"Band {band} of '{scores.name}' has no values.")
    return values


@dataclass(frozen=True)
class _Found:
    threshold: float
    count: int
    # Of every pixel that passes: its flat position and the rank of its hit.
    positions: Array
    ranks: Array
    # Of each listed hit.
    peaks: Array
    scores: Array
    sizes: Array


def _find(scores: Cube, band: int, threshold: float | None, limit: int) -> _Found:
    values = score_map(scores, band)
    if threshold is None:
        known = values[np.isfinite(values)]
        top = int(np.clip(_TOP_SHARE * len(known), 1, _TOP_PIXELS))
        threshold = float(np.partition(known, -top)[-top])
    objects, count = ndimage.label(values >= threshold, np.ones((3, 3)))
    positions = np.flatnonzero(objects)
    owners, own = objects.ravel()[positions] - 1, values.ravel()[positions]
    highest = np.full(count, -np.inf, own.dtype)
    np.maximum.at(highest, owners, own)
    at_peak = np.flatnonzero(own == highest[owners])
    peaks = positions[at_peak[np.unique(owners[at_peak], return_index=True)[1]]]
    order = np.argsort(-highest, kind="stable")
    ranks, listed = np.argsort(order)[owners] + 1, order[:limit]
    if count > limit:
        warn(f"Only the strongest {limit} of the {count} hits were kept; raise the threshold.")
    sizes = np.bincount(owners, minlength=count)[listed]
    return _Found(threshold, count, positions, ranks, peaks[listed], highest[listed], sizes)
