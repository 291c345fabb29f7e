"""The position and shape of all regions at once, as scikit-image's `regionprops` defines them."""

from collections.abc import Iterator

import numpy as np

from ...engine.ground import Ground
from ...model import Array
from .._sums import strips
from .._units import length_unit

# The (row, column) steps to a neighbour, each standing for its opposite too.
_DIRECTIONS = np.array([(1, 0), (0, 1), (1, 1), (1, -1)])
# What a border pixel adds to the perimeter along the axes and along the diagonals, by its number
# of neighbours of each kind that are on the border too.
_STRAIGHT, _DIAGONAL = np.zeros((5, 5)), np.zeros((5, 5))
_STRAIGHT[2:4, :3] = 1
_DIAGONAL[0, 2] = _DIAGONAL[1, 3] = np.sqrt(2)
_STRAIGHT[1, 1:3], _DIAGONAL[1, 1:3] = 1 / 2, np.sqrt(2) / 2


def position_columns(ground: Ground, row: Array, column: Array) -> dict[str, Array]:
    """Give positions in pixels and, where they are known, on the map and on the Earth."""
    found = {"Row": row, "Column": column}
    if (place := ground.coordinates(row, column)) is not None:
        found["X"], found["Y"] = place
    if (degrees := ground.degrees(row, column)) is not None:
        found["Longitude"], found["Latitude"] = degrees
    return found


def geometry_columns(index: Array, pixels: Array, ground: Ground) -> dict[str, Array]:
    """Describe the regions 1, 2, ... of `index`, which have these numbers of pixels."""
    centres, covariances = _moments(index, pixels)
    unit, metres = length_unit(ground)
    # Turns steps in pixels into lengths, keeping the direction of the image's columns.
    stretch = np.broadcast_to(np.eye(2), covariances.shape)
    if ground.known:
        upper = np.linalg.qr(np.nan_to_num(ground.steps(*centres.T)).mT / metres).R
        stretch = upper * np.sign(upper.diagonal(axis1=1, axis2=2))[..., None]
    (down, mixed), (_, across) = (stretch @ covariances @ stretch.mT).transpose(1, 2, 0)
    middle, excess = (down + across) / 2, np.hypot((down - across) / 2, mixed)
    major, minor = middle + excess, np.maximum(middle - excess, 0)
    scales = np.linalg.norm(stretch @ _DIRECTIONS.T, axis=1) / np.linalg.norm(_DIRECTIONS, axis=1)
    edges = np.concatenate([index[0], index[-1], index[:, 0], index[:, -1]])
    return position_columns(ground, *centres.T) | {
        f"Perimeter ({unit})": (_perimeters(index, len(pixels)) * scales).sum(axis=1),
        f"Major axis ({unit})": 4 * np.sqrt(major),
        f"Minor axis ({unit})": 4 * np.sqrt(minor),
        "Eccentricity": np.sqrt((major - minor) / np.where(major > 0, major, 1)),
        "Orientation (°)": np.where(
            excess > 1e-9 * middle, np.degrees(np.arctan2(2 * mixed, down - across)) / 2, np.nan
        ),
        "At edge": np.where(np.isin(np.arange(1, len(pixels) + 1), edges), "yes", "no"),
    }


def _runs(index: Array) -> Iterator[tuple[Array, Array, Array]]:
    """Yield the region (from 0), length and centre of each run of pixels along a row."""
    width = index.shape[1]
    for rows in strips(index.shape, "Measuring shapes"):
        strip = index[rows]
        begins = np.ones(strip.shape, bool)
        begins[:, 1:] = strip[:, 1:] != strip[:, :-1]
        starts = np.flatnonzero(begins)
        regions, lengths = strip.ravel()[starts].astype(np.intp), np.diff(starts, append=strip.size)
        row, column = np.divmod(starts, width)
        centres = np.column_stack([row + rows.start, column + (lengths - 1) / 2])
        yield regions[regions > 0] - 1, lengths[regions > 0], centres[regions > 0]


def _moments(index: Array, pixels: Array) -> tuple[Array, Array]:
    """Return each region's centroid, and the covariance of its pixels' positions."""
    count = len(pixels)
    sums, products = np.zeros((2, count)), np.zeros((3, count))
    for regions, lengths, centres in _runs(index):
        sums += [np.bincount(regions, lengths * axis, count) for axis in centres.T]
    centroids = (sums / pixels).T
    for regions, lengths, centres in _runs(index):
        down, across = (centres - centroids[regions]).T
        terms = down**2, down * across, across**2 + (lengths**2 - 1) / 12
        products += [np.bincount(regions, lengths * term, count) for term in terms]
    return centroids, (products / pixels).T[:, [[0, 1], [1, 2]]]


def _perimeters(index: Array, count: int) -> Array:
    """Return (region, direction): the length of the path through the border pixels' centres."""
    lengths = np.zeros((len(_DIRECTIONS), count + 1))
    for rows in strips(index.shape, "Measuring perimeters"):
        top, bottom = max(0, rows.start - 2), min(len(index), rows.stop + 2)
        halo = (top - rows.start + 2, rows.stop + 2 - bottom)
        padded = np.pad(index[top:bottom], (halo, (2, 2)))
        inner = padded[1:-1, 1:-1]
        sides = padded[:-2, 1:-1], padded[2:, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:]
        border = inner * np.logical_or.reduce([side != inner for side in sides])
        width, border = border.shape[1], border.ravel()
        at = np.flatnonzero(border[width:-width]) + width
        regions = border[at]
        links = np.array(
            [
                np.add(border[at + step] == regions, border[at - step] == regions, dtype=np.uint8)
                for step in _DIRECTIONS @ (width, 1)
            ]
        )
        kinds = links[0] + links[1], links[2] + links[3]
        for direction, linked in enumerate(links):
            total = (_STRAIGHT, _DIAGONAL)[direction // 2][kinds]
            share = linked / np.maximum(kinds[direction // 2], 1)
            lengths[direction] += np.bincount(regions, total * share, count + 1)
    return lengths.T[1:]
