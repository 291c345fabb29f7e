"""The pixels among which endmembers are sought, and the library made from those chosen."""

from dataclasses import dataclass
from typing import Annotated, TypeAlias

import numpy as np

from ..engine import Option, Pixels, Sample
from ..engine.statistics import as_library
from ..model import Array, HsiError, Library
from ..numerics.eigen import eigenpairs
from ..numerics.spectra import unit_length

MOST_MATERIALS = 50
Count: TypeAlias = Annotated[
    int,
    Option("Materials", min=2, max=MOST_MATERIALS, start=4, help="How many endmembers to find."),
]

SAMPLE_SIZE = 25_000
_SAMPLE_VALUES = 6_000_000
_DIRECTIONS = 96
_UNEXPLAINED = 128
# Below this share of the largest variance, an axis holds only the rounding of float32.
_ROUNDING = 1e-13


def draw(pixels: Pixels, seed: int, size: int = SAMPLE_SIZE) -> Sample:
    """Draw a float64 sample, of fewer pixels where spectra are long."""
    spectra, positions = pixels.sample(_affordable(pixels, size), seed)
    return Sample(np.ascontiguousarray(spectra, np.float64), positions)


def _affordable(pixels: Pixels, size: int) -> int:
    return min(size, max(2000, _SAMPLE_VALUES // len(pixels.bands)))


def leading_axes(spectra: Array, count: int) -> tuple[Array, Array]:
    """Return the mean squares along the leading uncentred axes, and those axes as columns."""
    powers, axes = eigenpairs(spectra.T @ spectra / len(spectra))
    return powers[:count], axes[:count].T


def require_room(spectra: Array, count: int) -> None:
    """Refuse more endmembers than the pixels can tell apart."""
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
    """Count the corners needed to span the spectra, up to `limit`."""
    variances, _ = leading_axes(spectra - spectra.mean(axis=0), limit - 1)
    power = np.einsum("ij,ij->", spectra, spectra) / len(spectra)
    return 1 + int((variances > _ROUNDING * power).sum())


def candidates(pixels: Pixels, count: int, seed: int) -> Sample:
    """Return all pixels of a small cube, or a sample and the extreme pixels of a large one."""
    return with_extremes(pixels, draw(pixels, seed), count, seed)


def with_extremes(pixels: Pixels, sample: Sample, count: int, seed: int) -> Sample:
    """Append the extreme pixels that a `draw` missed, and check that `count` can be found."""
    if len(sample.spectra) == _affordable(pixels, SAMPLE_SIZE):
        extreme = extreme_pixels(pixels, sample.spectra, count, seed)
        new = ~np.isin(extreme.positions, sample.positions)
        pairs = zip(sample, extreme, strict=True)
        sample = Sample(*(np.concatenate([drawn, more[new]]) for drawn, more in pairs))
    require_room(sample.spectra, count)
    return sample


@dataclass(frozen=True)
class _Extremes:
    """Finds a block's outermost pixel along each direction, and the one least explained."""

    axes: Array
    directions: Array

    def __call__(self, spectra: Array, rows: Array, columns: Array) -> tuple[Array, ...]:
        inside = spectra @ self.axes.astype(spectra.dtype)
        energy = np.einsum("ij,ij->i", spectra, spectra)
        scores = self.directions.astype(spectra.dtype) @ inside.T
        scores[:, energy == 0] = -np.inf
        outside = energy - np.einsum("ij,ij->i", inside, inside)
        best = np.append(scores.argmax(axis=1), outside.argmax())
        reached = np.append(scores[np.arange(len(scores)), best[:-1]], outside[best[-1]])
        return reached, rows[best], columns[best]


def extreme_pixels(pixels: Pixels, sample: Array, count: int, seed: int) -> Sample:
    """Pass over the whole cube for the corners and the rare spectra that a sample misses."""
    _, axes = leading_axes(sample, count + 1)
    inside = sample @ axes
    variances, turn = leading_axes(inside - inside.mean(axis=0), max(1, count - 1))
    random = np.random.default_rng(seed).normal(size=(_DIRECTIONS, len(variances)))
    whitened = random / np.sqrt(variances + _ROUNDING * variances[0] + np.finfo(float).tiny)
    find = _Extremes(axes, unit_length(whitened @ turn.T))
    grid = np.broadcast_arrays(*np.indices(pixels.shape, sparse=True))
    blocks = pixels.scan(find, "Looking for pure pixels", extras=grid)
    reached, rows, columns = map(np.array, zip(*blocks, strict=True))
    chosen = np.zeros(pixels.shape, bool)
    outermost = reached.argmax(axis=0), np.arange(reached.shape[1])
    unexplained = np.argsort(-reached[:, -1], kind="stable")[:_UNEXPLAINED], -1
    for index in (outermost, unexplained):
        chosen[rows[index], columns[index]] = True
    # Their neighbours along the row tell a small target from one faulty pixel.
    for _ in range(2):
        chosen[:, 1:] |= chosen[:, :-1].copy()
        chosen[:, :-1] |= chosen[:, 1:].copy()
    spectra, positions = pixels.where(chosen)
    filled = spectra.any(axis=1)
    return Sample(spectra[filled].astype(np.float64), positions[filled])


def picked(pixels: Pixels, sample: Sample, indices: Array) -> Library:
    """Make a library of some pixels, with their (row, column) in the metadata."""
    library = as_library(pixels, sample.spectra[indices])
    width = pixels.shape[1]
    library.metadata["positions"] = [divmod(int(at), width) for at in sample.positions[indices]]
    return library
