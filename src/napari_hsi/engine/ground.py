"""How large an image's pixels are on the ground, and where they lie."""

import math
import re
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Annotated, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..model import Array, Georef, HsiError
from .signature import Option

if TYPE_CHECKING:
    from pyproj import CRS, Transformer

PixelSize: TypeAlias = Annotated[
    str | float | int | None,
    Option(
        "Pixel size",
        help="The side of a pixel, as metres or as text such as '0.2 mm' or, for width x height, "
        "'0.2 x 0.3 mm'. By default it comes from the georeferencing.",
    ),
]

METRES = {"nm": 1e-9, "µm": 1e-6, "mm": 1e-3, "cm": 1e-2, "m": 1.0, "km": 1e3}
METRES |= {"in": 0.0254, "ft": 0.3048}
# The second is the Greek letter, which looks like the micro sign.
_SPELLINGS = {"um": "µm", "\u03bcm": "µm", "": "m"}
_NUMBER = r"(\d+(?:[.,]\d*)?(?:e[-+]?\d+)?|[.,]\d+)"
_SIZE = re.compile(rf"{_NUMBER}(?:\s*[x\u00d7*]\s*{_NUMBER})?\s*([^\W\d]*)")
# A projection's own metres are used while its areas are this close to the ellipsoid's.
_SCALE_TOLERANCE = 9e-4
# UTM is off by up to 0.2% at a zone's edge, yet by custom a 30 m pixel there counts as 900 m².
_UTM_TOLERANCE = 1e-2
# Areas are interpolated between pixels this far apart, which is right to about 1e-5.
_NODE_METRES = 20_000


def parse_pixel_size(size: str | float) -> tuple[float, float]:
    """Return the (height, width) in metres of a `PixelSize`."""
    found = _SIZE.fullmatch(str(size).strip().lower())
    if found and (unit := _SPELLINGS.get(found[3], found[3])) in METRES:
        width, height = (float(n.replace(",", ".")) for n in (found[1], found[2] or found[1]))
        if 0 < width * height < math.inf:
            return height * METRES[unit], width * METRES[unit]
    raise HsiError(
        f"'{size}' is not a pixel size. Write a number above 0 and a unit ({', '.join(METRES)}), "
        "such as '0.2 mm' or, for width x height, '0.2 x 0.3 mm'."
    )


class Ground:
    """The size and position of each pixel of an image.

    Sizes are in metres on the ellipsoid, whatever the unit and distortion of the coordinate
    system; only UTM and its like keep their own. Positions are (row, column) with pixel centres
    at whole numbers, as in napari.

    Parameters
    ----------
    georef : Georef or None
    shape : tuple of int
        Ends with (rows, columns).
    pixel_size : str or float, optional
        A `PixelSize`, which overrules the size that the georeferencing gives.
    """

    def __init__(
        self, georef: Georef | None, shape: tuple[int, ...], pixel_size: str | float | None = None
    ) -> None:
        self.georef, self.shape = georef, (shape[-2], shape[-1])
        self._typed = None if pixel_size is None else parse_pixel_size(pixel_size)
        self._crs = _parsed_crs(georef.crs) if georef and georef.crs else None

    @property
    def known(self) -> bool:
        """Whether the pixels' size is known. Coordinates without a system have no known unit."""
        return self._flat_steps is not None or self._nodes is not None

    @property
    def geographic(self) -> bool:
        """Whether the map coordinates are angles."""
        return self._crs is not None and self._crs.is_geographic

    @property
    def geodesic(self) -> bool:
        """Whether sizes are measured on the ellipsoid, and so differ from pixel to pixel."""
        return self._flat_steps is None and self._nodes is not None

    def pixel_size(
        self, row: float | None = None, column: float | None = None
    ) -> tuple[float, float] | None:
        """Return a pixel's (height, width) in metres, by default at the image's centre."""
        if not self.known:
            return None
        row = (self.shape[0] - 1) / 2 if row is None else row
        column = (self.shape[1] - 1) / 2 if column is None else column
        height, width = np.linalg.norm(self.steps(row, column), axis=-1).tolist()
        return (height, width) if 0 < height * width < math.inf else None

    def steps(self, row: ArrayLike, column: ArrayLike) -> Array:
        """Return (..., 2, 3): the vectors in metres from a pixel to the next row and column."""
        if self._flat_steps is None:
            return self._curved_steps(np.asarray(row, float), np.asarray(column, float))
        return np.broadcast_to(self._flat_steps, (*np.broadcast(row, column).shape, 2, 3))

    def areas(self, rows: slice = slice(None)) -> Array:
        """Return the area in m² of each pixel in some rows, as a read-only (y, x) array."""
        wanted = np.arange(self.shape[0])[rows]
        if self._flat_steps is not None:
            return np.broadcast_to(_area(self._flat_steps), (len(wanted), self.shape[1]))
        assert self._nodes is not None, "the pixel size is unknown"
        down, across, areas = self._nodes
        by_row = _interpolated(areas, down, wanted)
        return _interpolated(by_row.T, across, np.arange(self.shape[1])).T

    def areas_at(self, row: ArrayLike, column: ArrayLike) -> Array:
        """Return the area in m² of single pixels."""
        return np.nan_to_num(_area(self.steps(row, column)))

    def coordinates(self, row: ArrayLike, column: ArrayLike) -> tuple[Array, Array] | None:
        """Return the map's (x, y) in its own unit, or None without georeferencing."""
        if self.georef is None:
            return None
        a, b, left, d, e, top = self.georef.transform
        down, across = np.add(row, 0.5), np.add(column, 0.5)
        return left + a * across + b * down, top + d * across + e * down

    def degrees(self, row: ArrayLike, column: ArrayLike) -> tuple[Array, Array] | None:
        """Return (longitude, latitude) in WGS 84, or None if the image has no place on Earth."""
        place = self.coordinates(row, column)
        to_degrees = None if self._crs is None else _transformer(self._crs.srs, "EPSG:4326")
        if place is None or to_degrees is None:
            return None
        longitude, latitude = to_degrees.transform(*place)
        return np.asarray(longitude), np.asarray(latitude)

    @cached_property
    def area_error(self) -> float:
        """By what share, at most, the `areas` differ from those on the ellipsoid."""
        return 0.0 if self._typed or self._flat_steps is None else self._distortion

    @cached_property
    def _flat_steps(self) -> Array | None:
        """The `steps` of every pixel, where they are all alike."""
        if self._typed is not None:
            return np.array([[0, -self._typed[0], 0], [self._typed[1], 0, 0]])
        projection = None if self._crs is None else _horizontal(self._crs).coordinate_operation
        like_utm = projection is not None and "Transverse Mercator" in projection.method_name
        faithful = self._distortion < (_UTM_TOLERANCE if like_utm else _SCALE_TOLERANCE)
        return self._map_steps if faithful else None

    @cached_property
    def _map_steps(self) -> Array | None:
        """The `steps` in the map's own metres, if its coordinates are lengths."""
        if self.georef is None or self._crs is None or self.geographic or not self._crs.axis_info:
            return None
        axis, (a, b, _, d, e, _) = self._crs.axis_info[0], self.georef.transform
        steps = np.array([[b, e, 0], [a, d, 0]]) * axis.unit_conversion_factor
        usable = 0 < _area(steps) < math.inf and axis.unit_name.lower() != "unknown"
        return steps if usable else None

    @cached_property
    def _distortion(self) -> float:
        if self._map_steps is None or self._nodes is None:
            return 0.0
        return float(np.abs(self._nodes[2] / _area(self._map_steps) - 1).max())

    @cached_property
    def _nodes(self) -> tuple[Array, Array, Array] | None:
        """Some rows and columns, and the area on the ellipsoid of the pixels where they cross."""
        if self._earth is None:
            return None
        centre = self._curved_steps(*(np.array(self.shape) - 1) / 2)
        if not _area(centre) > 0:
            return None
        spacings = np.maximum(1, _NODE_METRES // np.linalg.norm(centre, axis=-1))
        down, across = (
            np.append(np.arange(0, max(1, size - 1), spacing), max(1, size - 1))
            for size, spacing in zip(self.shape, spacings, strict=True)
        )
        areas = [_area(self._curved_steps(np.full_like(across, row), across)) for row in down]
        return down, across, np.nan_to_num(areas)  # a world map's corners are not on the Earth

    @cached_property
    def _earth(self) -> "tuple[Transformer, float, float, float] | None":
        """The way to the system's own angles, their unit in radians, and its ellipsoid's axes."""
        base = None if self._crs is None else self._crs.geodetic_crs
        if self._crs is None or base is None or base.ellipsoid is None:
            return None
        if (to_angles := _transformer(self._crs.srs, base.srs)) is None:
            return None
        radians, shape = base.axis_info[0].unit_conversion_factor, base.ellipsoid
        return to_angles, radians, shape.semi_major_metre, shape.semi_minor_metre

    def _curved_steps(self, row: Array, column: Array) -> Array:
        down = self._geocentric(row + 0.25, column) - self._geocentric(row - 0.25, column)
        across = self._geocentric(row, column + 0.25) - self._geocentric(row, column - 0.25)
        return 2 * np.stack([down, across], axis=-2)

    def _geocentric(self, row: Array, column: Array) -> Array:
        """Return (..., 3) in metres from the ellipsoid's centre; NaN for a point not on it."""
        assert self._earth is not None, "the pixel size is unknown"
        to_angles, radians, major, minor = self._earth
        angles = radians * np.array(to_angles.transform(*self.coordinates(row, column) or ()))
        longitude, latitude = np.where(np.abs(angles[1]) <= np.pi / 2, angles, np.nan)
        squashed = (minor / major) ** 2
        radius = major / np.sqrt(1 - (1 - squashed) * np.sin(latitude) ** 2)
        ring, height = radius * np.cos(latitude), radius * squashed * np.sin(latitude)
        return np.stack([ring * np.cos(longitude), ring * np.sin(longitude), height], axis=-1)


def _area(steps: Array) -> Array:
    return np.asarray(np.linalg.norm(np.cross(steps[..., 0, :], steps[..., 1, :]), axis=-1))


def _horizontal(crs: "CRS") -> "CRS":
    """Strip a system of its heights and of its link to another datum."""
    if crs.is_bound and crs.source_crs is not None:
        return _horizontal(crs.source_crs)
    return _horizontal(crs.sub_crs_list[0]) if crs.is_compound else crs


def _interpolated(values: Array, nodes: Array, wanted: Array) -> Array:
    """Interpolate linearly along the first axis."""
    below = np.clip(np.searchsorted(nodes, wanted, "right") - 1, 0, len(nodes) - 2)
    share = ((wanted - nodes[below]) / np.diff(nodes)[below])[:, None]
    return np.asarray(values[below] * (1 - share) + values[below + 1] * share)


@lru_cache(maxsize=16)
def _parsed_crs(text: str) -> "CRS | None":
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    try:
        crs = CRS.from_user_input(text)
    except CRSError:
        return None
    return None if crs.is_geocentric else crs


@lru_cache(maxsize=16)
def _transformer(source: str, target: str) -> "Transformer | None":
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        return Transformer.from_crs(source, target, always_xy=True)
    except ProjError:
        return None
