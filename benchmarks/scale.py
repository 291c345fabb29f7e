"""Memory and time on a cube of 8 GB, each job in a process of its own."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import h5py
import numpy as np

import napari_hsi as hsi
from napari_hsi.engine import progress

from .flight_line import CHUNK, FORMS, flight_line, library_and_strokes, second_sensor
from .harness import Looks, PeakMemory, best_time, main, table, timed

# For fcls and its baseline; the best time leaves out compilation and cold caches.
_REPEATS = 5
_COLUMNS = ["job", "time (s)", "times the bare loop", "peak resident (GB)", "Cancel (s)"]


def _aligned(method: Callable[..., Any], cube: hsi.Cube, strokes: hsi.LabelMap) -> Any:
    other, paint = second_sensor(cube, strokes)
    return method([cube, other], [strokes, paint]).classify()


# Each takes the cube, its library, strokes and a file to write.
JOBS: dict[str, Callable[[hsi.Cube, hsi.Library, hsi.LabelMap, Path], Any]] = {
    "fcls": lambda cube, library, _, out: hsi.save(hsi.unmix.fcls(cube, library), out),
    "endmembers.auto": lambda cube, *_: hsi.endmembers.auto(cube, 6),
    "pca": lambda cube, _, __, out: hsi.save(hsi.preprocess.pca(cube, 10), out),
    "savgol": lambda cube, _, __, out: hsi.save(hsi.preprocess.savgol(cube), out),
    "kmeans": lambda cube, *_: hsi.cluster.kmeans(cube, 6),
    "segment.auto": lambda cube, *_: hsi.segment.auto(cube, 6),
    "classify.auto": lambda cube, _, strokes, __: hsi.classify.auto(cube, strokes),
    "ssma": lambda cube, _, strokes, __: _aligned(hsi.align.ssma, cube, strokes),
    "align.auto": lambda cube, _, strokes, __: _aligned(hsi.align.auto, cube, strokes),
}


def _measure(job: str, path: Path) -> tuple[float, float, float]:
    """Return the seconds, the peak memory and the longest wait for Cancel of the best run."""
    warnings.simplefilter("ignore", hsi.HsiWarning)
    cube = hsi.open_cube(path)
    inputs = cube, *library_and_strokes(cube.shape[1:]), path.with_name("out.hdr")
    runs = []
    with PeakMemory() as memory:
        for _ in range(_REPEATS if job == "fcls" else 1):
            with progress.watch(progress.Monitor(stop=(looks := Looks()))):
                runs.append((timed(partial(JOBS[job], *inputs))[0], looks.longest_gap()))
            for file in path.parent.glob("out*"):
                file.unlink()
    seconds, wait = min(runs)
    return seconds, memory.peak, wait


def _bare_loop(path: Path) -> None:
    """Read the file in pieces and convert each to float32."""
    if path.suffix == ".h5":
        with h5py.File(path) as file:
            values = file["reflectance"]
            for top in range(0, len(values), CHUNK):
                values[top : top + CHUNK].astype(np.float32)
        return
    with path.with_suffix(".img").open("rb") as file:
        while len(piece := np.fromfile(file, "<i2", 2**22)):
            piece.astype(np.float32)


def _rows(path: Path, jobs: Iterable[str]) -> Iterator[list[Any]]:
    bare = best_time(partial(_bare_loop, path), _REPEATS)
    yield ["bare NumPy loop", round(bare, 1), 1, "", ""]
    for job in jobs:
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            seconds, peak, wait = pool.submit(_measure, job, path).result()
        yield [job, round(seconds, 1), round(seconds / bare, 1), round(peak, 2), round(wait, 1)]


def _section(form: str, name: str, jobs: Iterable[str]) -> Callable[[bool], None]:
    def run(quick: bool) -> None:
        with flight_line(form, quick) as path:
            table(form.upper(), _COLUMNS, _rows(path, jobs))

    run.__name__ = name
    return run


if __name__ == "__main__":
    main(
        *(_section(form, form, JOBS) for form in FORMS),
        optional=[_section(form, f"{form}_fcls", ["fcls"]) for form in FORMS],
    )
