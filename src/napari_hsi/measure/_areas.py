"""The area of each class or material."""

from typing import Annotated, NamedTuple

import numpy as np

from ..engine import Mask, Option, method
from ..engine.ground import Ground, PixelSize
from ..engine.pixels import as_mask
from ..model import Array, HsiError, LabelMap, Report, Unmixing, warn
from ..model.arrays import require_size
from ..model.report import Cell
from ._sums import as_rows, class_name, class_values, numbered, strips
from ._units import area_units, ground_note

_MOST_ROWS = 2_000_000
# Fractions whose mean sum is further than this from 1 are not shares of a pixel.
_SUM_TOLERANCE = 0.05


class Cover(NamedTuple):
    """Pixels and m² of each class or material in each region.

    The first axis of each array is (pixels, m²); without a pixel size, a pixel counts as 1 m².
    """

    parts: Array  # (2, region, class)
    mapped: Array  # (2, region): where the result has a class, or fractions
    whole: Array  # (2, region)


@method("Areas")
def areas(
    result: LabelMap | Unmixing,
    mask: Mask = None,
    *,
    regions: Annotated[LabelMap | None, Option("For each region of")] = None,
    pixel_size: PixelSize = None,
) -> Report:
    """Measure the area of each class or material, in the image, in a mask or in each region.

    A material's area is the sum of its fractions, so a target that covers parts of pixels is
    measured too. Materials that share a name are added up.

    Parameters
    ----------
    result : LabelMap or Unmixing
        The class map or the abundances.
    regions : LabelMap, optional
        Fields, plots or other regions, each of which gets rows of its own.

    Returns
    -------
    Report
        A row for each class or material, in order, with "Pixels", "Percent" (of the area that is
        mapped), the percentage of the whole image, mask or region and, where the pixel size is
        known, "Area (m²)".

    Examples
    --------
    >>> cover = hsi.LabelMap([[1, 1, 1, 2]], ["Water", "Forest"])
    >>> report = hsi.measure.areas(cover, pixel_size="2 m")
    >>> report.column("Percent"), report.column("Area (m²)")
    ([75.0, 25.0], [12.0, 4.0])
    """
    shape = result.shape if isinstance(result, LabelMap) else result.abundances.shape[1:]
    ground = Ground(result.georef, shape, pixel_size)
    zones, zone_names = _zones(shape, mask, regions)
    if isinstance(result, LabelMap):
        kind, values = "Class", class_values(result)
        names = [class_name(result, value) for value in values]
        if len(names) * len(zone_names) > _MOST_ROWS:
            raise HsiError(
                f"{len(names):,} classes in each of {len(zone_names):,} regions are too many for "
                "a table; check that the map holds classes."
            )
        cover = class_cover(numbered(result.data, values), len(values), ground, zones, zone_names)
    else:
        kind, names = "Material", list(dict.fromkeys(result.endmembers.names))
        cover = _material_cover(result, names, ground, zones, zone_names)
        _check_fractions(result, cover)
    if not cover.whole.any():
        raise HsiError("There is no pixel to measure: the mask or the regions are empty.")

    units = area_units(ground)
    within = "region" if regions is not None else "image" if mask is None else "mask"
    counted, covered = cover.parts
    with np.errstate(invalid="ignore"):
        shares = [100 * covered / total[1, :, None] for total in (cover.mapped, cover.whole)]
    in_units = [(f"Area ({unit})", covered / size) for unit, size in units.items()]
    # What is looked for first comes first, since the widget is narrow.
    columns = {"Region": np.repeat(zone_names, len(names))} if regions is not None else {}
    columns[kind] = np.tile(names, len(zone_names))
    columns["Pixels"] = counted.astype(int) if kind == "Class" else counted
    percent = [("Percent", shares[0]), (f"Percent of {within}", shares[1])]
    first, last = reversed(percent) if len(names) == 1 else percent  # a mask is all that is mapped
    columns |= [*in_units[:1], first, *in_units[1:], last]
    pixels, area = cover.mapped.sum(axis=1).tolist()
    summary: dict[str, Cell] = {"Pixels mapped": round(pixels)}
    summary |= {f"Area mapped ({unit})": area / size for unit, size in list(units.items())[:1]}
    return Report(
        "Areas",
        summary=summary,
        columns=list(columns),
        rows=as_rows(columns.values()),
        plain=True,
        note=f"Percent is of the area that is mapped. {ground_note(ground)}",
    )


def _zones(
    shape: tuple[int, ...], mask: Array | LabelMap | None, regions: LabelMap | None
) -> tuple[Array | None, list[str]]:
    """Return a map of the regions as 1, 2, ... with 0 for what is left out, and their names."""
    inside = None if mask is None else as_mask(mask, shape)
    if regions is None:
        return inside, [""]
    require_size(regions.shape, shape, "regions")
    values = class_values(regions)
    zones = numbered(regions.data, values)
    return zones if inside is None else zones * inside, [class_name(regions, v) for v in values]


def _zone_index(zones: Array | None, rows: slice, shape: tuple[int, ...]) -> Array:
    if zones is None:
        return np.ones((rows.stop - rows.start) * shape[1], np.intp)
    return zones[rows].ravel().astype(np.intp)


def _sums(index: Array, size: int, weights: Array | None, areas: Array | None) -> Array:
    """Return (2, size): the sum of the weights for each index, plain and times the areas."""
    plain = np.bincount(index, weights, size)
    if areas is None:
        return np.array([plain, plain], float)
    return np.array(
        [plain, np.bincount(index, areas if weights is None else weights * areas, size)]
    )


def _varying_areas(ground: Ground, rows: slice) -> Array | None:
    return ground.areas(rows).ravel() if ground.geodesic else None


def _scaled(sums: Array, ground: Ground) -> Array:
    """Apply an area that all pixels share after adding up, so that round figures stay round."""
    if ground.known and not ground.geodesic:
        sums[1] *= ground.areas(slice(0, 1))[0, 0]
    return sums


def class_cover(
    classes: Array, count: int, ground: Ground, zones: Array | None, zone_names: list[str]
) -> Cover:
    """Measure a map of the classes 1 to `count` in a map of the regions 1, 2, ..."""
    size = (len(zone_names) + 1) * (count + 1)
    sums = np.zeros((2, size))
    for rows in strips(classes.shape, "Adding up"):
        index = _zone_index(zones, rows, classes.shape) * (count + 1)
        index += classes[rows].ravel().astype(np.intp)
        sums += _sums(index, size, None, _varying_areas(ground, rows))
    sums = _scaled(sums, ground).reshape(2, -1, count + 1)[:, 1:]
    return Cover(sums[..., 1:], sums[..., 1:].sum(axis=-1), sums.sum(axis=-1))


def _material_cover(
    result: Unmixing, names: list[str], ground: Ground, zones: Array | None, zone_names: list[str]
) -> Cover:
    size, shape = len(zone_names) + 1, result.abundances.shape[1:]
    sums = np.zeros((2, size, len(names) + 2))
    for rows in strips(shape, "Adding up"):
        index, weights = _zone_index(zones, rows, shape), _varying_areas(ground, rows)
        fractions = result.abundances[:, rows].reshape(len(result.abundances), -1)
        sums[..., -1] += _sums(index, size, None, weights)
        index[~np.isfinite(fractions).all(axis=0)] = 0
        sums[..., -2] += _sums(index, size, None, weights)
        for name, fraction in zip(result.endmembers.names, fractions, strict=True):
            known = np.where(index, fraction, 0)
            sums[..., names.index(name)] += _sums(index, size, known, weights)
    sums = _scaled(sums, ground)[:, 1:]
    return Cover(sums[..., :-2], sums[..., -2], sums[..., -1])


def _check_fractions(result: Unmixing, cover: Cover) -> None:
    mapped = cover.mapped[0].sum()
    if mapped and abs((total := cover.parts[0].sum() / mapped) - 1) > _SUM_TOLERANCE:
        warn(
            f"A pixel's fractions add up to {total:.2f} on average, so they are not shares of its "
            "area. For areas, unmix with a method whose fractions add up to 1, such as FCLS."
        )
    elif (record := result.record) and record.arguments.get("normalize") == "brightness":
        warn(
            "These fractions were found with brightness normalised, so they are shares of the "
            "signal, and dark materials cover more ground than the table says."
        )
