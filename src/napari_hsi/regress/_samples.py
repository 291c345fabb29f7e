"""The spectra whose values are known, grouped into the regions that are held out together."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Self, TypeAlias

import numpy as np

from ..engine import Mask, Option, Pixels, Seed, method
from ..engine.grids import regrid_labels
from ..learning.examples import on_scale_of
from ..learning.folds import random_rank, stratified_group_folds
from ..learning.library_scale import on_covered_bands
from ..learning.training import class_limit, quoted, read_at
from ..model import Array, Cube, HsiError, LabelMap, Library, warn
from ..model.arrays import as_numbers, require_size
from ..numerics.resample import library_on
from .names import title_in, value_in, with_value

Values: TypeAlias = Annotated[
    Array | LabelMap | Library | Sequence[Array | LabelMap | Library],
    Option(
        "Known values",
        help="A (y, x) map with NaN where nothing is known; labels or spectra whose names end with "
        "their values, as in 'Leaf 1 = 2.4'; or a list of these. On the command line, files of "
        "points, polygons or spectra with a measured column, or an image of one band.",
    ),
]

FEWEST_REGIONS, _FEW_REGIONS = 5, 15
_PER_REGION, _MOST_READ, _READ_BYTES = 200, 20_000, 64 * 2**20
_FOLDS = 10


@dataclass(frozen=True, eq=False)
class Samples:
    """(n, bands) float64 spectra, each with its value and its region.

    A region is what one measurement stands for. Regions count from 0, and index `names`.
    """

    spectra: Array
    values: Array
    regions: Array
    names: list[str]

    @property
    def sizes(self) -> Array:
        return np.bincount(self.regions, minlength=len(self.names))

    def means(self, values: Array) -> Array:
        """Average (n,) or (n, k) values over each region."""
        sums = np.zeros((len(self.names), *values.shape[1:]))
        np.add.at(sums, self.regions, values)
        return np.asarray((sums.T / self.sizes).T)

    def mean_square(self, errors: Array) -> Array:
        """Average the squares of (n,) or (n, k) errors so that each region counts once."""
        return np.asarray(1 / (self.sizes[self.regions] * len(self.names)) @ errors**2)

    def take(self, chosen: Array) -> Self:
        kept, regions = np.unique(self.regions[chosen], return_inverse=True)
        names = [self.names[region] for region in kept]
        return type(self)(self.spectra[chosen], self.values[chosen], regions, names)

    def averaged(self) -> Self:
        """Return one mean spectrum for each region."""
        spectra, values = self.means(self.spectra), self.means(self.values)
        return type(self)(spectra, values, np.arange(len(values)), self.names)

    def thinned(self, total: int, seed: int) -> Self:
        """Keep at most `total` spectra, dropping them from the largest regions."""
        if len(self.values) <= total:
            return self
        return self.take(_thinning(self.regions, total, total, seed))

    def folds(self, seed: int, count: int = _FOLDS) -> list[Array]:
        """Return the test mask of each fold of whole regions."""
        count = min(count, len(self.names))
        fold = stratified_group_folds(np.zeros_like(self.regions), self.regions, count, seed)
        return [fold == number for number in range(count)]


@method("Known spectra", short="known spectra")
def known_spectra(
    cube: Cube,
    values: Values,
    *,
    per_region: Annotated[int, Option("Pixels from each region", min=1, max=_PER_REGION)] = 50,
    mask: Mask = None,
    seed: Seed = 0,
) -> Library:
    """Collect the spectra whose values are known, so that one model can learn from several scenes.

    Parameters
    ----------
    cube : Cube
        The image on which the values lie.
    per_region : int
        The most pixels to take from each region.

    Returns
    -------
    Library
        To give as `values`, alone or in a list. The spectra of a region share a name, which ends
        with its value.

    Examples
    --------
    >>> cube = hsi.Cube.from_array([[[1, 2], [3, 5], [5, 6]]], name="tray")
    >>> hsi.regress.known_spectra(cube, hsi.LabelMap([[1, 0, 2]], ["A = 0.5", "B = 2"])).names
    ['tray: A = 0.5', 'tray: B = 2']
    """
    pixels, samples = read_samples(Pixels(cube, mask), values, 1.0, seed)
    kept = np.flatnonzero(random_rank(samples.regions, seed) < per_region)
    kept = kept[np.argsort(samples.regions[kept], kind="stable")]
    names = [
        with_value(f"{cube.name}: {samples.names[region]}", value)
        for region, value in zip(samples.regions[kept], samples.values[kept], strict=True)
    ]
    spectra = pixels.on_all_bands(samples.spectra[kept])
    return Library(spectra, names, cube.wavelengths, fwhm=cube.fwhm, other_axis=cube.other_axis)


def read_samples(
    pixels: Pixels, values: Any, scale: float | None, seed: int
) -> tuple[Pixels, Samples]:
    """Return the pixels on the bands that all the sources have, and the samples on those."""
    sources = _sources(values)
    for at, source in enumerate(sources):
        if isinstance(source, Library):
            sources[at] = library_on(pixels.cube, source)
            pixels = on_covered_bands(pixels, sources[at])
    parts = [
        _from_library(pixels, source, scale)
        if isinstance(source, Library)
        else _from_map(pixels, source, seed)
        for source in sources
    ]
    starts = np.cumsum([0, *(len(part.names) for part in parts[:-1])])
    return pixels, Samples(
        np.concatenate([part.spectra for part in parts], dtype=np.float64),
        np.concatenate([part.values for part in parts], dtype=np.float64),
        np.concatenate([part.regions + start for part, start in zip(parts, starts, strict=True)]),
        [name for part in parts for name in part.names],
    )


def require_enough(samples: Samples) -> None:
    """Say why the samples cannot train a model, or warn that they are few."""
    count = len(samples.names)
    if np.ptp(samples.values) == 0:
        raise HsiError(
            f"Every known value is {samples.values[0]:g}, so there is nothing to learn. Add "
            "samples with other values, over the range that you expect."
        )
    if count < FEWEST_REGIONS:
        raise HsiError(
            f"There are only {count} samples, and at least {FEWEST_REGIONS} are needed to fit and "
            "test a model. A region with one value is one sample, however many pixels it has."
        )
    if not np.ptp(samples.spectra, axis=0).any():
        raise HsiError("All the samples have the same spectrum, so it cannot tell their values.")
    if count < _FEW_REGIONS:
        warn(f"With only {count} samples, both the map and its stated error are rough.")


def _sources(values: Any) -> list[Any]:
    several = isinstance(values, list) and any(
        isinstance(item, LabelMap | Library) or np.ndim(item) > 1 for item in values
    )
    return list(values) if several else [values]


def _values_of(names: Sequence[str], what: str) -> Array:
    values = [value_in(name) for name in names]
    if None in values:
        raise HsiError(
            f"The {what} '{names[values.index(None)][:40]}' has text where its measured value "
            "should be. Name it by a number, as in '2.4' or 'Leaf 1 = 2.4'."
        )
    return np.array(values)


def _from_library(pixels: Pixels, library: Library, scale: float | None) -> Samples:
    """Spectra that follow each other under one name are repeats of one sample."""
    values, names = _values_of(library.names, "spectrum"), np.array(library.names)
    first = np.r_[True, names[1:] != names[:-1]]
    titles = [title_in(library.names[at]) or f"Spectrum {at + 1}" for at in np.flatnonzero(first)]
    spectra = on_scale_of(pixels, library, scale).spectra[:, pixels.bands]
    return Samples(spectra, values, np.cumsum(first) - 1, titles)


def _from_map(pixels: Pixels, source: Any, seed: int) -> Samples:
    """A class of labels is one region, and so are touching pixels of one value in a map."""
    if isinstance(source, LabelMap):
        source = regrid_labels(source, pixels.cube.georef, pixels.shape)
        numbered = source.data
    else:
        source = _as_map(source, pixels.shape)
        numbered = _touching(source)
    if not numbered.any():
        raise HsiError("No pixel has a known value. Paint some regions, or check the values.")
    present = np.flatnonzero(np.bincount(numbered[numbered != 0]))
    total = min(_MOST_READ, _READ_BYTES // (8 * len(pixels.bands)))
    inside = numbered if pixels.mask is None else numbered * pixels.mask
    spectra, positions = read_at(pixels, _drawn(inside, total, seed))
    place = "on no-data" + ("" if pixels.mask is None else " or outside the mask")
    if not len(positions):
        raise HsiError(f"All the known values lie {place}.")
    found, first, regions = np.unique(numbered.flat[positions], True, True)
    if isinstance(source, LabelMap):
        names = [source.names[number] for number in found.tolist()]
        if lost := [source.names[number] for number in np.setdiff1d(present, found).tolist()]:
            warn(f"Left out {quoted(lost)}: the paint lies only {place}.")
        titles = [title_in(name) or f"Region {n}" for name, n in zip(names, found, strict=True)]
        return Samples(spectra, _values_of(names, "region")[regions], regions, titles)
    if len(found) < len(present) <= total:
        warn(f"{len(present) - len(found)} of the samples lie {place}, and were left out.")
    rows, columns = np.divmod(positions[first], pixels.shape[1])
    titles = [f"Row {row}, column {column}" for row, column in zip(rows, columns, strict=True)]
    return Samples(spectra, source.flat[positions], regions, titles)


def _as_map(values: Any, shape: tuple[int, ...]) -> Array:
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(float), np.nan)
    array = np.asarray(values)
    array = array if array.dtype.kind == "f" else as_numbers(values, "known values")
    array = array[0] if array.ndim == 3 and len(array) == 1 else array
    require_size(array.shape, shape, "known values")
    return array


def _touching(values: Array) -> Array:
    """Number the 8-connected regions of equal finite values from 1."""
    from skimage.measure import label  # slow to import

    known = np.isfinite(values)
    codes = np.zeros(values.shape, np.int32)
    codes[known] = np.searchsorted(np.unique(values[known]), values[known]) + 1
    return np.asarray(label(codes, connectivity=2), np.int32)


def _drawn(numbered: Array, total: int, seed: int) -> Array:
    """Draw the flat positions of at most `total` pixels, spread evenly over the regions."""
    positions = np.flatnonzero(numbered)
    owners = numbered.ravel()[positions]
    if len(positions) > 10 * total:  # a first cut, since ranking them all would be slow
        rng, sizes = np.random.default_rng(seed), np.bincount(owners)
        chance = (2 * _PER_REGION / sizes.clip(1)).astype(np.float32)
        chance[rng.random(len(sizes), np.float32) > 2 * total / np.count_nonzero(sizes)] = 0
        kept = rng.random(len(owners), np.float32) < chance[owners]
        positions, owners = positions[kept], owners[kept]
    if not len(positions):
        return positions
    regions = np.unique(owners, return_inverse=True)[1]
    return np.asarray(positions[_thinning(regions, total, _PER_REGION, seed)])


def _thinning(regions: Array, total: int, most: int, seed: int) -> Array:
    """Flag at most `total` members, and at most `most` of a region."""
    sizes = np.bincount(regions)
    limits = np.full(len(sizes), min(most, class_limit(sizes, total)))
    limits[np.random.default_rng(seed).permutation(len(sizes))[total:]] = 0
    return np.asarray(random_rank(regions, seed) < limits[regions])
