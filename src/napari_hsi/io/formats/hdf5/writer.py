"""Writes HDF5 files that netCDF readers also understand."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ....engine import iter_tiles
from ....model import Array, Cube, Georef, LabelMap, Library, Unmixing
from ..._unmixing import map_as_cube
from ...arrays.layout import band_vectors, coordinates, grid_mapping
from ...core.labels import compact
from ...core.notes import KEY, Notes, dump_notes, notes_for
from ...storage.raw import band_sequential
from ...storage.staging import Staging

_PIXEL_GRID = Georef((1, 0, 0, 0, 1, 0))
_LOCAL_CRS = 'LOCAL_CS["Unknown",UNIT["unknown",1]]'


def write_cube(cube: Cube, path: Path, files: Staging) -> None:
    """Write the dataset 'cube', with its wavelengths."""
    with _created(files.draft(path, cube.nbytes), notes_for(cube), cube) as file:
        _add_image(file, "cube", cube, "band")
        _add_vectors(file, cube)


def write_labels(labels: LabelMap, path: Path, files: Staging) -> None:
    """Write the dataset 'labels'."""
    with _created(files.draft(path), notes_for(labels), labels) as file:
        _attach_axes(file.create_dataset("labels", data=compact(labels), compression="gzip"))


def write_unmixing(result: Unmixing, path: Path, files: Staging) -> None:
    """Write 'abundances', 'rmse', 'endmembers' and the group 'maps'."""
    abundances = map_as_cube(result, result.abundances, "abundances")
    notes = notes_for(result.endmembers) | {"history": None} | notes_for(abundances)
    with _created(files.draft(path, abundances.nbytes), notes, abundances) as file:
        _add_image(file, "abundances", abundances, "band")
        rmse = file.create_dataset("rmse", data=result.rmse)
        rmse.attrs["_FillValue"] = np.array([np.nan]).astype(rmse.dtype)  # else GDAL reads 0
        _attach_axes(rmse)
        file["endmembers"] = result.endmembers.spectra
        file["names"] = [name.replace("\0", " ") for name in result.endmembers.names]
        _add_vectors(file, result.endmembers)
        for name, values in result.maps.items():
            cube = map_as_cube(result, values, name)
            planes = cube.shape[0]
            axis = "band" if planes == abundances.shape[0] else f"band_of_{planes}"
            _add_image(file, f"maps/{name}", cube, axis)


@contextmanager
def _created(path: Path, notes: Notes, image: Cube | LabelMap) -> Iterator[Any]:
    file = h5py.File(path, "w")
    try:
        file.attrs[KEY] = dump_notes(notes)
        _add_grid(file, image.georef, image.shape[-2:])
        yield file
    except BaseException:
        with suppress(OSError, RuntimeError):
            file.close()
        raise
    try:
        file.close()
    except RuntimeError as error:
        raise OSError("the file could not be completed") from error


def _add_grid(file: Any, georef: Georef | None, size: tuple[int, ...]) -> None:
    """Write the row and column coordinates and the grid mapping that all images share."""
    centres = coordinates(georef, size)
    for name, count in zip("yx", size, strict=True):
        _add_axis(file, name, *centres.get(name, (np.arange(1, count + 1), {})))
    georef = georef or _PIXEL_GRID
    mapping = grid_mapping(georef)
    # Without a coordinate system, GDAL would ignore the transform and turn the rows over.
    mapping.setdefault("spatial_ref", _LOCAL_CRS)
    _annotate(file.create_dataset("spatial_ref", data=0), mapping)


def _add_axis(file: Any, name: str, values: Array, attributes: dict[str, str]) -> None:
    scale = file.create_dataset(name, data=values)
    scale.make_scale(name)
    _annotate(scale, attributes)


def _annotate(dataset: Any, attributes: dict[str, str]) -> None:
    for key, text in attributes.items():
        dataset.attrs[key] = np.bytes_(text.encode())  # netCDF's kind of text


def _add_vectors(file: Any, item: Cube | Library) -> None:
    for name, (values, attributes) in band_vectors(item).items():
        dataset = file.create_dataset(name, data=values)
        _annotate(dataset, attributes)
        if isinstance(item, Cube):
            dataset.dims[0].attach_scale(file["band"])


def _add_image(file: Any, name: str, cube: Cube, band_axis: str) -> None:
    # Contiguous, which reads fastest by band and by strip, and well enough by pixel.
    dataset = file.create_dataset(name, cube.shape, cube.source.dtype)
    dataset.attrs["_FillValue"] = np.array([np.nan], cube.source.dtype)
    for rows, values in iter_tiles(cube, "Saving"):
        dataset[:, rows] = band_sequential(values)
    if band_axis not in file:
        _add_axis(file, band_axis, np.arange(1, cube.shape[0] + 1), {})
    _attach_axes(dataset, band_axis)


def _attach_axes(dataset: Any, *leading: str) -> None:
    for dimension, name in zip(dataset.dims, (*leading, "y", "x"), strict=True):
        dimension.attach_scale(dataset.file[name])
    _annotate(
        dataset, {"grid_mapping": "spatial_ref" if dataset.parent.name == "/" else "/spatial_ref"}
    )
