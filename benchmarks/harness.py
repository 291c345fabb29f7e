"""Timing, memory and tables for the benchmark scripts."""

import argparse
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import psutil

from napari_hsi import HsiWarning
from napari_hsi.model.report import format_cell

# Prints one or more tables, and is told whether to be quick.
Section = Callable[[bool], None]


def timed(
    function: Callable[[], Any], clock: Callable[[], float] = time.perf_counter
) -> tuple[float, Any]:
    """Return the seconds that one call takes, and its result."""
    start = clock()
    result = function()
    return clock() - start, result


def best_time(function: Callable[[], Any], repeats: int = 3) -> float:
    """Return the shortest of several calls, which leaves out compilation and cold caches."""
    return min(timed(function)[0] for _ in range(repeats))


class PeakMemory:
    """Samples this process's resident memory during a `with` block.

    `peak` and `added`, the peak less the level at the start, are in GB.
    """

    def __enter__(self) -> "PeakMemory":
        self._done = threading.Event()
        self._start = self.peak = self._resident()
        self._thread = threading.Thread(target=self._sample)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._thread.join()
        self.added = self.peak - self._start

    @staticmethod
    def _resident() -> float:
        return psutil.Process().memory_info().rss / 1e9

    def _sample(self) -> None:
        while not self._done.wait(0.01):
            self.peak = max(self.peak, self._resident())


class Looks(threading.Event):
    """A Cancel button that records each check, and presses itself after `patience` seconds."""

    def __init__(self, patience: float = np.inf) -> None:
        super().__init__()
        self._times, self._patience = [time.perf_counter()], patience

    def is_set(self) -> bool:
        self._times.append(now := time.perf_counter())
        return now - self._times[0] > self._patience

    def longest_gap(self) -> float:
        """Return the longest time so far in which Cancel would have gone unnoticed."""
        return float(np.diff(sorted([*self._times, time.perf_counter()])).max())


def table(title: str, columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Print a Markdown table, each row as soon as it is ready."""
    print(f"\n### {title}\n\n| {' | '.join(columns)} |\n|{' --- |' * len(columns)}", flush=True)
    for row in rows:
        cells = (f"{cell:.0f}" if isinstance(cell, float) and cell >= 100 else cell for cell in row)
        print(f"| {' | '.join(map(format_cell, cells))} |", flush=True)


def main(*sections: Section, optional: Sequence[Section] = ()) -> None:
    """Run the sections named on the command line, or all but the `optional` ones."""
    by_name = {section.__name__: section for section in (*sections, *optional)}
    parser = argparse.ArgumentParser()
    parser.add_argument("sections", nargs="*", help=", ".join(by_name))
    parser.add_argument("--quick", action="store_true", help="small sizes, to check that it runs")
    options = parser.parse_args()
    warnings.simplefilter("ignore", HsiWarning)
    for name in options.sections or [section.__name__ for section in sections]:
        by_name[name](options.quick)
