"""A cube's spatial features, computed window by window and kept for the next stroke."""

import itertools
import math
import shutil
import tempfile
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from ..engine import Pixels, derive_spectra, iter_tiles, progress
from ..engine.pixels import NO_PIXELS
from ..engine.scheduler import stream, worker_count
from ..engine.store import TemporarySource
from ..model import Array, Cube, HsiError
from ._embedding import Embedding
from ._smoothing import Links, diffuse, find_links, steps_between

R = TypeVar("R")
Box = tuple[slice, slice]

_CORE, _HALO = 352, 32
_MOST_AT_ONCE = 4
# The features of this many pixels take about 300 MB.
_IN_MEMORY_PIXELS = 650_000
_SPARE_DISK_BYTES = 4 * 2**30
_SAMPLED_ROWS = 48
# Strength, power and rounds of the smoothing that keeps objects, and of that which evens fields.
_OBJECTS, _FIELDS = (0.5, 2.0, 2), (3.0, 1.3, 3)


class Window(NamedTuple):
    """A part of the image. Windows depend on its size alone, so that results repeat exactly."""

    core: Box
    padded: Box

    @property
    def inner(self) -> Box:
        """The core's place within the padded window."""
        rows, columns = (
            slice(core.start - padded.start, core.stop - padded.start)
            for core, padded in zip(self.core, self.padded, strict=True)
        )
        return rows, columns


class Features(NamedTuple):
    """One padded window: (y, x, n) images at three scales, and the links that smoothed two."""

    valid: Array
    scales: tuple[Array, ...]
    objects: Links
    fields: Links


def plan_windows(shape: tuple[int, ...]) -> list[Window]:
    """Cover an image with windows of even size."""
    axes = []
    for size in shape:
        edges = np.linspace(0, size, math.ceil(size / _CORE) + 1).astype(int).tolist()
        axes.append(
            [
                (slice(start, stop), slice(max(0, start - _HALO), min(size, stop + _HALO)))
                for start, stop in itertools.pairwise(edges)
            ]
        )
    return [Window((y[0], x[0]), (y[1], x[1])) for y, x in itertools.product(*axes)]


class Scene:
    """A cube's components, in memory or a temporary file, and the features that they give.

    `step` is the usual difference between neighbours, measured if not given. With `keep`, features
    that do not fit in memory go to temporary files instead of being computed again.
    """

    def __init__(
        self, pixels: Pixels, embedding: Embedding, step: float | None = None, *, keep: bool = False
    ) -> None:
        self.embedding, self.shape = embedding, pixels.shape
        self.windows = plan_windows(pixels.shape)
        self._components = _embed(pixels, embedding)
        self.step = step or self._usual_step()
        self._held: dict[int, Features] = {}
        self._small = math.prod(self.shape) <= _IN_MEMORY_PIXELS
        self._folder: Path | None = None
        if keep and not self._small:
            self._folder = Path(tempfile.mkdtemp(prefix="napari-hsi-"))
            weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)

    def visit(
        self, function: Callable[[Window, Features], R], numbers: Sequence[int], stage: str
    ) -> Iterator[R]:
        """Yield what `function` makes of each of these windows."""
        tasks = [partial(self._visit, function, number) for number in numbers]
        if len(tasks) == 1:  # not as a task, so that it may use the threads itself
            progress.report(stage)
            return iter([tasks[0]()])
        return stream(tasks, stage, batch=min(worker_count(), _MOST_AT_ONCE))

    def _visit(self, function: Callable[[Window, Features], R], number: int) -> R:
        features = self._held.get(number) or self._load(number)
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

    def _usual_step(self) -> float:
        """Return the median difference between neighbours, which stands for the noise."""
        found = []
        for top in np.unique(np.linspace(0, self.shape[0] - 1, _SAMPLED_ROWS).astype(int)):
            progress.check()
            values, valid = self._read(slice(top, top + 2), slice(None))
            values[~valid] = np.nan
            found += [steps[steps > 0] for steps in steps_between(self.embedding.guide(values))]
        steps = np.concatenate(found)
        # Where the only steps are edges, as in a drawn image, they must not pass for noise.
        return min(float(np.median(steps)), 1.0) if len(steps) else 1.0

    def _compute(self, window: Window) -> Features:
        values, valid = self._read(*window.padded)
        guide = self.embedding.guide(values) / np.float32(self.step)
        objects, fields = find_links(guide, valid, *_OBJECTS), find_links(guide, valid, *_FIELDS)
        spectral, signal = np.split(values, [self.embedding.spectral_count], axis=2)
        smooth = diffuse(signal, objects, _OBJECTS[0]), diffuse(signal, fields, _FIELDS[0])
        return Features(valid, (spectral.copy(), *smooth), objects, fields)

    def _store(self, number: int, features: Features) -> None:
        if self._small:
            self._held[number] = features
        if self._folder is None:
            return
        arrays = [features.valid, *features.scales, *features.objects, *features.fields]
        # Without room on the disk they are simply computed again.
        with suppress(OSError):
            if shutil.disk_usage(self._folder).free > _SPARE_DISK_BYTES:
                with tempfile.NamedTemporaryFile(dir=self._folder, delete=False) as file:
                    for array in arrays:
                        np.save(file, array)
                Path(file.name).replace(self._folder / str(number))

    def _load(self, number: int) -> Features | None:
        if self._folder is None or not (self._folder / str(number)).exists():
            return None
        with (self._folder / str(number)).open("rb") as file:
            valid, *arrays = (np.load(file) for _ in range(8))
        return Features(valid, tuple(arrays[:3]), Links(*arrays[3:5]), Links(*arrays[5:]))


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
