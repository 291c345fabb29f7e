"""Runs a spatial filter over features of the pixels, window by window."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..engine import Pixels, derive_spectra, materialize
from ..engine.scheduler import stream, worker_count
from ..engine.windows import Window, plan_windows
from ..model import Array, Cube, Source

Function = Callable[[Array], Array]


def features_of(pixels: Pixels, function: Function, count: int) -> Source:
    """Compute `count` features of each valid pixel once; a large result goes to a scratch file."""
    return materialize(Cube(derive_spectra(pixels, function, count)), "Reading the cube").source


def filter_windows(features: Source, function: Function, side: int, halo: int) -> Array:
    """Gather what `function` makes of (feature, y, x) windows into (k, y, x) maps.

    The windows depend on the image's shape alone, so the threads cannot change the result.
    """
    windows = plan_windows(features.shape[1:], side, halo)
    tasks = [partial(_filter, features, function, window) for window in windows]
    parts = stream(tasks, "Comparing pixels with their surroundings", batch=2 * worker_count())
    maps = None
    for window, part in zip(windows, parts, strict=True):
        if maps is None:
            maps = np.empty((len(part), *features.shape[1:]), np.float32)
        maps[:, *window.core] = part
    assert maps is not None
    return maps


def _filter(features: Source, function: Function, window: Window) -> Array:
    return function(features[:, *window.padded])[:, *window.inner]
