"""Statistics of the valid pixels, streamed over tiles."""

from functools import partial

import numpy as np
from scipy import sparse

from ..model import Array, HsiError, LabelMap, Library
from ..model.arrays import require_size
from .pixels import Pixels


def extremes(pixels: Pixels) -> tuple[Array, Array]:
    """Return each band's minimum and maximum."""
    found = list(pixels.scan(lambda x: (x.min(axis=0), x.max(axis=0)), "Finding the range"))
    if not found:
        raise HsiError("There is no valid pixel to take the range of; check the mask.")
    lows, highs = zip(*found, strict=True)
    return np.min(lows, axis=0).astype(float), np.max(highs, axis=0).astype(float)


def _label_sums(squares: bool, spectra: Array, labels: Array) -> tuple[Array, ...]:
    values, rank, counts = np.unique(labels, return_inverse=True, return_counts=True)
    members = sparse.csr_array((np.ones(len(rank)), (rank, np.arange(len(rank)))))
    spectra = np.ascontiguousarray(spectra, np.float64)
    return values, counts, members @ (np.hstack([spectra, spectra**2]) if squares else spectra)


def label_means(
    pixels: Pixels, labels: Array, values: Array, *, spread: bool = False
) -> tuple[Array, Array]:
    """Return the pixel count and the mean spectrum of each of the sorted, nonzero `values`.

    A value with no valid pixel has a mean of NaN. With `spread` the result has shape
    (2, values, bands): the means, then the standard deviations.
    """
    require_size(labels.shape, pixels.shape, "labels")
    bands = len(pixels.bands)
    counts = np.zeros(len(values), np.int64)
    sums = np.zeros((len(values), bands * (1 + spread)))
    labelled = labels != 0 if pixels.mask is None else (labels != 0) & pixels.mask
    if labelled.any():
        blocks = pixels.within(labelled).scan(
            partial(_label_sums, spread), "Averaging spectra", extras=[labels]
        )
        for found, block_counts, block_sums in blocks:
            rank = np.searchsorted(values, found).clip(max=len(values) - 1)
            listed = values[rank] == found
            counts[rank[listed]] += block_counts[listed]
            sums[rank[listed]] += block_sums[listed]
    sums /= np.where(counts > 0, counts, np.nan)[:, None]
    if not spread:
        return counts, sums
    means, squares = sums[:, :bands], sums[:, bands:]
    return counts, np.stack([means, np.sqrt(np.maximum(squares - means**2, 0))])


def class_spectra(pixels: Pixels, labels: LabelMap) -> Library:
    """Return each class's mean spectrum with its name and colour; NaN for one without pixels."""
    if not labels.names:
        raise HsiError("The labels are empty; paint some pixels first.")
    _, means = label_means(pixels, labels.data, np.array(list(labels.names)))
    return as_library(pixels, means, list(labels.names.values()), list(labels.colors.values()))


def as_library(
    pixels: Pixels, spectra: Array, names: list[str] | None = None, colors: list[str] | None = None
) -> Library:
    """Make a library on the cube's spectral axis from spectra on the bands in use."""
    cube = pixels.cube
    return Library(
        pixels.on_all_bands(spectra),
        names,
        cube.wavelengths,
        fwhm=cube.fwhm,
        colors=colors,
        other_axis=cube.other_axis,
    )
