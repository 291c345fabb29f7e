"""Reading cubes by tile, band and pixel, against one plain read of the same file."""

import os
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

import napari_hsi as hsi
from napari_hsi.engine import iter_tiles
from napari_hsi.engine.check import check_cube

from .flight_line import FORMS, flight_line
from .harness import PeakMemory, best_time, main, table, timed

_BANDS, _COLUMNS, _STRIP = 200, 2000, 32


def _strip() -> Any:
    return np.random.default_rng(0).integers(2000, 2300, (_STRIP, _COLUMNS, _BANDS), np.int16)


def _plain_read(path: Path) -> None:
    buffer = bytearray(2**24)
    with path.open("rb", buffering=0) as file:
        while file.readinto(buffer):
            pass


def _h5py_read(path: Path) -> None:
    with h5py.File(path) as file:
        for top in range(0, len(file["cube"]), _STRIP):
            file["cube"][top : top + _STRIP]


def _by_tile(cube: hsi.Cube) -> None:
    for _ in iter_tiles(cube, "Reading"):
        pass


def _measure(name: str, path: Path, peer: Callable[[], None]) -> list[Any]:
    opening, cube = timed(partial(hsi.open_cube, path))
    with PeakMemory() as memory:
        band = timed(lambda: cube.source[50])[0]
    places = np.random.default_rng(0).integers(0, cube.shape[1:], (20, 2)).tolist()
    pixel = np.median(
        [timed(partial(cube.source.__getitem__, np.s_[:, y, x]))[0] for y, x in places]
    )
    tiles, plain = best_time(partial(_by_tile, cube), 2), best_time(peer, 2)
    figures = [1e3 * opening, tiles, tiles / plain, band, memory.added, 1e3 * pixel]
    return [name, *(round(float(figure), 2) for figure in figures)]


def _rows(rows: int, folder: Path) -> Iterator[list[Any]]:
    data, strip = folder / "cube.img", _strip()
    with data.open("wb") as file:
        for _ in range(rows // _STRIP):
            strip.astype(np.float32).tofile(file)
    for interleave in ("bsq", "bil", "bip"):  # the same bytes serve as each layout
        data.with_suffix(".hdr").write_text(
            f"ENVI\nsamples = {_COLUMNS}\nlines = {rows}\nbands = {_BANDS}\ndata type = 4\n"
            f"byte order = 0\ninterleave = {interleave}\ndata ignore value = -9999\n"
        )
        yield _measure(f"ENVI {interleave.upper()}", data, partial(_plain_read, data))
    data.unlink()
    packed = folder / "cube.h5"
    with h5py.File(packed, "w") as file:
        options = {"chunks": (_STRIP, 40, _BANDS), "compression": 1, "shuffle": True}
        dataset = file.create_dataset("cube", (rows, _COLUMNS, _BANDS), np.int16, **options)
        dataset.dims[2].label = "band"
        dataset[:_STRIP] = strip
        for left in range(0, _COLUMNS, 40):  # copied as stored, since compressing is slow
            _, chunk = dataset.id.read_direct_chunk((0, left, 0))
            for top in range(_STRIP, rows, _STRIP):
                dataset.id.write_direct_chunk((top, left, 0), chunk)
    yield _measure("HDF5, gzip", packed, partial(_h5py_read, packed))


def reading(quick: bool) -> None:
    rows = 64 if quick else 2560
    columns = ["File", "Open (ms)", "All tiles (s)", "x plain read or h5py", "One band (s)"]
    with tempfile.TemporaryDirectory() as folder:
        table(
            f"Reading {rows} x {_COLUMNS} x {_BANDS} ({rows * _COLUMNS * _BANDS * 4 / 1e9:.1f} GB)",
            [*columns, "Memory for it (GB)", "One pixel (ms)"],
            _rows(rows, Path(folder)),
        )


def _forget(folder: Path) -> None:
    """Drop the files from the system's cache where that is possible, so that the disk is read."""
    for path in folder.iterdir() if hasattr(os, "posix_fadvise") else ():
        with path.open("r+b") as file:
            os.fsync(file)
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def _check_times(form: str, quick: bool) -> list[Any]:
    with flight_line(form, quick) as path:
        _forget(path.parent)
        opening, cube = timed(partial(hsi.open_cube, path))
        first = timed(partial(check_cube, cube))[0]
        cached = timed(partial(check_cube, hsi.open_cube(path)))[0]
    return [form.upper(), *(round(seconds, 2) for seconds in (opening, first, cached))]


def checking(quick: bool) -> None:
    table(
        "The data check on a flight line",
        ["File", "Open (s)", "Check, from disk (s)", "Check, file cached (s)"],
        (_check_times(form, quick) for form in FORMS),
    )


if __name__ == "__main__":
    main(reading, checking)
