"""An 8 GB int16 cube on disk: a planted scene repeated, in each ENVI interleave and in HDF5."""

import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import h5py
import numpy as np

import napari_hsi as hsi
from napari_hsi.model import Array

from .scenes import planted

FORMS = ("bsq", "bil", "bip", "hdf5")
BANDS, PATCH, CHUNK = 200, 512, 32


def repeats(quick: bool) -> tuple[int, int]:
    """How often the patch repeats down and across."""
    return (2, 1) if quick else (10, 8)


def library_and_strokes(shape: tuple[int, int]) -> tuple[hsi.Library, hsi.LabelMap]:
    """The planted endmembers, and three short lines of true classes far apart."""
    _, library, abundances = planted(PATCH, PATCH)
    truth, strokes = abundances.argmax(axis=0) + 1, np.zeros(shape, np.uint8)
    for row in (shape[0] // 9, shape[0] // 2, shape[0] - 99):
        strokes[row, :PATCH] = truth[row % PATCH]
    return library, hsi.LabelMap(strokes)


def second_sensor(cube: hsi.Cube, strokes: hsi.LabelMap) -> tuple[hsi.Cube, hsi.LabelMap]:
    """A corner of the cube in 20 of its bands, with its strokes."""
    corner = np.s_[len(strokes.data) - 256 :, :512]
    values = cube.source[(slice(None, None, max(1, cube.shape[0] // 20)), *corner)]
    return hsi.Cube.from_array(values.copy(), 0), hsi.LabelMap(strokes.data[corner])


@contextmanager
def flight_line(form: str, quick: bool) -> Iterator[Path]:
    """Write the cube to a temporary folder, and yield the file to open.

    HSI_FLIGHT_LINE may name the header of a full-size BIL cube that was written earlier.
    """
    if form == "bil" and not quick and (written := os.environ.get("HSI_FLIGHT_LINE")):
        yield Path(written)
        return
    cube = planted(PATCH, PATCH)[0]
    patch = np.round(np.asarray(cube).transpose(1, 2, 0) * 10000).astype("<i2")
    with TemporaryDirectory(prefix="hsi-benchmark-") as folder:
        write = _write_hdf5 if form == "hdf5" else _write_envi
        yield write(Path(folder), form, patch, cube.wavelengths, *repeats(quick))


def _write_envi(folder: Path, form: str, patch: Array, nm: Array, down: int, across: int) -> Path:
    strip = np.tile(patch, (1, across, 1))
    with (folder / "line.img").open("wb") as file:
        if form == "bsq":
            for band in range(BANDS):
                file.write(strip[..., band].tobytes() * down)
        else:
            stored = np.ascontiguousarray(strip.transpose(0, 2, 1) if form == "bil" else strip)
            for _ in range(down):
                file.write(stored.data)
    header = folder / "line.hdr"
    header.write_text(
        f"ENVI\nsamples = {PATCH * across}\nlines = {PATCH * down}\nbands = {BANDS}\n"
        f"data type = 2\nbyte order = 0\ninterleave = {form}\nreflectance scale factor = 10000\n"
        f"wavelength units = nm\nwavelength = {{{', '.join(map(str, nm))}}}\n"
    )
    return header


def _write_hdf5(folder: Path, _: str, patch: Array, nm: Array, down: int, across: int) -> Path:
    path, shape = folder / "line.h5", (PATCH * down, PATCH * across, BANDS)
    with h5py.File(path, "w") as file:
        file["wavelength"] = nm
        values = file.create_dataset(
            "reflectance", shape, "<i2", chunks=(CHUNK, CHUNK, BANDS), compression="gzip"
        )
        values.attrs["scale_factor"] = 1e-4
        packed = {
            (y, x): zlib.compress(patch[y : y + CHUNK, x : x + CHUNK].tobytes(), 4)
            for y, x in product(range(0, PATCH, CHUNK), repeat=2)
        }
        for y, x in product(range(0, shape[0], CHUNK), range(0, shape[1], CHUNK)):
            values.id.write_direct_chunk((y, x, 0), packed[y % PATCH, x % PATCH])
    return path
