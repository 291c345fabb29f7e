"""Writes a cube as a Zarr group that xarray also understands."""

from itertools import product
from pathlib import Path

import numpy as np
import zarr

from ....engine import iter_tiles
from ....engine.tiles import plan_tiles
from ....model import Cube, HsiError
from ..._registry import identify
from ...arrays.layout import DIMENSIONS, band_vectors, coordinates, grid_mapping
from ...core.notes import KEY, dump_notes, notes_for
from ...storage.staging import Staging

# Larger than for HDF5, since each chunk is a file.
_CHUNK_BANDS, _CHUNK_PIXELS = 16, 2**15


def write_cube(cube: Cube, path: Path, files: Staging) -> None:
    """Write the array 'cube', with its wavelengths."""
    if path.is_dir() and identify(path).title != "Zarr" and any(path.iterdir()):
        raise HsiError(f"{path} is a folder with other files in it. Choose another name.")
    group = zarr.open_group(zarr.storage.LocalStore(files.draft(path)), mode="w")
    group.attrs[KEY] = dump_notes(notes_for(cube))
    for name, (values, attributes) in band_vectors(cube).items():
        group.create_array(name, data=values, attributes={**attributes}, dimension_names=["band"])
    for name, values in coordinates(cube.georef, cube.shape[1:]).items():
        group.create_array(name, data=values, dimension_names=[name])
    rows, bands = plan_tiles(cube.source)[0].stop, min(cube.shape[0], _CHUNK_BANDS)
    columns = min(cube.shape[2], max(1, _CHUNK_PIXELS // rows))
    array = group.create_array(
        "cube",
        shape=cube.shape,
        dtype=cube.source.dtype,
        chunks=(bands, rows, columns),
        fill_value=np.nan,
        dimension_names=DIMENSIONS,
    )
    if cube.georef is not None:
        group.create_array(
            "spatial_ref", shape=(), dtype="u1", attributes=grid_mapping(cube.georef)
        )
        array.attrs["grid_mapping"] = "spatial_ref"
    for tile, values in iter_tiles(cube, "Saving"):
        # A chunk at a time: after an error, zarr would go on writing the others.
        for band, left in product(range(0, len(values), bands), range(0, cube.shape[2], columns)):
            depth, across = slice(band, band + bands), slice(left, left + columns)
            array[depth, tile, across] = values[depth, :, across]
