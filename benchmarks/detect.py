"""Speed and memory of the detectors and regressions."""

import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import spectral

import napari_hsi as hsi
from napari_hsi.engine import progress
from napari_hsi.model import Array

from .flight_line import PATCH, flight_line
from .harness import Looks, PeakMemory, best_time, main, table, timed
from .scenes import planted

_SAMPLE, _PLOTS = 50_000, 60


def _speed_rows(side: int) -> Iterator[list[Any]]:
    cube, library, _ = planted(side, side)
    values = np.ascontiguousarray(np.asarray(cube).transpose(1, 2, 0), np.float32)
    cube, target = hsi.Cube.from_array(values), library.spectra[0]
    wanted = hsi.Library(target)
    pairs: dict[str, tuple[Callable[..., hsi.Cube], Callable[[Array], Array]]] = {
        "rx": (partial(hsi.detect.rx, cube), spectral.rx),
        "matched_filter": (
            partial(hsi.detect.matched_filter, cube, wanted),
            lambda image: spectral.matched_filter(image, target),
        ),
        "ace": (
            partial(hsi.detect.ace, cube, wanted, signed=False),
            lambda image: spectral.ace(image, target),
        ),
    }
    for name, (ours, theirs) in pairs.items():
        slow, exact = best_time(partial(theirs, values)), best_time(ours)
        sampled = best_time(partial(ours, sample=_SAMPLE))
        # Spectral Python adds up its mean in the image's own type, so the oracle is float64.
        expected = theirs(values.astype(np.float64))
        error = np.abs(np.asarray(ours())[0] - expected).max() / expected.max()
        times = (round(x, 2) for x in (slow, exact, slow / exact, sampled, slow / sampled))
        yield [name, *times, f"{error:.0e}"]


def speed(quick: bool) -> None:
    side = 200 if quick else 1000
    columns = ["method", "Spectral Python (s)", "ours (s)", "times faster"]
    columns += [f"with sample={_SAMPLE} (s)", "times faster", "largest difference / top score"]
    table(f"{side} x {side} x 200 float32 in memory", columns, _speed_rows(side))


def _known_values(shape: tuple[int, ...]) -> Array:
    """The mean abundance of one material in small plots, spread down the image."""
    truth, values = planted(PATCH, PATCH)[2][0], np.full(shape, np.nan, np.float32)
    for number in range(_PLOTS):
        top, left = number * shape[0] // _PLOTS // 4 * 4, 8 * number
        values[top : top + 4, left : left + 4] = truth[top % PATCH :][:4, left : left + 4].mean()
    return values


def _measure(name: str, path: Path) -> list[Any]:
    warnings.simplefilter("ignore", hsi.HsiWarning)
    cube, (family, function) = hsi.open_cube(path), name.removesuffix(" with a target").split(".")
    arguments: dict[str, Any] = {}
    if family == "regress":
        arguments = {"values": _known_values(cube.shape[1:]), "outside": True}
    elif function in ("matched_filter", "ace", "cem") or name.endswith("target"):
        arguments = {"targets": planted(8, 8)[1].select([0])}
    elif function == "absorption":
        arguments = {"bands": "150-180"}
    run = partial(getattr(getattr(hsi, family), function), cube, **arguments)
    with PeakMemory() as memory, progress.watch(progress.Monitor(stop=(looks := Looks()))):
        seconds = timed(run)[0]
    return [name, round(seconds, 1), round(memory.peak, 2), round(looks.longest_gap(), 1)]


def _memory_rows(path: Path) -> Iterator[list[Any]]:
    detectors = ["auto", "auto with a target", "rx", "local_rx", "matched_filter", "ace", "cem"]
    names = [f"detect.{name}" for name in (*detectors, "absorption")]
    for name in (*names, "regress.auto", "regress.pls", "regress.svr"):
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            yield pool.submit(_measure, name, path).result()


def memory(quick: bool) -> None:
    """Each method in a process of its own."""
    with flight_line("bil", quick) as path:
        columns = ["method", "time (s)", "peak resident (GB)", "Cancel (s)"]
        table("A BIL cube on disk", columns, _memory_rows(path))


if __name__ == "__main__":
    main(speed, memory)
