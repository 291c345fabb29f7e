"""Lengths and angles of spectra."""

import numpy as np

from ..model import Array


def lengths(spectra: Array) -> Array:
    """Return the Euclidean length along the last axis."""
    return np.asarray(np.sqrt(np.einsum("...i,...i->...", spectra, spectra)))


def unit_length(spectra: Array) -> Array:
    """Scale each spectrum to length 1; a zero spectrum stays zero."""
    length = lengths(spectra)[..., None]
    return np.asarray(spectra / np.where(length == 0, 1, length))


def angles(spectra: Array, references: Array) -> Array:
    """Return the angle in radians between each spectrum and each reference, in float64."""
    ours, theirs = (unit_length(np.asarray(rows, np.float64)) for rows in (spectra, references))
    return np.asarray(np.arccos(np.clip(ours @ theirs.T, -1, 1)))
