"""A cube's spatial features, computed window by window and cached for the next training."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from ...engine import Pixels, progress
from ...engine.scheduler import stream, worker_count
from ...engine.store import ScratchFile, require_disk
from ...engine.windows import Window, plan_windows
from ...model import Array, HsiError
from . import constants
from .embedding import Embedding, fit_embedding
from .smoothing import EdgeWeights, edge_weights, smooth_image
from .store import ComponentStore

R = TypeVar("R")

_CORE, _HALO = 352, 24
_MAX_PARALLEL_WINDOWS = 4
# The components and features of this many pixels take about 280 MB.
_IN_MEMORY_PIXELS = 1_100_000
_SPARE_DISK_BYTES = 4 * 2**30


class Fields(NamedTuple):
    """The smoothed (y, x, n) components of a window's core, and the edges in the padded window."""

    values: Array
    across: Array
    down: Array


class Features(NamedTuple):
    """One window: its core's (y, x, n) components, and their smoothed values.

    `valid` and `edges` cover the padded window.
    """

    valid: Array
    components: Array
    fields: Array
    edges: EdgeWeights


class Scene:
    """A cube's components and their edge-preserving smoothing, each computed when first needed.

    A pixel's *features* are its components followed by the smoothed ones. `noise` is the median
    difference between neighbours, by default the embedding's. With `keep`, features that do not
    fit in memory go to temporary files instead of being computed again.
    """

    def __init__(
        self,
        pixels: Pixels,
        embedding: Embedding,
        noise: float | None = None,
        *,
        keep: bool = False,
    ) -> None:
        self.pixels, self.embedding, self.shape = pixels, embedding, pixels.shape
        self.noise = noise or embedding.noise
        self.windows = plan_windows(pixels.shape, _CORE, _HALO)
        self._small = math.prod(self.shape) <= _IN_MEMORY_PIXELS
        self.components = ComponentStore(pixels, embedding, in_memory=self._small)
        self._keep = keep
        self._stored: dict[int, Fields | list[ScratchFile]] = {}

    @classmethod
    def of(cls, pixels: Pixels, seed: int, *, keep: bool = False) -> "Scene":
        """Return the scene of these pixels, with components fitted to them."""
        return cls(pixels, fit_embedding(pixels, seed), keep=keep)

    def like(self, pixels: Pixels) -> "Scene":
        """Return the same features of another cube, which has the same bands and units."""
        return Scene(pixels, self.embedding, self.noise, keep=self._keep)

    @property
    def keeps_features(self) -> bool:
        return self._small or self._keep

    def windows_at(self, positions: Array) -> Array:
        """Return the number of the window that holds each flat position."""
        tops, lefts = (np.unique([w.core[axis].start for w in self.windows]) for axis in (0, 1))
        rows, columns = np.divmod(positions, self.shape[1])
        down, across = (
            np.searchsorted(tops, rows, "right"),
            np.searchsorted(lefts, columns, "right"),
        )
        return np.asarray((down - 1) * len(lefts) + across - 1)

    def missing(self, positions: Array) -> list[int]:
        """Return the windows that `features_at` would have to compute."""
        return [n for n in np.unique(self.windows_at(positions)).tolist() if n not in self._stored]

    def features_at(self, positions: Array) -> Array:
        """Return the (n, d) features at flat positions. Those of invalid pixels start with NaN."""
        rows, columns = np.divmod(positions, self.shape[1])
        numbers, count = self.windows_at(positions), self.embedding.count
        found = np.empty((len(positions), 2 * count), np.float32)

        def pick(number: int) -> None:
            own, (y, x) = np.flatnonzero(numbers == number), self.windows[number].core
            fields = self._load(number) or self._features(number)[1]
            found[own, count:] = fields.values[rows[own] - y.start, columns[own] - x.start]

        list(self._run(pick, np.unique(numbers).tolist(), "Finding edges"))
        found[:, :count] = self.components.at(positions)
        return found

    def visit(
        self, function: Callable[[Window, Features], R], numbers: Sequence[int], stage: str
    ) -> Iterator[R]:
        """Yield ``function(window, features)`` for each of these windows."""
        return self._run(lambda n: function(self.windows[n], self._features(n)[0]), numbers, stage)

    def _run(self, function: Callable[[int], R], numbers: Sequence[int], stage: str) -> Iterator[R]:
        self.components.require([self.windows[number].padded[0] for number in numbers])
        tasks = [partial(function, number) for number in numbers]
        if len(tasks) == 1:  # not as a task, so that it may use the threads itself
            progress.report(stage)
            return iter([tasks[0]()])
        return stream(tasks, stage, batch=min(2 * worker_count(), _MAX_PARALLEL_WINDOWS))

    def _features(self, number: int) -> tuple[Features, Fields]:
        window = self.windows[number]
        values = self.components.within(window.padded)
        valid = ~np.isnan(values[..., 0])
        values[~valid] = 0
        if (fields := self._load(number)) is None:
            fields = self._compute(window, values, valid)
            self._store(number, fields)
        edges = EdgeWeights(fields.across, fields.down)
        return Features(valid, values[window.inner], fields.values, edges), fields

    def _compute(self, window: Window, values: Array, valid: Array) -> Fields:
        guide = values.take(self.embedding.guide_index, axis=-1)
        guide *= self.embedding.guide_weights / np.float32(self.noise)
        edges = edge_weights(guide, valid, *constants.EDGE_FILTER)
        return Fields(smooth_image(values, edges, constants.FIELD_STRENGTH)[window.inner], *edges)

    def _store(self, number: int, fields: Fields) -> None:
        if self._small:
            self._stored[number] = fields._replace(values=np.ascontiguousarray(fields.values))
        elif self._keep:
            # Without room on the disk, the features are computed again when needed.
            with suppress(OSError, HsiError):
                require_disk(_SPARE_DISK_BYTES, "Caching features")
                files = [ScratchFile(0, "Caching features") for _ in fields]
                for scratch, array in zip(files, fields, strict=True):
                    with scratch.path.open("wb") as file:
                        np.save(file, np.ascontiguousarray(array))
                self._stored[number] = files

    def _load(self, number: int) -> Fields | None:
        stored = self._stored.get(number)
        if isinstance(stored, list):
            return Fields(*(np.asarray(np.load(file.path, "r")) for file in stored))
        return stored
