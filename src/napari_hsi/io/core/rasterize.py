"""Puts polygons, lines and points on an image's grid."""

import math
import re
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ...engine import progress
from ...engine.grids import to_pixels
from ...model import Array, Cube, Georef, HsiError, LabelMap, warn
from . import limits
from .crs import allow_no_georeferencing, epsg_wkt
from .errors import ChoiceError, listing
from .records import Features, column_of
from .text import natural_key, to_number

CLASS_FIELD = re.compile(r"class(es|[ _]?(name|id|label))?|label|category|material|species", re.I)
# As the `field`, it makes each feature a class of its own.
EACH = "each"
_FAR_PIXELS = 1e9  # GDAL counts pixels in 32 bits

Geometry = tuple[dict[str, Any], int]


def as_class_map(features: Features, like: Cube | LabelMap, field: str | None) -> LabelMap:
    """Label the pixels whose centres a polygon holds, and those under a point or a line."""
    if field == EACH and EACH not in features.attributes:
        features = _one_class_each(features)
    texts = _column(features, field)
    values = _class_values(texts, list(features.colors))
    by_feature = [values.get(text, 0) for text in texts]
    shapes = [(shape, by_feature[feature]) for shape, feature in _geometries(features, like)]
    if unnamed := sum(not value for _, value in shapes):
        warn(f"{unnamed} shapes have no class and were left out.")
    shapes = [(shape, value) for shape, value in shapes if value]
    if unnamed and not shapes:
        raise HsiError("No shape has a class. Fill in the class attribute, or choose another.")
    data = _burn(shapes, like).astype(np.min_scalar_type(max(values.values(), default=0)))
    by_value = sorted(shapes, key=lambda pair: pair[1])
    if shared := np.count_nonzero(_burn(by_value, like) != _burn(by_value[::-1], like)):
        warn(f"{shared} pixels lie in shapes of different classes, and take the last one's.")
    present = set(np.unique(data).tolist()) - {0}
    if not present:
        raise HsiError(
            "No shape with a class holds a pixel's centre. Draw larger polygons, or use points."
        )
    numbered = not features.colors and all(text.isdecimal() for text in values)
    names = {value: f"Class {text}" if numbered else text for text, value in values.items()}
    if lost := sorted({value for _, value in shapes} - present):
        warn(f"The shapes of {listing(names[value] for value in lost)} were given no pixel.")
    colors = {values[name]: color for name, color in features.colors.items() if color}
    return LabelMap(
        data,
        {value: names[value] for value in present},
        {value: colors[value] for value in present & colors.keys()},
        georef=like.georef,
    )


def as_value_map(features: Features, like: Cube | LabelMap, field: str | None) -> Array:
    """Return a (y, x) map of a numeric field, with NaN where no shape has a value."""
    texts = _column(features, field)
    numbers = [to_number(text) if text else math.nan for text in texts]
    if None in numbers:
        raise HsiError(f"The field holds '{texts[numbers.index(None)][:40]}', which is no number.")
    values = np.array([math.nan, *numbers], np.float64)
    shapes = [(shape, feature + 1) for shape, feature in _geometries(features, like)]
    return np.asarray(values[_burn([pair for pair in shapes if texts[pair[1] - 1]], like)])


def _one_class_each(features: Features) -> Features:
    """Name each feature by its place in the file, and by its class or name if it has one."""
    count = 1 + max((shape.feature for shape in features.shapes), default=0)
    fields = [*filter(CLASS_FIELD.fullmatch, features.attributes)]
    fields += [name for name in features.attributes if name.casefold() in ("name", "id")]
    kinds = features.attributes[fields[0]] if fields else [""] * count
    names = [f"Polygon {at}" + f" ({kind})" * bool(kind) for at, kind in enumerate(kinds, 1)]
    return replace(features, attributes={EACH: names}, colors={})


def _column(features: Features, field: str | None) -> list[str]:
    if not features.shapes:
        raise HsiError("The file holds no polygons, lines or points. Choose another file.")
    if field is None and not features.attributes:
        return ["1"] * (1 + max(shape.feature for shape in features.shapes))
    if field is None:
        fields = list(features.attributes)
        named = list(filter(CLASS_FIELD.fullmatch, fields))
        if len(named or fields) > 1:
            raise ChoiceError(f"Any of {listing(fields)} could be meant. Choose one ('field').")
        field = (named or fields)[0]
        if not named and not features.colors:
            warn(f"The only field, '{field}', was used.")
    return column_of(features.attributes, field)


def _class_values(texts: list[str], order: list[str]) -> dict[str, int]:
    """Number the classes of a whole file, so that each image gets the same numbers from it."""
    classes = order or sorted(set(texts) - {""}, key=lambda text: (natural_key(text), text))
    limits.require_count(len(classes), limits.CLASSES, "classes")
    numbers = [to_number(text) for text in classes]
    if not order and None not in numbers and any(number and number % 1 for number in numbers):
        raise HsiError("The field holds measurements, not classes. Choose another ('field').")
    if order or not all(re.fullmatch(r"0|[1-9][0-9]{0,8}", text) for text in classes):
        return {text: value for value, text in enumerate(classes, 1)}
    # Whole numbers are kept, except for 0, which stands for no class.
    values = {text: int(text) or int(classes[-1]) + 1 for text in classes}
    if "0" in values and len(values) > 1:
        warn(f"The class 0 was numbered {values['0']}, since 0 stands for no class.")
    return values


def _geometries(features: Features, like: Cube | LabelMap) -> list[Geometry]:
    """Return the shapes that reach the image, as GeoJSON in pixels, each with its feature."""
    paths = [path for shape in features.shapes for path in shape.paths]
    vertices = np.concatenate(paths)
    limits.require_count(len(vertices), limits.VERTICES, "vertices")
    if not (np.abs(vertices) < 1e15).all():
        raise HsiError("Some coordinates are missing or no numbers. Repair the geometries.")
    size = np.array(like.shape[:-3:-1])
    pixels = _in_pixels(features, vertices, like.georef, size)
    pieces = iter(np.split(pixels, np.cumsum([len(path) for path in paths])[:-1]))
    found: list[Geometry] = []
    for shape in features.shapes:
        progress.check()
        rings = [next(pieces) for _ in shape.paths]
        if not _reaches(rings[0], size) or not all(np.abs(r).max() < _FAR_PIXELS for r in rings):
            continue
        if shape.kind == "points" or len(rings[0]) == 1:
            geometry = {"type": "MultiPoint", "coordinates": rings[0].tolist()}
        elif shape.kind == "line" or len(rings[0]) == 2:
            geometry = {"type": "LineString", "coordinates": rings[0].tolist()}
        else:
            geometry = {
                "type": "Polygon",
                "coordinates": [[*r.tolist(), r[0].tolist()] for r in rings],
            }
        found.append((geometry, shape.feature))
    if not found:
        raise HsiError(
            "The shapes and the image do not overlap. Check that both show the same place and "
            "state their coordinate systems correctly."
        )
    if outside := len(features.shapes) - len(found):
        warn(f"{outside} of the {len(features.shapes)} shapes lie outside the image.")
    return found


def _reaches(pixels: Array, size: Array) -> bool:
    return bool((pixels.max(axis=0) >= 0).all() and (pixels.min(axis=0) < size).all())


def _in_pixels(features: Features, xy: Array, georef: Georef | None, size: Array) -> Array:
    """Return the (column, row) of the vertices, saying what was assumed about their system."""
    if features.in_pixels:
        return xy

    def placed(crs: str | None, georef: Georef) -> Array:
        return np.column_stack(to_pixels(xy[:, 0], xy[:, 1], crs, georef)[::-1])

    if georef and (features.crs or _reaches(placed(None, georef), size)):
        if bool(features.crs) != bool(georef.crs):
            warn("The shapes and the image were taken to share one coordinate system.")
        return placed(features.crs, georef)
    if georef and georef.crs and (np.abs(xy) <= (180, 90)).all():
        with suppress(HsiError):
            if _reaches(pixels := placed(epsg_wkt(4326), georef), size):
                warn("The coordinates were taken as longitude and latitude (WGS 84).")
                return pixels
    # A GIS shows an image without georeferencing below its x axis.
    pixels = xy * (1, -1) if np.median(xy[:, 1]) < 0 else xy
    within = (np.abs(pixels / size - 0.5) < 0.75).all()
    if within and (not features.crs or np.ptp(pixels, axis=0).max() >= 2):
        warn("The coordinates were taken as columns and rows of the image.")
        return pixels
    if georef:
        return placed(None, georef)
    raise HsiError(
        "The shapes have map coordinates but the image has no georeferencing. Use a georeferenced "
        "image, or shapes that were drawn on this one."
    )


def _burn(shapes: list[Geometry], like: Cube | LabelMap) -> Array:
    from rasterio import Affine
    from rasterio.features import rasterize

    size = like.shape[-2:]
    limits.require_count(math.prod(size), limits.LABEL_PIXELS, "pixels")
    if not shapes:
        return np.zeros(size, np.int32)
    allow_no_georeferencing()
    return np.asarray(rasterize(shapes, size, transform=Affine.identity(), dtype="int32"))
