"""Two synthetic scenes from different sensors, to try alignment on."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..model import Array, Cube, LabelMap, Record
from ._scenes import _materials

_CLASSES = {
    "Water": "#4387e8",
    "Forest": "#17835a",
    "Crop": "#9bd63c",
    "Pasture": "#f0b400",
    "Bare soil": "#e6483d",
}
# Each class's usual amounts of vegetation, soil, water and clay.
_MIXTURES = np.array(
    [
        [0.03, 0.05, 0.90, 0.02],
        [0.66, 0.06, 0.26, 0.02],
        [0.80, 0.13, 0.04, 0.03],
        [0.55, 0.22, 0.08, 0.15],
        [0.12, 0.62, 0.06, 0.20],
    ]
)
_NM = np.arange(400.0, 2451, 20)
_SATELLITE_NM = np.array([490.0, 560, 665, 740, 830, 1050, 1250, 1610, 2100, 2200])
_SATELLITE_FWHM = np.array([70.0, 50, 50, 40, 100, 80, 80, 100, 80, 80])
_FIELD_PIXELS = 230


class _Ground(NamedTuple):
    reflectance: Array
    fields: Array
    truth: Array


def two_sensors() -> list[tuple[Cube, LabelMap]]:
    """Return two places with the same five classes, each with a few synthetic training labels.

    The first is hyperspectral reflectance and well labelled. The second has ten broad bands in raw
    counts, seen through haze, and two small patches of each class.

    Examples
    --------
    >>> (airborne, _), (satellite, labels) = hsi.samples.two_sensors()
    >>> airborne.shape[0], satellite.shape[0], len(labels.names)
    (103, 10, 5)
    """
    return [(cube, strokes) for cube, strokes, _ in _with_truth()]


def _with_truth() -> list[tuple[Cube, LabelMap, LabelMap]]:
    rng = np.random.default_rng(3)
    here, there = _ground((120, 110), rng), _ground((120, 90), rng)
    airborne = here.reflectance + rng.normal(0, 0.006, here.reflectance.shape)
    response = np.exp(-np.log(16) * ((_NM[:, None] - _SATELLITE_NM) / _SATELLITE_FWHM) ** 2)
    haze, sunlight = 0.09 * (490 / _SATELLITE_NM) ** 3, 9000 * (560 / _SATELLITE_NM) ** 0.7
    seen = there.reflectance @ (response / response.sum(axis=0)) + haze
    counts = np.round(sunlight * (seen + rng.normal(0, 0.006, seen.shape)))
    cubes = [
        Cube.from_array(airborne.astype(np.float32), wavelengths=_NM, name="Airborne"),
        Cube.from_array(
            counts.astype(np.float32), wavelengths=_SATELLITE_NM, name="Satellite"
        ).replace(fwhm=_SATELLITE_FWHM),
    ]
    painted = [_strokes(here, 7, (1, 4), rng), _strokes(there, 2, (1, 1), rng)]
    names, colors = list(_CLASSES), list(_CLASSES.values())
    return [
        (
            cube.replace(record=Record("sample", {"name": "two_sensors", "index": index})),
            LabelMap(strokes, names, colors),
            LabelMap(ground.truth, names, colors),
        )
        for index, (cube, strokes, ground) in enumerate(
            zip(cubes, painted, (here, there), strict=True)
        )
    ]


def _ground(shape: tuple[int, int], rng: np.random.Generator) -> _Ground:
    """Lay out fields that each differ a little from the others of their class."""
    count = shape[0] * shape[1] // _FIELD_PIXELS
    centres = rng.random((count, 2, 1, 1)) * np.reshape(shape, (2, 1, 1))
    bends = ndimage.gaussian_filter(rng.normal(0, 40, (2, *shape)), (0, 7, 7))
    fields = np.hypot(*(np.indices(shape) + bends - centres).swapaxes(0, 1)).argmin(axis=0)
    kinds = np.arange(count) % len(_CLASSES)
    amounts = (_MIXTURES[kinds] * rng.lognormal(0, 0.2, (count, 4)))[fields]
    amounts *= np.exp(ndimage.gaussian_filter(rng.normal(0, 0.5, amounts.shape), (1, 1, 0)))
    amounts /= amounts.sum(axis=2, keepdims=True)
    light = rng.lognormal(0, 0.16, count)[fields] * rng.lognormal(0, 0.03, shape)
    reflectance = light[..., None] * (amounts @ _materials(_NM).spectra)
    return _Ground(reflectance, fields, (kinds[fields] + 1).astype(np.uint8))


def _strokes(ground: _Ground, each: int, reach: tuple[int, int], rng: np.random.Generator) -> Array:
    """Paint the middle of `each` fields of every class, `reach` pixels down and across."""
    strokes = np.zeros_like(ground.truth)
    rows, columns = np.indices(strokes.shape)
    for value in range(1, len(_CLASSES) + 1):
        for field in rng.permutation(np.unique(ground.fields[ground.truth == value]))[:each]:
            inside = ground.fields == field
            depth = ndimage.distance_transform_edt(np.pad(inside, 1))[1:-1, 1:-1]
            row, column = np.unravel_index(depth.argmax(), depth.shape)
            near = (abs(rows - row) <= reach[0]) & (abs(columns - column) <= reach[1])
            strokes[near & inside] = value
    return strokes
