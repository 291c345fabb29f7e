"""The mean and standard deviation of each region's spectra, in one pass over the cube."""

import numpy as np

from ...engine import Pixels, require_memory
from ...model import Array
from ...numerics.jit import njit


def spectrum_statistics(pixels: Pixels, index: Array, count: int) -> tuple[Array, Array, Array]:
    """Return the valid pixels, and the (region, band in use) means and standard deviations."""
    bands = len(pixels.bands)
    require_memory(
        64 * count * pixels.cube.shape[0],
        f"Measuring the spectra of {count:,} regions",
        "Leave out the smallest ones, or use fewer bands.",
    )
    sizes, means, squares = np.zeros(count + 1), *np.zeros((2, count + 1, bands))
    # Whole rows, since picking out the regions' pixels would copy them.
    rows = np.broadcast_to(index.any(axis=1, keepdims=True), index.shape)
    for found in pixels.within(rows).scan(_block_sums, "Averaging spectra", extras=[index]):
        _merge(sizes, means, squares, *found)
    means[sizes == 0] = squares[sizes == 0] = np.nan
    return sizes[1:].astype(int), means[1:], np.sqrt(squares[1:] / sizes[1:, None])


def _block_sums(spectra: Array, index: Array) -> tuple[Array, ...]:
    """Return the regions in a block and their sizes, first spectra, and sums about those."""
    edges = np.flatnonzero(np.r_[True, index[1:] != index[:-1], True])
    inside = index[edges[:-1]] != 0
    starts, stops = edges[:-1][inside], edges[1:][inside]
    regions, first, slots = np.unique(index[starts], return_index=True, return_inverse=True)
    # Sums about one of a region's own spectra lose no digits to a large offset.
    origins = np.ascontiguousarray(spectra[starts[first]], np.float64)
    sums, squares = np.zeros((2, *origins.shape))
    if spectra.strides[0] < spectra.strides[1]:
        _sum_by_band(np.ascontiguousarray(spectra.T), starts, stops, slots, origins, sums, squares)
    else:
        _sum_by_pixel(np.ascontiguousarray(spectra), starts, stops, slots, origins, sums, squares)
    sizes = np.bincount(slots, stops - starts, len(regions)).astype(float)
    return regions.astype(np.intp), sizes, origins, sums, squares


@njit(cache=True, nogil=True, fastmath={"reassoc", "contract"})  # type: ignore[untyped-decorator]
def _sum_by_band(
    planes: Array,
    starts: Array,
    stops: Array,
    slots: Array,
    origins: Array,
    sums: Array,
    squares: Array,
) -> None:
    for band in range(len(planes)):
        for run in range(len(starts)):
            values, slot = planes[band, starts[run] : stops[run]], slots[run]
            origin, total, square = origins[slot, band], 0.0, 0.0
            for at in range(len(values)):
                difference = values[at] - origin
                total += difference
                square += difference * difference
            sums[slot, band] += total
            squares[slot, band] += square


@njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _sum_by_pixel(
    spectra: Array,
    starts: Array,
    stops: Array,
    slots: Array,
    origins: Array,
    sums: Array,
    squares: Array,
) -> None:
    for run in range(len(starts)):
        origin, total, square = origins[slots[run]], sums[slots[run]], squares[slots[run]]
        for pixel in range(starts[run], stops[run]):
            for band in range(len(origin)):
                difference = spectra[pixel, band] - origin[band]
                total[band] += difference
                square[band] += difference * difference


@njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _merge(
    sizes: Array,
    means: Array,
    deviations: Array,
    regions: Array,
    added: Array,
    origins: Array,
    sums: Array,
    squares: Array,
) -> None:
    """Fold a block into the running means and sums of squared deviations."""
    for slot, region in enumerate(regions):
        before, size = sizes[region], added[slot]
        sizes[region] += size
        share = size / sizes[region]
        for band in range(means.shape[1]):
            offset = sums[slot, band] / size
            step = origins[slot, band] + offset - means[region, band]
            within = max(0.0, squares[slot, band] - offset * sums[slot, band])
            means[region, band] += step * share
            deviations[region, band] += within + step * step * before * share
