"""Compiles the numba kernels of the default methods before the first Run needs them.

A second process fills numba's cache on disk: compiling holds the GIL, so a thread of this one
would make the window stutter.
"""

import atexit
import os
import subprocess
import sys
import warnings
import zlib
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from itertools import product
from pathlib import Path
from typing import Any

import psutil

from ..workspace.user_folder import user_folder

_PACKAGE = Path(__file__).parents[2]
_MOST_MATERIALS = 13
_compilations = [0]


def compiling() -> bool:
    """Say whether a job of this process is waiting for numba."""
    return _compilations[0] > 0


@cache
def watch_compiler() -> None:
    """Make `compiling` work. A worker calls it, since importing numba takes a moment."""
    from numba.core import event

    class Counter(event.Listener):
        def on_start(self, _: Any) -> None:
            _compilations[0] += 1

        def on_end(self, _: Any) -> None:
            _compilations[0] -= 1

    event.register("numba:compile", Counter())


@cache
def compile_in_background() -> None:
    """Start the second process, unless it has finished before for this installation."""
    if os.environ.get("NAPARI_HSI_PRECOMPILE") == "0" or _stamp().exists():
        return
    with suppress(OSError, psutil.Error):
        process = psutil.Popen(
            [sys.executable, "-m", __name__],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        atexit.register(_stop, process)
        process.nice(getattr(psutil, "BELOW_NORMAL_PRIORITY_CLASS", 10))


def _stop(process: Any) -> None:
    with suppress(psutil.Error):
        process.terminate()


def _stamp() -> Path:
    installed = (_PACKAGE / "_version.py").stat().st_mtime_ns
    installation = f"{_PACKAGE} {installed} {version('numba')} {sys.version}"
    return user_folder() / "compiled" / f"{zlib.crc32(installation.encode()):08x}"


def _run_defaults() -> None:
    """Run each widget's default on a small scene, in the order that a newcomer meets them."""
    import numpy as np

    from ... import Cube, LabelMap, Library, classify, cluster, samples, segment, unmix

    scene, truth = samples.mixed_scene()
    values, strokes = np.asarray(scene)[:, ::3, ::3], truth.dominant().data[::3, ::3].copy()
    strokes[1::2] = 0
    cube = Cube.from_array(values, 0)
    unmix.auto(cube)
    # A kernel is compiled for each number of materials, which the search tries from high to low.
    spectra = np.random.default_rng(0).random((_MOST_MATERIALS, len(values)))
    for count in range(_MOST_MATERIALS, 1, -1):
        unmix.fcls(cube, Library(spectra[:count]))
    # And for each type and order in which files store their values.
    for kind, axis, writeable in product(("u2", "i2", "f4", "f8"), (0, 2), (False, True)):
        stored = np.ascontiguousarray(np.moveaxis(1e4 * values, 0, axis), kind)
        stored.flags.writeable = writeable
        unmix.fcls(Cube.from_array(stored, axis), Library(1e4 * truth.endmembers.spectra))
    classify.auto(cube, LabelMap(strokes))
    cluster.auto(cube, 4)
    segment.auto(cube, 4)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    _run_defaults()
    _stamp().parent.mkdir(parents=True, exist_ok=True)
    _stamp().touch()
