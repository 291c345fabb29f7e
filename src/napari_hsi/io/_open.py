"""Opens cubes, libraries and labels."""

import math
import numbers
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..model import Cube, HsiError, LabelMap, Library, Record
from ..model.arrays import as_numbers
from ._registry import PathLike, format_of, local_path, local_paths, read_file, subject
from .arrays.container import Container
from .arrays.cube import find_cube
from .arrays.labels import find_labels
from .arrays.library import find_library
from .core.errors import opening
from .core.raster import Raster
from .core.storage import View
from .formats.envi.pair import DATA_SUFFIXES
from .formats.envi.reader import as_library
from .storage.source import Decoding


def open_cube(
    path: PathLike | Sequence[PathLike],
    *,
    variable: str | None = None,
    band_axis: int | None = None,
    shape: tuple[int, int] | None = None,
    nodata: float | None = None,
    scale: float | None = None,
    wavelengths: ArrayLike | PathLike | None = None,
) -> Cube:
    """Open a hyperspectral image without reading its pixels.

    Reads ENVI, GeoTIFF, MATLAB, HDF5, netCDF-4, NPY, NPZ and Zarr. Whatever has to be guessed
    gives a warning, and the options overrule both the guesses and the file.

    Parameters
    ----------
    path : path, or sequence of paths
        The file; for ENVI either file of the pair. A folder or a list of single-band images is
        stacked in natural order.
    variable : str, optional
        The array to open, where the file holds several.
    band_axis : int, optional
        The axis of the stored array that runs along the spectrum, counted from 0.
    shape : (rows, columns), optional
        The image size, where the file holds a table of bands by pixels.
    nodata : float, optional
        The stored value that marks missing data. NaN ignores the value that the file gives.
    scale : float, optional
        Divide the stored values by this, such as 10000, in place of the file's scale and offset.
    wavelengths : array_like or path, optional
        Band centres in nm, or a text file, ENVI header or other file that lists them.

    Returns
    -------
    Cube
    """
    paths = local_paths(path)
    options = checked_options(variable, band_axis, shape, nodata, scale, wavelengths)
    with opening(subject(paths)):
        return build_cube(paths, read_image(paths), options)[0]


def open_library(path: PathLike, *, variable: str | None = None) -> Library:
    """Open a set of named spectra.

    Reads ENVI spectral libraries, CSV and other text tables, and matrices in MATLAB, HDF5 and
    NumPy files.

    Parameters
    ----------
    path : path
    variable : str, optional
        The matrix to open, where the file holds several.

    Returns
    -------
    Library
    """
    file = local_path(path)
    with opening(file):
        form = format_of(file)
        return build_library(file, None if form == "table" else read_file(file, form), variable)


def open_labels(path: PathLike, *, variable: str | None = None) -> LabelMap:
    """Open a map of classes, with their names and colours where the file has them.

    Reads ENVI classifications, TIFF, PNG, MATLAB, HDF5, NPY and NPZ. No-data becomes 0.

    Parameters
    ----------
    path : path
    variable : str, optional
        The array to open, where the file holds several.

    Returns
    -------
    LabelMap
    """
    file = local_path(path)
    with opening(file):
        return build_labels(file, read_image([file]), variable)


def read_image(paths: list[Path]) -> Raster | Container:
    """Read the description of one file, or of a selection of bands."""
    if len(paths) > 1:
        from .formats.folder import stack_bands

        return stack_bands(paths)
    form = format_of(paths[0])
    if form == "table":
        raise HsiError(
            "This is text, not an image. Open it as a spectral library; if it is ENVI data, put "
            f"its header '{paths[0].stem}.hdr' in the same folder."
        )
    return read_file(paths[0], form)


def checked_options(
    variable: str | None = None,
    band_axis: int | None = None,
    shape: Sequence[float] | None = None,
    nodata: float | None = None,
    scale: float | None = None,
    wavelengths: ArrayLike | PathLike | None = None,
) -> dict[str, Any]:
    """Return the options of `open_cube` that were given, in plain types."""
    options: dict[str, Any] = {} if variable is None else {"variable": variable}
    if band_axis is not None:
        if band_axis not in range(-3, 3):
            raise HsiError(f"band_axis must be 0, 1, 2 or -1, not {band_axis!r}.")
        options["band_axis"] = int(band_axis)
    if shape is not None:
        sizes = as_numbers(shape, "shape")
        if sizes.shape != (2,) or not all(1 <= n < 2**31 and n % 1 == 0 for n in sizes):
            raise HsiError(f"The image size must be two whole numbers, not {shape!r}.")
        options["shape"] = (int(sizes[0]), int(sizes[1]))
    if nodata is not None:
        if not isinstance(nodata, numbers.Real):
            raise HsiError(f"nodata must be a number, not {nodata!r}.")
        options["nodata"] = np.asarray(nodata).item()
    if scale is not None:
        if not isinstance(scale, numbers.Real) or not 0 < float(scale) < math.inf:
            raise HsiError(f"The scale must be a positive number to divide by, not {scale!r}.")
        options["scale"] = float(scale)
    if isinstance(wavelengths, str | os.PathLike):
        options["wavelengths"] = str(local_path(wavelengths))
    elif wavelengths is not None:
        options["wavelengths"] = as_numbers(wavelengths, "wavelengths").ravel().tolist()
    return options


def build_cube(
    paths: list[Path], found: Raster | Container, options: dict[str, Any]
) -> tuple[Cube, Raster]:
    """Apply the user's options to what was found. Return the cube and how it was read."""
    variable, band_axis, shape = map(options.get, ("variable", "band_axis", "shape"))
    if isinstance(found, Container):
        raster = find_cube(found, variable, band_axis, shape)
    else:
        raster = _reoriented(_single(found, variable), band_axis)
    if raster.kind == "library":
        raise HsiError("This is a spectral library, not an image. Open it as a library.")
    if shape not in (None, raster.storage.shape[1:]):
        raise HsiError(
            f"The image has {raster.storage.shape[1:]} rows and columns, not {shape}. "
            "Leave 'shape' out."
        )
    decoding = raster.decoding
    if "scale" in options:
        decoding = Decoding(decoding.nodata, options["scale"])
    if "nodata" in options:
        decoding = replace(decoding, nodata=(options["nodata"],))
    raster = replace(raster, decoding=decoding)
    given = options.get("wavelengths")
    if isinstance(given, str):
        from ._wavelengths import read_wavelengths

        with opening(Path(given)):
            axis = read_wavelengths(Path(given), raster.storage.shape[0]).resolved()
    else:
        axis = raster.spectral_axis() if given is None else {"wavelengths": given}
    cube = raster.cube(_stem(subject(paths)), axis)
    where = str(paths[0]) if len(paths) == 1 else list(map(str, paths))
    cube.record = Record("open_cube", {"path": where, **options})
    return cube, raster


def _stem(path: Path) -> str:
    """Return the same name for both x.img and x.img.hdr."""
    inner = Path(path.stem)
    if path.suffix.lower() in (".hdr", ".gz") and inner.suffix.lower() in DATA_SUFFIXES:
        return inner.stem
    return path.stem or "cube"


def _single(raster: Raster, variable: str | None) -> Raster:
    if variable is not None:
        raise HsiError(f"The file has no named arrays such as '{variable}'. Leave 'variable' out.")
    return raster


def _reoriented(raster: Raster, band_axis: int | None) -> Raster:
    """Apply `band_axis` to a format that has its own idea of the bands."""
    if band_axis is None or band_axis % 3 == (raster.band_axis or 0):
        return raster
    if raster.band_axis is None:
        raise HsiError("The file itself says which axis holds the bands. Leave 'band_axis' out.")
    axes = [band_axis % 3, *(axis for axis in range(3) if axis != band_axis % 3)]
    decoding = Decoding(raster.decoding.nodata)
    return Raster(View(raster.storage, axes), raster.files, decoding=decoding, band_axis=axes[0])


def build_library(path: Path, found: Raster | Container | None, variable: str | None) -> Library:
    """Return the library in what was found, or with None in a text table."""
    if isinstance(found, Container):
        library = find_library(found, variable)
    elif found is not None:
        library = as_library(_single(found, variable))
    elif variable is not None:
        raise HsiError(f"The file has no named arrays such as '{variable}'. Leave 'variable' out.")
    else:
        from .formats.table.reader import read_library

        library = read_library(path)
    library.record = _record("open_library", path, variable)
    return library


def build_labels(path: Path, found: Raster | Container, variable: str | None) -> LabelMap:
    """Return the labels in what was found."""
    if isinstance(found, Container):
        raster = find_labels(found, variable)
    else:
        raster = _single(found, variable)
    if raster.kind == "library":
        raise HsiError("This is a spectral library, not a label map. Open it as a library.")
    labels = raster.labels()
    labels.record = _record("open_labels", path, variable)
    return labels


def _record(method: str, path: Path, variable: str | None) -> Record:
    return Record(method, {"path": str(path)} | ({"variable": variable} if variable else {}))
