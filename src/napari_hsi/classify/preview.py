"""A quick and approximate map of part of a large cube, to show while the exact one is computed."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple, Self

import numpy as np

from ..engine import Pixels, parallel_map, progress
from ..engine.blocks import finite_rows
from ..engine.method import Method
from ..engine.threads import serial_blas
from ..engine.tiles import split_rows
from ..engine.windows import Box
from ..learning.folds import find_strokes, rank_by
from ..learning.spatial.cache import SceneCache
from ..learning.training import class_limit
from ..model import Array, ArraySource, Cube, HsiError, LabelMap, collect_warnings

# The pixels of the first picture after a stroke, and of the finer one that follows it.
QUICK_PIXELS, FINE_PIXELS = 16_000, 400_000
_TRAINING_PIXELS, _CANDIDATES, _CENTRES = 384, 20_000, 192
_STROKE_CELLS = 2**18
# The finer picture waits for the features of this many windows.
_AWAITED_WINDOWS = 12
_READ_BOX = (32, 256)
_REMEMBERED_PIXELS, _REMEMBERED_GRIDS = 20_000, 3
_CHUNK = 8192


class Grid(NamedTuple):
    """Square cells of `step` pixels that cover a window. Each is sampled at its centre."""

    top: int
    left: int
    bottom: int
    right: int
    step: int

    @classmethod
    def over(cls, window: Box, most: int) -> Self:
        """Return the finest grid with about `most` cells at most."""
        y, x = window
        step = math.ceil(math.sqrt((y.stop - y.start) * (x.stop - x.start) / most))
        return cls(y.start, x.start, y.stop, x.stop, step)

    @property
    def rows(self) -> Array:
        return self._centres(self.top, self.bottom)

    @property
    def columns(self) -> Array:
        return self._centres(self.left, self.right)

    def _centres(self, start: int, stop: int) -> Array:
        return np.asarray(np.minimum(np.arange(start, stop, self.step) + self.step // 2, stop - 1))

    def positions(self, width: int) -> Array:
        return np.asarray(self.rows[:, None] * width + self.columns).ravel()

    def strips(self) -> list["Grid"]:
        """Cut it into grids of a size that is worth remembering."""
        height = self.step * max(1, 2 * QUICK_PIXELS // len(self.columns))
        parts = split_rows(slice(self.top, self.bottom), height)
        return [self._replace(top=part.start, bottom=part.stop) for part in parts]


class Previews:
    """Makes the previews of one cube, and remembers what they read."""

    def __init__(self, cache: SceneCache) -> None:
        self.cache = cache
        self._cube: Cube | None = None
        self._spectra: dict[int, Array] = {}
        self._grids: dict[tuple[Any, ...], Array] = {}

    def of(
        self, method: Method, cube: Cube, paint: Array, options: Mapping[str, Any]
    ) -> "Preview | None":
        """Return the preview of a run on (y, x) `paint`; None for a method from elsewhere."""
        if not method.function.__module__.startswith("napari_hsi.classify."):
            return None
        if cube is not self._cube:
            self._cube, self._spectra, self._grids = cube, {}, {}
        with serial_blas(), collect_warnings(lambda _: None):
            pixels = Pixels(cube, options["mask"], options["bands"])
            kind = _SpatialPreview if method.name == "classify.auto" else _PixelPreview
            return kind(self, pixels, _sample_paint(paint, pixels.mask), method, options)

    def spectra_at(self, pixels: Pixels, positions: Array) -> Array:
        """Return the (n, all bands) spectra at scattered flat positions."""
        known = self._spectra if len(self._spectra) < _REMEMBERED_PIXELS else {}
        self._spectra = known
        new = np.array([at for at in positions.tolist() if at not in known], int)
        rows, columns = np.divmod(new, pixels.shape[1])
        boxes = rows // _READ_BOX[0] * pixels.shape[1] + columns // _READ_BOX[1]
        for box in np.unique(boxes):
            progress.check()
            y, x = rows[boxes == box], columns[boxes == box]
            values = pixels.source[:, y.min() : y.max() + 1, x.min() : x.max() + 1]
            found = values[:, y - y.min(), x - x.min()].T
            known.update(zip(new[boxes == box].tolist(), found, strict=True))
        return np.array([known[at] for at in positions.tolist()])

    def remembered(self, key: tuple[Any, ...], read: Callable[[], Array]) -> Array:
        """Return what `read` gives, which the next stroke in the same view will need again."""
        if (found := self._grids.get(key)) is None:
            found = read()
            self._grids = dict([*self._grids.items(), (key, found)][-_REMEMBERED_GRIDS:])
        return found


class _Paint(NamedTuple):
    """A sample of the painted pixels: their flat positions, label values and strokes."""

    positions: Array
    values: Array
    strokes: Array

    def take(self, chosen: Array) -> "_Paint":
        return _Paint(*(field[chosen] for field in self))

    def valid_in(self, rows: Array) -> tuple["_Paint", Array]:
        """Keep the pixels whose rows are finite, if two classes remain."""
        valid = finite_rows(rows)
        if len(np.unique(self.values[valid])) < 2:
            raise HsiError("Fewer than two classes are painted on valid pixels.")
        return self.take(valid), rows[valid]


def _sample_paint(paint: Array, mask: Array | None) -> _Paint:
    """Draw the pixels to train on, so that a new stroke leaves most of the draw as it was."""
    height, width = paint.shape
    painted = np.flatnonzero(paint.max(axis=1)).tolist()
    found = [np.flatnonzero(paint[row] > 0) + row * width for row in painted]
    positions = np.concatenate([np.empty(0, int), *found])
    values = paint[np.divmod(positions, width)]
    # The user may have erased some meanwhile.
    kept = values > 0 if mask is None else (values > 0) & mask.ravel()[positions]
    positions, values = positions[kept], values[kept]
    if len(positions) == 0:
        raise HsiError("No valid pixel is painted.")
    side = math.ceil(math.sqrt(paint.size / _STROKE_CELLS))
    cells = np.zeros((height // side + 1, width // side + 1), paint.dtype)
    cell_of = positions // width // side, positions % width // side
    cells[cell_of] = values
    targets = np.unique(values).searchsorted(values)
    counts = np.bincount(targets)
    draws = (positions * 2654435761 % 2**32) / 2**32  # a multiplicative hash
    few = np.flatnonzero(draws * counts[targets] < _CANDIDATES / len(counts))
    strokes = find_strokes(cells)[cell_of[0][few], cell_of[1][few]] * len(counts) + targets[few]
    strokes = np.unique(strokes, return_inverse=True)[1]
    # Sorted by this, each stroke takes turns in proportion to the square root of its size.
    turns = (rank_by(strokes, draws[few]) + 0.5) / np.sqrt(np.bincount(strokes))[strokes]
    limit = class_limit(np.bincount(targets[few]), _TRAINING_PIXELS)
    return _Paint(positions[few], values[few], strokes).take(rank_by(targets[few], turns) < limit)


class Preview(ABC):
    """A classifier that was trained on a sample of the paint."""

    def __init__(
        self,
        owner: Previews,
        pixels: Pixels,
        paint: _Paint,
        method: Method,
        options: Mapping[str, Any],
    ) -> None:
        self._owner, self._pixels, self._paint = owner, pixels, paint
        self._method, self._options = method, options

    def classes(self, grid: Grid, *, quick: bool) -> Array:
        """Return the label value of each cell, or 0. Unless `quick`, it may compute features."""
        with serial_blas(), collect_warnings(lambda _: None):
            classify = self._classifier(grid, quick)
            values = np.concatenate([classify(strip) for strip in grid.strips()])
        values *= self._in_mask(grid.positions(self._pixels.shape[1]))
        return values.reshape(len(grid.rows), -1)

    def _in_mask(self, positions: Array) -> Array:
        mask = self._pixels.mask
        return np.ones(len(positions), bool) if mask is None else mask.ravel()[positions]

    @abstractmethod
    def _classifier(self, grid: Grid, quick: bool) -> Callable[[Grid], Array]:
        """Train if need be, and return a function from a strip of the grid to its flat values."""

    def _read(self, key: tuple[Any, ...], read: Callable[[], Array], quick: bool) -> Array:
        return self._owner.remembered(key, read) if quick else read()

    def _spectra_on(self, grid: Grid) -> Array:
        """Return the cells' (n, all bands) spectra."""
        source, rows, columns = self._pixels.source, grid.rows, grid.columns

        def read(some: Array) -> Array:
            values = source[:, some[0] : some[-1] + 1, grid.left : grid.right]
            return np.asarray(values[:, some[:, None] - some[0], columns - grid.left])

        # Rows that are stored together, or that lie close, are read together.
        together = max(source.row_chunk, _READ_BOX[0] if grid.step == 1 else 1)
        groups = np.split(rows, np.flatnonzero(np.diff(rows // together)) + 1)
        values = np.concatenate(parallel_map(read, groups, "Previewing"), axis=1)
        return values.reshape(len(values), -1).T


class _PixelPreview(Preview):
    """A classifier of single spectra, which can be trained on a table of them."""

    def _as_cube(self, spectra: Array, width: int) -> Cube:
        source = ArraySource(spectra.reshape(-1, width, spectra.shape[1]), 2)
        source.screened = True
        return self._pixels.as_cube().replace(source=source, georef=None)

    @cached_property
    def _model(self) -> Any:
        spectra = self._owner.spectra_at(self._pixels, self._paint.positions)
        paint = self._paint.valid_in(spectra[:, self._pixels.bands])[0]
        spectra = spectra[np.isin(self._paint.positions, paint.positions)]
        # One row, in which an unlabelled pixel lies between each stroke and the next.
        order = np.argsort(paint.strokes, kind="stable")
        gaps = np.flatnonzero(np.diff(paint.strokes[order])) + 1
        labels = LabelMap([np.insert(paint.values[order], gaps, 0)])
        table = self._as_cube(spectra[np.insert(order, gaps, 0)], labels.shape[1])
        options = {**self._options, "labels": labels, "mask": None}
        return self._method.function(table, **options).model

    def _classifier(self, grid: Grid, quick: bool) -> Callable[[Grid], Array]:
        model = self._model

        def classify(strip: Grid) -> Array:
            spectra = self._read((strip,), partial(self._spectra_on, strip), quick)
            cube = self._as_cube(spectra, len(strip.columns))
            try:
                return np.asarray(model.on(Pixels(cube).on_bands(self._pixels.bands)).data).ravel()
            except HsiError:  # nothing but no-data
                return np.zeros(len(spectra), np.uint8)

        return classify


class _SpatialPreview(Preview):
    """The ensemble of `auto`, without its smoothed features until those have been computed."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._scene = self._owner.cache.scene(self._pixels, self._options["seed"])
        self._trained: dict[bool, tuple[Any, Array]] = {}

    def _classifier(self, grid: Grid, quick: bool) -> Callable[[Grid], Array]:
        scene, width = self._scene, self._pixels.shape[1]
        needed = np.concatenate([self._paint.positions, grid.positions(width)])
        missing = scene.missing(needed[self._in_mask(needed)])
        spatial = scene.keeps_features and len(missing) <= (0 if quick else _AWAITED_WINDOWS)
        if spatial not in self._trained:
            self._trained[spatial] = self._train(spatial)
        ensemble, classes = self._trained[spatial]

        def read(strip: Grid) -> Array:
            positions = strip.positions(width)
            return self._features(positions, spatial, partial(self._spectra_on, strip))

        def decide(rows: Array) -> Array:
            found, valid = np.zeros(len(rows), classes.dtype), ~np.isnan(rows[:, 0])
            if valid.any():
                found[valid] = classes[ensemble.scores(rows[valid]).argmax(axis=1)]
            return found

        def classify(strip: Grid) -> Array:
            rows = self._read((strip, scene.embedding, spatial), partial(read, strip), quick)
            chunks = [rows[part] for part in split_rows(slice(0, len(rows)), _CHUNK)]
            return np.concatenate(parallel_map(decide, chunks, "Previewing"))

        return classify

    def _features(self, positions: Array, spatial: bool, spectra: Callable[[], Array]) -> Array:
        scene = self._scene
        if spatial:
            inside = self._in_mask(positions)
            rows = np.full((len(positions), 2 * scene.embedding.count), np.nan, np.float32)
            rows[inside] = scene.features_at(positions[inside])
            return rows
        if scene.components.has(positions).all():
            components = scene.components.at(positions)
        else:
            values = spectra()[:, self._pixels.bands]
            valid = finite_rows(values)
            components = np.full((len(values), scene.embedding.count), np.nan, np.float32)
            components[valid] = scene.embedding(values[valid])
        return np.hstack([components, components])

    def _train(self, spatial: bool) -> tuple[Any, Array]:
        from ..learning.spatial.ensemble import fit_ensemble  # numba is slow to load

        positions = self._paint.positions
        read = partial(self._owner.spectra_at, self._pixels, positions)
        paint, rows = self._paint.valid_in(self._features(positions, spatial, read))
        classes, targets = np.unique(paint.values, return_inverse=True)
        ensemble = fit_ensemble(self._scene, rows, targets, paint.strokes, centres=_CENTRES)
        return ensemble if spatial else replace(ensemble, weights=np.array([1.0, 0.0])), classes
