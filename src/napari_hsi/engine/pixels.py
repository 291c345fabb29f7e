"""The one place that decides which pixels and bands a method sees."""

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..model import Array, Cube, HsiError, LabelMap, Source
from ..model.arrays import require_size
from . import progress
from .bands import chosen_bands
from .blocks import as_map, as_spectra, blank, finite_rows, take_rows
from .check.findings import band_findings, band_list, pixel_findings
from .check.notices import notify
from .check.survey import screened_source, survey
from .tiles import block_rows, plan_tiles, run_tiles, split_rows

_QUICK_ROWS, _QUICK_COLUMNS = 8, 48
NO_PIXELS = (
    "There is no valid pixel to work on: each is masked out or has a missing value in a band "
    "in use. Check the mask, or leave out the bands with gaps."
)


def as_mask(mask: Array | LabelMap, shape: tuple[int, ...]) -> Array:
    """Flag the pixels of an image of this (y, x) shape where `mask` is neither 0 nor NaN."""
    values = np.asarray(mask)
    require_size(values.shape, shape, "mask")
    return np.asarray((values != 0) & (values == values))


def _nonempty(mask: Array) -> Array:
    if not mask.any():
        raise HsiError("The mask is empty; paint the area to work on, or use no mask.")
    return mask


class Sample(NamedTuple):
    """Spectra of shape (n, bands in use), and their flat positions (row * width + column)."""

    spectra: Array
    positions: Array


@dataclass
class _TileTask:
    """Calls `function` on the valid spectra of each block of one tile."""

    source: Source
    rows: slice
    bands: Array
    mask: Array | None
    extras: list[Array]
    function: Callable[..., Any]
    screen: bool
    spread: bool

    def __call__(self) -> list[tuple[slice, Any]]:
        width = self.source.shape[2]
        blocks = split_rows(slice(0, self.rows.stop - self.rows.start), block_rows(width))
        if self.mask is not None:
            blocks = [block for block in blocks if self.mask[block].any()]
        first, top = blocks[0].start, self.rows.start
        values = self.source.fetch(slice(top + first, top + blocks[-1].stop))
        results = []
        for block in blocks:
            progress.check()
            result = self._run(values(slice(block.start - first, block.stop - first)), block)
            if result is not None:
                results.append((slice(top + block.start, top + block.stop), result))
        return results

    def _run(self, values: Array, block: slice) -> Any:
        keep = None if self.mask is None or self.mask[block].all() else self.mask[block].ravel()
        spectra = take_rows(as_spectra(values, self.bands), keep)
        if self.screen and not (finite := finite_rows(spectra)).all():
            if not finite.any():
                return None
            spectra = take_rows(spectra, finite)
            keep = finite if keep is None else as_map(finite, keep, 1).ravel()
        extras = [
            take_rows(extra[..., block, :].reshape(*extra.shape[:-2], -1).T, keep)
            for extra in self.extras
        ]
        result = self.function(spectra, *extras)
        parts = result if isinstance(result, tuple) else (result,)
        return [as_map(part, keep, values.shape[2]) for part in parts] if self.spread else parts


class Pixels:
    """The valid pixels of a cube, on its good bands.

    A pixel is valid if it lies in the mask, is no fill and has a finite value in every band in
    use. Bands that the data check finds constant, patchy or noisy are not used. Within a method,
    a warning says what is left out.

    The functions given to `map`, `reduce` and `scan` take the spectra of one block, of shape
    (n, bands in use), in the cube's float type and in either memory order, and must not write to
    them. Each of `extras`, a (y, x) or (k, y, x) map, follows as (n,) or (n, k). The functions
    return an array or a tuple of arrays. They may run in another process, so they change no
    outer state and hold no reference to the cube.

    Parameters
    ----------
    cube : Cube
    mask, bands : optional
        A method's `Mask` and `Bands` arguments.
    exact : bool
        Use all the good `bands`, whatever the data check says of them, as a fitted model must.

    Attributes
    ----------
    bands : ndarray of int
        Indices of the bands in use.
    mask : ndarray of bool or None
    source : Source
        The cube's values with fill as NaN, for a method that reads windows itself.

    Examples
    --------
    >>> cube = hsi.Cube.from_array([[[1, 2], [3, np.nan], [5, 6]]])
    >>> (sums,) = hsi.extend.Pixels(cube).map(lambda spectra: spectra.sum(axis=1), "Adding")
    >>> sums
    array([[ 3., nan, 11.]])
    """

    def __init__(
        self,
        cube: Cube,
        mask: Array | LabelMap | None = None,
        bands: Sequence[int] | Array | str | None = None,
        *,
        exact: bool = False,
    ) -> None:
        self.cube = cube
        self.shape = cube.shape[1:]
        if not cube.good_bands.any():
            raise HsiError(f"'{cube.name}' has no usable band: all are empty or flagged bad.")
        wanted = cube.good_bands & chosen_bands(cube, bands)
        if not wanted.any():
            raise HsiError("The choice of bands leaves no good band; choose others.")
        self.bands = np.flatnonzero(wanted)
        self.mask = None if mask is None else _nonempty(as_mask(mask, self.shape))
        self.source = screened_source(cube)
        if not cube.source.screened:
            self._apply_check(wanted, exact)

    def _apply_check(self, wanted: Array, exact: bool) -> None:
        cube, found = self.cube, survey(self.cube)
        notices = []
        if exact or not (wanted & ~found.spoiled).any():
            for kind, flags in found.left_out.items():
                if bands := tuple(np.flatnonzero(flags & wanted).tolist()):
                    notices.append(f"The result may be wrong: it needs {kind} {band_list(bands)}.")
        else:
            self.bands = np.flatnonzero(wanted & ~found.spoiled)
            notices += [finding.text for finding in band_findings(found, wanted)]
        notices += [finding.text for finding in pixel_findings(cube, found, self.bands, self.mask)]
        for text in notices:
            notify(f"{cube.name}: {text}")

    def within(self, mask: Array | None) -> "Pixels":
        """Return the valid pixels in another mask, on the same bands."""
        other = copy(self)
        other.mask = None if mask is None else _nonempty(as_mask(mask, self.shape))
        return other

    def on_bands(self, bands: Array) -> "Pixels":
        """Return these pixels on some of the bands in use, given as indices into the cube's."""
        other = copy(self)
        other.bands = bands
        return other

    def as_cube(self) -> Cube:
        """Return the cube with fill as NaN and only the bands in use flagged good; no mask."""
        used = np.isin(np.arange(self.cube.shape[0]), self.bands)
        return self.cube.replace(source=self.source, flagged_good=used)

    def scan(
        self, function: Callable[..., Any], stage: str, *, extras: Sequence[Array] = ()
    ) -> Iterator[tuple[Any, ...]]:
        """Yield each block's results as a tuple, from top to bottom."""
        return (parts for _, parts in self._blocks(function, stage, extras, self.mask))

    def reduce(
        self, function: Callable[..., Any], stage: str, *, extras: Sequence[Array] = ()
    ) -> tuple[Any, ...]:
        """Add up each of the blocks' results."""
        totals = None
        for parts in self.scan(function, stage, extras=extras):
            totals = parts if totals is None else tuple(map(np.add, totals, parts))
        if totals is None:
            raise HsiError(NO_PIXELS)
        return totals

    def map(
        self,
        function: Callable[..., Any],
        stage: str,
        *,
        extras: Sequence[Array] = (),
        screen: bool = True,
    ) -> tuple[Array, ...]:
        """Gather results of shape (n,) or (n, k) into maps of shape (y, x) or (k, y, x).

        Other pixels are NaN in float maps and 0 in the rest. `screen=False` saves a pass over
        the data for a function that itself returns NaN for a spectrum with a missing value.
        """
        maps: list[Array] = []
        filled = np.zeros(self.shape[0], bool)
        for rows, parts in self._blocks(function, stage, extras, self.mask, screen, spread=True):
            maps = maps or [np.empty((*part.shape[:-2], *self.shape), part.dtype) for part in parts]
            for whole, part in zip(maps, parts, strict=True):
                whole[..., rows, :] = part
            filled[rows] = True
        if not maps:
            raise HsiError(NO_PIXELS)
        for whole in maps:
            whole[..., ~filled, :] = blank((), whole.dtype)
        return tuple(maps)

    def unscaled(self) -> tuple["Pixels", float]:
        """Return these pixels as `Source.unscaled` gives them, for `map` without `screen`."""
        other = copy(self)
        other.source, factor = self.source.unscaled()
        return other, factor

    def valid(self, *, nonzero: bool = False) -> Array:
        """Flag the valid pixels, optionally without those that are zero in every band."""
        return self.map(partial(_flag, nonzero), "Finding valid pixels")[0]

    def where(self, chosen: Array) -> Sample:
        """Read the valid pixels among those flagged in a (y, x) map, in row order.

        Only rows with such a pixel are read. The result may be empty.
        """
        require_size(chosen.shape, self.shape, "labels")
        chosen = chosen != 0 if self.mask is None else (chosen != 0) & self.mask
        spectra = [np.empty((0, len(self.bands)), self.cube.source.dtype)]
        index = [np.empty(0, np.intp)]
        for rows, (values, finite) in self._blocks(_copy, "Reading pixels", (), chosen, False):
            spectra.append(values)
            index.append(np.flatnonzero(chosen[rows])[finite] + rows.start * self.shape[1])
        return Sample(np.concatenate(spectra), np.concatenate(index))

    def sample(self, count: int, seed: int = 0) -> Sample:
        """Draw up to `count` valid pixels without replacement, in row order.

        Pixels that are zero in every band are left out: they are padding, and would bias a fit.
        """
        rng = np.random.default_rng(seed)
        pool = np.ones(self.shape, bool) if self.mask is None else self.mask
        # A draw with some to spare usually suffices, and saves a pass to find the valid pixels.
        drawn = _draw(pool, count + count // 2, rng)
        spectra, index = self.where(drawn)
        usable = np.flatnonzero(spectra.any(axis=1))
        if len(usable) < count and np.count_nonzero(drawn) < np.count_nonzero(pool):
            spectra, index = self.where(_draw(self.valid(nonzero=True), count, rng))
            usable = np.arange(len(index))
        if len(usable) == 0:
            raise HsiError("Every valid pixel is zero in all bands." if len(index) else NO_PIXELS)
        if len(usable) > count:
            usable = np.sort(rng.choice(usable, count, replace=False))
        return Sample(spectra[usable], index[usable])

    def quick_sample(self) -> Array:
        """Return a few hundred valid, nonzero spectra from a few rows, without a full pass."""
        rows = np.arange(self.shape[0]) if self.mask is None else np.flatnonzero(self.mask.any(1))
        found = []
        for part in np.array_split(rows, min(len(rows), _QUICK_ROWS)):
            row = part[len(part) // 2]
            spectra = self.source[:, row].T
            spectra = spectra if self.mask is None else spectra[self.mask[row]]
            spectra = spectra[:: max(1, len(spectra) // _QUICK_COLUMNS), self.bands]
            found.append(spectra[finite_rows(spectra) & spectra.any(axis=1)])
        spectra = np.concatenate(found)
        return spectra if len(spectra) else self.sample(_QUICK_ROWS * _QUICK_COLUMNS).spectra

    def on_all_bands(self, spectra: Array) -> Array:
        """Spread spectra on the bands in use over all the cube's bands, NaN elsewhere."""
        full = np.full((*spectra.shape[:-1], self.cube.shape[0]), np.nan)
        full[..., self.bands] = spectra
        return full

    def _blocks(
        self,
        function: Callable[..., Any],
        stage: str,
        extras: Sequence[Array],
        mask: Array | None,
        screen: bool = True,
        spread: bool = False,
    ) -> Iterator[tuple[slice, Any]]:
        source = self.source
        tasks = [
            _TileTask(
                source,
                rows,
                self.bands,
                None if mask is None else mask[rows],
                [extra[..., rows, :] for extra in extras],
                function,
                screen,
                spread,
            )
            for rows in plan_tiles(source)
            if mask is None or mask[rows].any()
        ]
        for results in run_tiles(source, tasks, stage, small_results=True):
            yield from results


def _flag(nonzero: bool, spectra: Array) -> Array:
    return np.asarray(spectra.any(axis=1)) if nonzero else np.ones(len(spectra), bool)


def _copy(spectra: Array) -> tuple[Array, Array]:
    finite = finite_rows(spectra)
    return spectra[finite], finite


def _draw(pool: Array, count: int, rng: np.random.Generator) -> Array:
    """Flag `count` of the flagged pixels, without listing the positions of them all."""
    size = np.count_nonzero(pool)
    if size <= count:
        return pool
    picked = np.zeros(size, bool)
    picked[rng.choice(size, count, replace=False, shuffle=False)] = True
    drawn = np.zeros(pool.shape, bool)
    drawn[pool] = picked
    return drawn
