"""The candidate pixels for endmember extraction: a random sample and the extreme pixels."""

from dataclasses import dataclass
from typing import Annotated, TypeAlias

import numpy as np

from ..engine import Option, Pixels, Sample
from ..engine.statistics import as_library
from ..model import Array, HsiError, Library
from ..numerics.eigen import eigenpairs
from ..numerics.spectra import unit_length

MAX_MATERIALS = 50
Count: TypeAlias = Annotated[
    int, Option("Materials", min=2, max=MAX_MATERIALS, start=4, help="How many endmembers to find.")
]

SAMPLE_SIZE = 25_000
_SAMPLE_VALUES = 6_000_000
_DIRECTIONS = 96
_UNEXPLAINED = 128
# An eigenvalue below this fraction of the largest is float32 rounding error.
_ROUNDING = 1e-13


def draw_sample(pixels: Pixels, seed: int, size: int = SAMPLE_SIZE) -> Sample:
    """Draw a float64 sample, of fewer pixels where spectra are long."""
    spectra, positions = pixels.sample(_sample_size(pixels, size), seed)
    return Sample(np.ascontiguousarray(spectra, np.float64), positions)


def _sample_size(pixels: Pixels, size: int) -> int:
    return min(size, max(2000, _SAMPLE_VALUES // len(pixels.bands)))


def leading_axes(spectra: Array, count: int) -> tuple[Array, Array]:
    """Return the leading eigenvalues of the uncentred second moments, and the axes as columns."""
    eigenvalues, axes = eigenpairs(spectra.T @ spectra / len(spectra))
    return eigenvalues[:count], axes[:count].T


def require_separable(spectra: Array, count: int) -> None:
    """Refuse more endmembers than the pixels can separate."""
    found, bands = spectra.shape
    if count > bands:
        raise HsiError(
            f"{count} materials cannot be told apart with {bands} bands; ask for at most {bands}."
        )
    if count > found:
        raise HsiError(
            f"{count} materials cannot be found in {found} valid pixels; "
            "ask for fewer, or widen the mask."
        )
    distinct = independent_spectra(spectra, count)
    if distinct < count:
        raise HsiError(
            f"All valid pixels are mixtures of {distinct} spectra, so {count} materials cannot "
            "be found. Ask for fewer, or use a cube with more components."
            if distinct > 1
            else "All valid pixels have the same spectrum, so there is nothing to unmix."
        )


def independent_spectra(spectra: Array, limit: int) -> int:
    """Return the number of affinely independent spectra, up to `limit`."""
    variances, _ = leading_axes(spectra - spectra.mean(axis=0), limit - 1)
    power = np.einsum("ij,ij->", spectra, spectra) / len(spectra)
    return 1 + int((variances > _ROUNDING * power).sum())


def candidates(pixels: Pixels, count: int, seed: int) -> Sample:
    """Return all pixels of a small cube, or a sample and the extreme pixels of a large one."""
    return with_extremes(pixels, draw_sample(pixels, seed), count, seed)


def with_extremes(pixels: Pixels, sample: Sample, count: int, seed: int) -> Sample:
    """Append the extreme pixels that the sample missed, and check that `count` can be found."""
    if len(sample.spectra) == _sample_size(pixels, SAMPLE_SIZE):
        extreme = extreme_pixels(pixels, sample.spectra, count, seed)
        new = ~np.isin(extreme.positions, sample.positions)
        pairs = zip(sample, extreme, strict=True)
        sample = Sample(*(np.concatenate([drawn, more[new]]) for drawn, more in pairs))
    require_separable(sample.spectra, count)
    return sample


@dataclass(frozen=True)
class _Extremes:
    """Finds a block's extreme pixel along each direction, and that of largest residual."""

    axes: Array
    directions: Array

    def __call__(self, spectra: Array, rows: Array, columns: Array) -> tuple[Array, ...]:
        projected = spectra @ self.axes.astype(spectra.dtype)
        squared_norms = np.einsum("ij,ij->i", spectra, spectra)
        scores = self.directions.astype(spectra.dtype) @ projected.T
        scores[:, squared_norms == 0] = -np.inf
        residual = squared_norms - np.einsum("ij,ij->i", projected, projected)
        best = np.append(scores.argmax(axis=1), residual.argmax())
        values = np.append(scores[np.arange(len(scores)), best[:-1]], residual[best[-1]])
        return values, rows[best], columns[best]


def extreme_pixels(pixels: Pixels, sample: Array, count: int, seed: int) -> Sample:
    """Scan the whole cube for the pure and rare pixels that a sample may miss."""
    _, axes = leading_axes(sample, count + 1)
    projected = sample @ axes
    variances, rotation = leading_axes(projected - projected.mean(axis=0), max(1, count - 1))
    random = np.random.default_rng(seed).normal(size=(_DIRECTIONS, len(variances)))
    whitened = random / np.sqrt(variances + _ROUNDING * variances[0] + np.finfo(float).tiny)
    find = _Extremes(axes, unit_length(whitened @ rotation.T))
    grid = np.broadcast_arrays(*np.indices(pixels.shape, sparse=True))
    blocks = pixels.scan(find, "Looking for pure pixels", extras=grid)
    values, rows, columns = map(np.array, zip(*blocks, strict=True))
    chosen = np.zeros(pixels.shape, bool)
    farthest = values.argmax(axis=0), np.arange(values.shape[1])
    unexplained = np.argsort(-values[:, -1], kind="stable")[:_UNEXPLAINED], -1
    for index in (farthest, unexplained):
        chosen[rows[index], columns[index]] = True
    # Add their neighbours in the row, which distinguish a small target from one faulty pixel.
    for _ in range(2):
        chosen[:, 1:] |= chosen[:, :-1].copy()
        chosen[:, :-1] |= chosen[:, 1:].copy()
    spectra, positions = pixels.where(chosen)
    nonzero = spectra.any(axis=1)
    return Sample(spectra[nonzero].astype(np.float64), positions[nonzero])


def pixel_library(pixels: Pixels, sample: Sample, indices: Array) -> Library:
    """Make a library of some pixels, with their (row, column) in the metadata."""
    library = as_library(pixels, sample.spectra[indices])
    width = pixels.shape[1]
    library.metadata["positions"] = [divmod(int(at), width) for at in sample.positions[indices]]
    return library
