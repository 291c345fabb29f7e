"""Finds the same ground in images on different grids."""

import math
from collections.abc import Sequence

import numpy as np

from ..engine import Pixels
from ..engine.grids import same_grid, to_pixels
from ..engine.pixels import NO_PIXELS
from ..engine.warp import coverage, pixel_ratio
from ..learning.training import read_at
from ..model import Array, Cube, HsiError, collect_warnings
from ..preprocess import regrid
from ._bands import regression
from ._image import Image

# Unrelated images explain about _LEADING / steps of each other's variance.
_LEADING, _FEWEST_STEPS, _EXPLAINED = 4, 100, 0.25


def on_one_grid(one: Cube, other: Cube) -> bool:
    """Tell whether two images match pixel for pixel, as far as their files say."""
    if one.shape[1:] != other.shape[1:]:
        return False
    return not (one.georef and other.georef) or same_grid(one.georef, other.georef, one.shape)


def overlap(one: Cube, other: Cube) -> bool:
    """Tell whether two images share ground, or refuse two of which that cannot be known."""
    if on_one_grid(one, other):
        return True
    if one.georef and other.georef:
        return coverage(one.georef, one.shape, other.georef, other.shape) > 0
    sizes = [f"'{c.name}' is {c.shape[1]} x {c.shape[2]}" for c in (one, other)]
    raise HsiError(
        f"'Same ground' needs georeferenced images, or images on one pixel grid, but {sizes[0]} "
        f"and {sizes[1]} pixels. Georeference both, or turn it off and label both."
    )


def require_shared_ground(cubes: Sequence[Cube]) -> None:
    """Refuse an image that overlaps none of the others."""
    for number, cube in enumerate(cubes):
        shared = [overlap(cube, other) for other in (*cubes[:number], *cubes[number + 1 :])]
        if not any(shared):
            raise HsiError(
                f"By its georeferencing, '{cube.name}' does not overlap the other images. Turn "
                "'Same ground' off and label each image, or correct the georeferencing."
            )


def carried(drawn: Array, source: Cube, target: Cube) -> Array:
    """Move labels, as rows of position, value and more, to the target's pixels under their centres.

    Those outside it are dropped, as are those that share a pixel with another class.
    """
    if on_one_grid(source, target):
        return drawn
    assert source.georef
    assert target.georef
    a, b, left, d, e, top = source.georef.transform
    row, column = np.array(np.divmod(drawn[0], source.shape[2])) + 0.5
    x, y = left + a * column + b * row, top + d * column + e * row
    row, column = np.floor(to_pixels(x, y, source.georef.crs, target.georef))
    inside = (row >= 0) & (row < target.shape[1]) & (column >= 0) & (column < target.shape[2])
    moved = drawn[:, inside]
    moved[0] = row[inside] * target.shape[2] + column[inside]
    positions, classes = np.unique(np.unique(moved[:2], axis=1)[0], return_counts=True)
    return moved[:, np.isin(moved[0], positions[classes == 1])]


def paired_spectra(one: Pixels, other: Pixels, count: int, seed: int) -> list[Array]:
    """Return the spectra of both images at up to `count` places, on the coarser one's pixels."""
    ours, theirs = one.cube, other.cube
    assert ours.georef
    assert theirs.georef
    if not overlap(ours, theirs):
        return []
    flipped = pixel_ratio(ours.georef, ours.shape, theirs.georef, theirs.shape) < 1
    fine, coarse = (other, one) if flipped else (one, other)
    with collect_warnings(lambda _: None):  # partial overlap is expected here
        averaged = regrid(fine.cube, like=coarse.cube, mask=fine.mask)
    try:
        sample = Pixels(averaged, coarse.mask, fine.bands, exact=True).sample(count, seed)
    except HsiError as error:
        if str(error) != NO_PIXELS and averaged.good_bands.any():
            raise
        return []
    found = read_at(coarse, sample.positions)
    spectra = [sample.spectra[np.isin(sample.positions, found.positions)], found.spectra]
    return spectra[::-1] if flipped else spectra


def ground_pairs(source: Image, target: Image, seed: int) -> list[Array] | None:
    """Return the spectra of both images at the same places, or None if they share no ground."""
    if on_one_grid(source.pixels.cube, target.pixels.cube):
        theirs, positions = read_at(target.pixels, source.sample.positions)
        pairs = [source.sample.spectra[np.isin(source.sample.positions, positions)], theirs]
    elif source.pixels.cube.georef and target.pixels.cube.georef:
        pairs = paired_spectra(source.pixels, target.pixels, len(source.labels), seed)
    else:
        return None
    return [spectra.astype(float) for spectra in pairs] if pairs and len(pairs[0]) else None


def registered(source: Image, target: Image) -> bool:
    """Tell whether two images may show the same ground, by georeferencing or by their content.

    Equal sizes prove nothing, and nor do similar layouts, such as a sample in the middle of a
    tray. So the steps between adjacent pixels of one image must predict those of the other.
    """
    one, other = source.pixels.cube, target.pixels.cube
    if not on_one_grid(one, other):
        return bool(one.georef and other.georef) and overlap(one, other)
    starts = source.sample.positions[source.random]
    starts = starts[starts + 1 < math.prod(source.pixels.shape)]
    samples = [read_at(image.pixels, np.r_[starts, starts + 1]) for image in (source, target)]
    valid = np.intersect1d(samples[0].positions, samples[1].positions)
    starts = starts[np.isin(starts, valid) & np.isin(starts + 1, valid)]
    if len(starts) < _FEWEST_STEPS:
        return False
    steps = []
    for image, (spectra, positions) in zip((source, target), samples, strict=True):
        features = image.encode(spectra.astype(float))[:, :_LEADING]
        first = np.searchsorted(positions, starts)
        steps.append(features[first + 1] - features[first])
    residuals = steps[1] - regression(*steps)(steps[0])
    return bool((residuals**2).sum() < (1 - _EXPLAINED) * (steps[1] ** 2).sum())
