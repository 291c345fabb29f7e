"""Turns windows of a cube into rows of valid spectra, and results back into maps."""

import numpy as np

from ..model import Array


def as_spectra(values: Array, bands: Array) -> Array:
    """Reshape (band, y, x) to (pixel, chosen band), keeping the memory order to spare a copy."""
    spectra = values.transpose(1, 2, 0).reshape(-1, len(values))
    if len(bands) == len(values):
        return spectra
    return spectra.take(bands, axis=1) if spectra.flags.c_contiguous else spectra.T[bands].T


def finite_rows(spectra: Array) -> Array:
    """Flag the spectra that have no missing value: the rule for a valid pixel."""
    # NaN and infinity survive a sum, and a matrix product is the fastest sum.
    with np.errstate(invalid="ignore", over="ignore"):
        return np.asarray(np.isfinite(spectra @ np.ones(spectra.shape[1], spectra.dtype)))


def take_rows(rows: Array, keep: Array | None) -> Array:
    """Select rows by flag; None keeps them all without a copy."""
    if keep is None:
        return rows
    if rows.ndim == 2 and rows.strides[0] < rows.strides[1]:
        return np.compress(keep, rows.T, axis=1).T
    return np.compress(keep, rows, axis=0)


def blank(shape: tuple[int, ...], dtype: np.dtype[np.generic]) -> Array:
    """Return a map of no-data: NaN for floats, else 0."""
    return np.full(shape, np.nan, dtype) if dtype.kind == "f" else np.zeros(shape, dtype)


def as_map(results: Array, keep: Array | None, width: int) -> Array:
    """Spread (kept pixel,) or (kept pixel, k) results over (y, x) or (k, y, x)."""
    flat = results.T
    if keep is not None:
        flat = blank((*results.shape[1:], len(keep)), results.dtype)
        flat[..., keep] = results.T
    return flat.reshape(*results.shape[1:], flat.shape[-1] // width, width)
