"""Estimates a map's accuracy, and the true areas, from the pixels that were checked."""

from typing import Annotated, NamedTuple

import numpy as np

from ...engine import Mask, Option, method
from ...engine.ground import Ground, PixelSize
from ...engine.pairing import Pairs, pair_classes
from ...model import Array, HsiError, LabelMap, Report, warn
from ...model.arrays import require_size
from ...model.report import Cell
from .._areas import class_cover
from .._sums import class_name, numbered
from .._units import area_units, ground_note
from ..maps import with_rest
from .intervals import Estimate, share_of_sum, weighted_sum
from .sample import MOST_CLASSES, strata_of

# Checked pixels are taken for painted ones if this share of them has a checked neighbour, and
# that is twice what chance would give.
_CLUMPED = 0.5


class _Strata(NamedTuple):
    """For each mapped class: its share of the area, and what its checked pixels turned out to be.

    `shares[i, j]` of them are of the true class j; the true classes start with the mapped ones.
    """

    weights: Array
    shares: Array
    sizes: Array

    def total(self, shares: Array, among: Array | slice = slice(None)) -> Estimate:
        return weighted_sum(self.weights[among], shares[among], self.sizes[among])

    def standard_error(self, shares: Array) -> float:
        if (self.sizes <= 1).any():
            return np.nan
        return float(np.sqrt(self.weights**2 @ (shares * (1 - shares) / (self.sizes - 1))))


@method("Map check")
def accuracy(
    result: LabelMap,
    checked: Annotated[LabelMap, Option("Checked pixels")],
    *,
    pairs: Pairs = None,
    pixel_size: PixelSize = None,
    mask: Mask = None,
) -> Report:
    """Estimate a class map's accuracy and each class's true area, with 95% confidence intervals,
    from a random sample of checked pixels.

    The sample must be random within each mapped class, as that of `sample` is, and `mask` the
    one that it was drawn in. Painted strokes are no such sample.

    Parameters
    ----------
    result : LabelMap
        The class map. Of a mask, all other pixels are a second class; leave out those without
        data with `mask`.
    checked : LabelMap
        The true class of each pixel that was checked, and 0 elsewhere.

    Returns
    -------
    Report
        "Overall accuracy" with its ", low" and ", high" limits. For each class, its mapped and
        estimated area, and its user's and producer's accuracy, each estimate with its limits.

    References
    ----------
    Olofsson, P. et al. (2014). Good practices for estimating area and assessing accuracy of land
    change. Remote Sensing of Environment 148, 42-57. doi:10.1016/j.rse.2014.02.015

    Examples
    --------
    >>> truth = np.repeat([1, 2], [8000, 2000]).reshape(100, 100)
    >>> cover = hsi.LabelMap(np.repeat([1, 2], [9000, 1000]).reshape(100, 100))
    >>> drawn = hsi.measure.sample(cover, 300).regions.data != 0
    >>> report = hsi.measure.accuracy(cover, hsi.LabelMap(truth * drawn))
    >>> report["Overall accuracy, low"] < 0.9 < report["Overall accuracy, high"]
    True
    """
    require_size(checked.shape, result.shape, "checked pixels")
    is_mask, result = len(result.names) == 1, with_rest(given := result)
    data, sizes = strata_of(result, mask)
    pairing = pair_classes(result, checked, pairs, scored=data != 0, guess=False)
    checked = pairing.applied(checked, result)
    row, column = np.nonzero((checked.data != 0) & (data != 0))
    if not len(row):
        raise HsiError("No checked pixel lies on a class of the map. Check some pixels first.")
    _warn_if_painted(checked.data, row, column, sum(sizes.values()))
    mapped, true = data[row, column], checked.data[row, column]
    if is_mask:  # whatever else a pixel was called, it is not the mask's class
        (own,), (rest,) = given.names, result.names.keys() - given.names.keys()
        if not (true == own).any():
            warn(f"No checked pixel is called '{given.names[own]}'. If that is wrong, give pairs.")
        true = np.where(true == own, own, rest)
    ground = Ground(result.georef, data.shape, pixel_size)
    cover = class_cover(numbered(data, list(sizes)), len(sizes), ground, None, [""])
    areas = dict(zip(sizes, cover.parts[1, 0].tolist(), strict=True))

    sampled = np.unique(mapped).tolist()
    values = sampled + sorted(set(true.tolist()) - set(sampled))
    if len(values) > 2 * MOST_CLASSES:
        raise HsiError(f"The checked pixels have {len(values):,} classes; are those their IDs?")
    names = [class_name(result if v in result.names or v in sizes else checked, v) for v in values]
    cells = np.searchsorted(sampled, mapped), [values.index(value) for value in true.tolist()]
    counts, weighted, squared = np.zeros((3, len(sampled), len(values)))
    # Where pixels differ in size, each counts by its own.
    size = ground.areas_at(row, column) if ground.geodesic else np.ones(len(row))
    for table, added in ((counts, 1), (weighted, size), (squared, size**2)):
        np.add.at(table, cells, added)
    whole = sum(areas[value] for value in sampled)
    strata = _Strata(
        np.array([areas[value] / whole for value in sampled]),
        weighted / weighted.sum(axis=1, keepdims=True),
        weighted.sum(axis=1) ** 2 / squared.sum(axis=1),
    )

    notes = [
        "Areas are corrected for the map's errors. The limits are of 95% confidence.",
        pairing.note,
    ]
    if missed := [class_name(result, value) for value in sizes if value not in sampled]:
        notes.append(
            f"No pixel that is mapped as {', '.join(map(repr, missed))} was checked, so the "
            f"figures hold only for the other {whole / sum(areas.values()):.1%} of the map."
        )
        warn(notes[-1])
    unit, unit_size = next(iter(area_units(ground).items()), ("pixels", 1.0))
    right = strata.shares.diagonal()
    summary: dict[str, Cell] = _with_limits("Overall accuracy", strata.total(right))
    summary |= {"Standard error": strata.standard_error(right), "Pixels checked": len(row)}
    rows = [
        {"Class": name, **_class_figures(strata, at, unit, whole / unit_size)}
        | {"Pixels checked": int(counts[at].sum()) if at < len(sampled) else 0}
        for at, name in enumerate(names)
    ]
    return Report(
        "Map check",
        summary=summary,
        columns=list(rows[0]),
        rows=[list(figures.values()) for figures in rows],
        note=" ".join(filter(None, [*notes, ground_note(ground)])),
        confusion=counts.T.astype(int),
        confusion_rows=names,
        confusion_columns=names[: len(sampled)],
    )


def _with_limits(name: str, estimate: Estimate, scale: float = 1) -> dict[str, Cell]:
    headings = name, f"{name}, low", f"{name}, high"
    return {heading: part * scale for heading, part in zip(headings, estimate, strict=True)}


def _class_figures(strata: _Strata, at: int, unit: str, whole: float) -> dict[str, Cell]:
    shares, own = strata.shares[:, at], np.arange(len(strata.weights)) == at
    found, weight = strata.total(shares, own), float(strata.weights[own].sum())
    users = Estimate(*(part / weight if weight else np.nan for part in found))
    return {
        **_with_limits(f"Area ({unit})", strata.total(shares), whole),
        f"Mapped ({unit})": weight * whole,
        **_with_limits("User's accuracy", users),
        **_with_limits("Producer's accuracy", share_of_sum(found, strata.total(shares, ~own))),
        f"Standard error ({unit})": strata.standard_error(shares) * whole,
    }


def _warn_if_painted(checked: Array, row: Array, column: Array, population: int) -> None:
    positions = row * (checked.shape[1] + 1) + column
    beside = np.isin(positions + 1, positions) | np.isin(
        positions + checked.shape[1] + 1, positions
    )
    if beside.mean() > max(_CLUMPED, 4 * len(row) / population) and len(row) >= 20:
        warn(
            "The checked pixels lie in patches, as painted ones do. The estimates and intervals "
            "hold only for a random sample; for patches, use score_classification."
        )
