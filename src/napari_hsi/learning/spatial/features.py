"""A cube's spatial features, computed window by window and cached for the next training."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from ...engine import Pixels, derive_spectra, iter_tiles, progress
from ...engine.pixels import NO_PIXELS
from ...engine.scheduler import stream, worker_count
from ...engine.store import ScratchFile, TemporarySource, require_disk
from ...engine.windows import Window, plan_windows
from ...model import Array, Cube, HsiError
from ..noise import squared_differences
from . import constants
from .embedding import Embedding, fit_embedding
from .smoothing import EdgeWeights, edge_weights, smooth_image

R = TypeVar("R")

_CORE, _HALO = 352, 32
_MAX_PARALLEL_WINDOWS = 4
# The features of this many pixels take about 300 MB.
_IN_MEMORY_PIXELS = 650_000
_SPARE_DISK_BYTES = 4 * 2**30
_SAMPLED_ROWS = 48


class Features(NamedTuple):
    """One padded window: (y, x, n) features at three scales, and the weights that smoothed two."""

    valid: Array
    scales: tuple[Array, ...]
    objects: EdgeWeights
    fields: EdgeWeights


class Scene:
    """A cube's components, in memory or a temporary file, and the features that they give.

    `noise` is the median difference between neighbours, measured if not given. With `keep`,
    features that do not fit in memory go to temporary files instead of being computed again.
    """

    def __init__(
        self,
        pixels: Pixels,
        embedding: Embedding,
        noise: float | None = None,
        *,
        keep: bool = False,
    ) -> None:
        self.embedding, self.shape = embedding, pixels.shape
        self.windows = plan_windows(pixels.shape, _CORE, _HALO)
        self._components = _embed(pixels, embedding)
        self.noise = noise or self._noise_level()
        self._in_memory: dict[int, Features] = {}
        self._small = math.prod(self.shape) <= _IN_MEMORY_PIXELS
        self._keep = keep
        self._files: dict[int, ScratchFile] = {}

    @classmethod
    def of(cls, pixels: Pixels, seed: int, *, keep: bool = False) -> "Scene":
        """Return the scene of these pixels, with components fitted to them."""
        return cls(pixels, fit_embedding(pixels, seed), keep=keep)

    def like(self, pixels: Pixels) -> "Scene":
        """Return the same features of another cube, which has the same bands and units."""
        return Scene(pixels, self.embedding, self.noise, keep=self._keep)

    def features_at(self, positions: Array) -> Array:
        """Return the (n, d) features of valid pixels, given by their flat positions."""
        rows, columns = np.divmod(positions, self.shape[1])

        def inside(window: Window) -> Array:
            y, x = window.core
            within = (rows >= y.start) & (rows < y.stop) & (columns >= x.start) & (columns < x.stop)
            return np.flatnonzero(within)

        def pick(window: Window, features: Features) -> tuple[Array, Array]:
            own, (y, x) = inside(window), window.padded
            at = rows[own] - y.start, columns[own] - x.start
            return own, np.hstack([image[at] for image in features.scales])

        chosen = [number for number, window in enumerate(self.windows) if len(inside(window))]
        parts = zip(*self.visit(pick, chosen, "Finding edges"), strict=True)
        order, found = map(np.concatenate, parts)
        return np.asarray(found[np.argsort(order)])

    def visit(
        self, function: Callable[[Window, Features], R], numbers: Sequence[int], stage: str
    ) -> Iterator[R]:
        """Yield ``function(window, features)`` for each of these windows."""
        tasks = [partial(self._visit, function, number) for number in numbers]
        if len(tasks) == 1:  # not as a task, so that it may use the threads itself
            progress.report(stage)
            return iter([tasks[0]()])
        return stream(tasks, stage, batch=min(worker_count(), _MAX_PARALLEL_WINDOWS))

    def _visit(self, function: Callable[[Window, Features], R], number: int) -> R:
        features = self._in_memory.get(number) or self._load(number)
        if features is None:
            features = self._compute(self.windows[number])
            self._store(number, features)
        return function(self.windows[number], features)

    def _read(self, rows: slice, columns: slice) -> tuple[Array, Array]:
        values = self._components[:, rows, columns]
        values = np.ascontiguousarray(values.transpose(1, 2, 0), np.float32)
        valid = ~np.isnan(values[..., 0])
        values[~valid] = 0
        return values, valid

    def _noise_level(self) -> float:
        """Return the median difference between neighbours in the guide image."""
        found = []
        for top in np.unique(np.linspace(0, self.shape[0] - 1, _SAMPLED_ROWS).astype(int)):
            progress.check()
            values, valid = self._read(slice(top, top + 2), slice(None))
            guide = self.embedding.guide(values)
            found += [squared_differences(guide, axis, valid=valid) for axis in (0, 1)]
        steps = np.sqrt(np.concatenate(found))
        steps = steps[steps > 0]
        # In a noise-free image the only differences are edges, which must not count as noise.
        return min(float(np.median(steps)), 1.0) if len(steps) else 1.0

    def _compute(self, window: Window) -> Features:
        values, valid = self._read(*window.padded)
        guide = self.embedding.guide(values) / np.float32(self.noise)
        objects = edge_weights(guide, valid, *constants.OBJECT_FILTER)
        fields = edge_weights(guide, valid, *constants.FIELD_FILTER)
        spectral, mnf = np.split(values, [self.embedding.spectral_count], axis=2)
        light = smooth_image(mnf, objects, constants.OBJECT_FILTER[0])
        strong = smooth_image(mnf, fields, constants.FIELD_FILTER[0])
        return Features(valid, (spectral.copy(), light, strong), objects, fields)

    def _store(self, number: int, features: Features) -> None:
        if self._small:
            self._in_memory[number] = features
        elif self._keep:
            valid, scales, objects, fields = features
            # Without room on the disk, the features are computed again when needed.
            with suppress(OSError, HsiError):
                require_disk(_SPARE_DISK_BYTES, "Caching features")
                scratch = ScratchFile(0, "Caching features")
                with scratch.path.open("wb") as file:
                    for array in (valid, *scales, *objects, *fields):
                        np.save(file, array)
                self._files[number] = scratch

    def _load(self, number: int) -> Features | None:
        if number not in self._files:
            return None
        with self._files[number].path.open("rb") as file:
            valid, *arrays = (np.load(file) for _ in range(8))
        objects, fields = EdgeWeights(*arrays[3:5]), EdgeWeights(*arrays[5:])
        return Features(valid, tuple(arrays[:3]), objects, fields)


def _embed(pixels: Pixels, embedding: Embedding) -> Array | TemporarySource:
    """Return the (component, y, x) values as float16, with NaN for pixels that are not valid."""
    lazy = Cube(derive_spectra(pixels, embedding, embedding.count))
    small = math.prod(pixels.shape) <= _IN_MEMORY_PIXELS
    half = np.dtype(np.float16)
    store = np.empty(lazy.shape, half) if small else TemporarySource(lazy.shape, half)
    empty = True
    for rows, values in iter_tiles(lazy, "Reading the cube"):
        empty = empty and bool(np.isnan(values[0]).all())
        if isinstance(store, TemporarySource):
            store.write(rows, values)
        else:
            store[:, rows] = values
    if empty:
        raise HsiError(NO_PIXELS)
    return store
