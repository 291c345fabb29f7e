"""The table of 10,000 objects on the 8 GB cube, and how often a map check's intervals hold."""

import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import napari_hsi as hsi
from napari_hsi.model import Array

from .flight_line import flight_line
from .harness import PeakMemory, best_time, main, table, timed
from .scale import _bare_loop

_GRID = 100
# Mapped pixels of each class, and the share of each that truly is the next class.
_MAPS = {
    "3 classes, 82% right": ([5000, 3000, 2000], [0.18, 0.17, 0.2]),
    "16 classes, 90% right": ([625] * 16, [0.1] * 16),
    "3 classes, 99.9% right": ([6000, 3000, 1000], [0.001] * 3),
    "a class of 0.5%, a third of it missed": ([9950, 50], [0.0025, 0.04]),
    "errors only in the largest class": ([9000, 400, 300, 200, 100], [0.03, 0, 0, 0, 0]),
}


def _discs(shape: tuple[int, ...]) -> hsi.LabelMap:
    """A grid of 100 x 100 separate ellipses, which cover half of the image."""
    down, across = (np.arange(size) * _GRID / size % 1 - 0.5 for size in shape)
    return hsi.LabelMap(np.add.outer(np.float32(down**2), np.float32(across**2)) < 0.4**2)


def _tabulate(path: Path) -> tuple[float, float, int, float, float]:
    warnings.simplefilter("ignore", hsi.HsiWarning)
    cube = hsi.open_cube(path)
    labels = _discs(cube.shape[1:])
    with PeakMemory() as memory, TemporaryDirectory() as folder:
        runs = [timed(partial(hsi.measure.regions, cube, labels, by="object")) for _ in range(2)]
        seconds, found = min(runs, key=lambda run: run[0])
        saving = [timed(partial(hsi.save, found, Path(folder, x)))[0] for x in ("t.csv", "t.gpkg")]
    return seconds, memory.peak, len(found.rows), *saving


def objects(quick: bool) -> None:
    with flight_line("bil", quick) as path:
        bare = best_time(partial(_bare_loop, path))
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            seconds, peak, count, *saving = pool.submit(_tabulate, path).result()
    columns = ["objects", "time (s)", "bare loop (s)", "times the bare loop", "peak resident (GB)"]
    row = [count, *(round(x, 2) for x in (seconds, bare, seconds / bare, peak, *saving))]
    table("Table of objects", [*columns, "CSV (s)", "GeoPackage (s)"], [row])


def _truth(sizes: list[int], wrong: list[float]) -> Array:
    parts = [
        np.where(np.arange(size) < round(size * share), (at + 1) % len(sizes), at) + 1
        for at, (size, share) in enumerate(zip(sizes, wrong, strict=True))
    ]
    return np.concatenate(parts)


def _coverage(checks: int) -> Iterator[list[Any]]:
    for name, (sizes, wrong) in _MAPS.items():
        order = np.random.default_rng(0).permutation(sum(sizes)).reshape(100, -1)
        mapped = hsi.LabelMap(np.repeat(np.arange(len(sizes)) + 1, sizes)[order])
        truth = _truth(sizes, wrong)[order]
        right, areas = np.mean(mapped.data == truth), np.bincount(truth.ravel())[1:]
        held, usual, widths, areas_held = [], [], [], []
        for seed in range(checks):
            drawn = hsi.measure.sample(mapped, 200, seed=seed).regions.data != 0
            report = hsi.measure.accuracy(mapped, truth * drawn)
            value, low, high, error, _ = report.summary.values()
            held.append(low <= right <= high)
            usual.append(abs(value - right) <= 1.96 * error)
            widths.append(high - low)
            low, high = (report.column(f"Area (pixels), {end}") for end in ("low", "high"))
            areas_held.append((low <= areas) & (areas <= high))
        shares = np.mean(held), np.mean(usual), np.mean(areas_held, axis=0).min()
        yield [name, *(f"{share:.1%}" for share in shares), f"{np.mean(widths):.3f}"]


def intervals(quick: bool) -> None:
    columns = ["map", "accuracy held", "by ± 1.96 SE", "area held, worst class", "mean width"]
    table("Checks of 200 pixels", columns, _coverage(3 if quick else 200))


if __name__ == "__main__":
    main(objects, intervals)
