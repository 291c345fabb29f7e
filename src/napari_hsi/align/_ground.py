"""Finds the same ground in images on different grids."""

from collections.abc import Sequence

import numpy as np

from ..engine import Pixels
from ..engine.grids import same_grid, to_pixels
from ..engine.pixels import NO_PIXELS
from ..engine.warp import coverage, pixel_ratio
from ..learning.training import read_at
from ..model import Array, Cube, HsiError, collect_warnings
from ..preprocess import regrid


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
    """Move labels, as (position, value, fold, stroke), to the target's pixels under their centres.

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
