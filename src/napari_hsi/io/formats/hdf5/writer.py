"""Writes HDF5 files that netCDF readers also understand."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ....engine import iter_tiles
from ....model import Cube, Georef, LabelMap, Library, Unmixing
from ..._unmixing import map_as_cube
from ...arrays.layout import DIMENSIONS, band_vectors, coordinates, grid_mapping
from ...core.labels import compact
from ...core.notes import KEY, Notes, dump_notes, notes_for
from ...storage.raw import band_sequential
from ...storage.staging import Staging


def write_cube(cube: Cube, path: Path, files: Staging) -> None:
    """Write the dataset 'cube', with its wavelengths."""
    with _created(files.draft(path, cube.nbytes), notes_for(cube), cube.georef) as file:
        _add_vectors(file, cube)
        _describe_axes(file, _add_image(file, "cube", cube), cube.georef)


def write_labels(labels: LabelMap, path: Path, files: Staging) -> None:
    """Write the dataset 'labels'."""
    with _created(files.draft(path), notes_for(labels), labels.georef) as file:
        dataset = file.create_dataset("labels", data=compact(labels), compression="gzip")
        _describe_axes(file, dataset, labels.georef)


def write_unmixing(result: Unmixing, path: Path, files: Staging) -> None:
    """Write 'abundances', 'rmse', 'endmembers' and the group 'maps'."""
    abundances = map_as_cube(result, result.abundances, "abundances")
    notes = notes_for(result.endmembers) | {"history": None} | notes_for(abundances)
    with _created(files.draft(path, abundances.nbytes), notes, result.georef) as file:
        _describe_axes(file, _add_image(file, "abundances", abundances), result.georef)
        file["rmse"] = result.rmse
        file["endmembers"] = result.endmembers.spectra
        file["names"] = [name.replace("\0", " ") for name in result.endmembers.names]
        _add_vectors(file, result.endmembers)
        for name, values in result.maps.items():
            _add_image(file, f"maps/{name}", map_as_cube(result, values, name))


@contextmanager
def _created(path: Path, notes: Notes, georef: Georef | None) -> Iterator[Any]:
    file = h5py.File(path, "w")
    try:
        file.attrs[KEY] = dump_notes(notes)
        if georef is not None:
            _annotate(file.create_dataset("spatial_ref", data=0), grid_mapping(georef))
        yield file
    except BaseException:
        with suppress(OSError, RuntimeError):
            file.close()
        raise
    try:
        file.close()
    except RuntimeError as error:
        raise OSError("the file could not be completed") from error


def _annotate(dataset: Any, attributes: dict[str, str]) -> None:
    for key, text in attributes.items():
        dataset.attrs[key] = np.bytes_(text.encode())  # netCDF's kind of text


def _add_vectors(file: Any, item: Cube | Library) -> None:
    for name, (values, attributes) in band_vectors(item).items():
        _annotate(file.create_dataset(name, data=values), attributes)


def _add_image(file: Any, name: str, cube: Cube) -> Any:
    # In one piece, which reads fastest by band and by strip, and well enough by pixel.
    dataset = file.create_dataset(name, cube.shape, cube.source.dtype)
    dataset.attrs["_FillValue"] = np.array([np.nan], cube.source.dtype)
    for dimension, label in zip(dataset.dims, DIMENSIONS, strict=True):
        dimension.label = label
    for rows, values in iter_tiles(cube, "Saving"):
        dataset[:, rows] = band_sequential(values)
    return dataset


def _describe_axes(file: Any, dataset: Any, georef: Georef | None) -> None:
    """Give the file's main dataset named axes and its place on the ground."""
    centres = coordinates(georef, dataset.shape[-2:])
    names = DIMENSIONS[-dataset.ndim :]
    for dimension, name, size in zip(dataset.dims, names, dataset.shape, strict=True):
        scale = file.create_dataset(name, data=centres.get(name, np.arange(1, size + 1)))
        scale.make_scale(name)
        dimension.attach_scale(scale)
        if name in centres:
            _annotate(scale, {"standard_name": f"projection_{name}_coordinate"})
    if georef is not None:
        _annotate(dataset, {"grid_mapping": "spatial_ref"})
