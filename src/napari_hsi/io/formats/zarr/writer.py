"""Writes a cube as a Zarr group that xarray and GDAL also understand."""

from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from ....engine import iter_tiles
from ....engine.tiles import plan_tiles
from ....model import Cube, HsiError, warn
from ..._registry import identify
from ...arrays.layout import DIMENSIONS, band_vectors, coordinates, grid_mapping, is_rotated
from ...core.notes import KEY, dump_notes, notes_for
from ...storage.staging import Staging

# Larger than for HDF5, since each chunk is a file.
_CHUNK_BANDS, _CHUNK_PIXELS = 16, 2**15


def write_cube(cube: Cube, path: Path, files: Staging) -> None:
    """Write the array 'cube', with its wavelengths."""
    if path.is_dir() and identify(path).title != "Zarr" and any(path.iterdir()):
        raise HsiError(f"{path} is a folder with other files in it. Choose another name.")
    # Version 2, which every GDAL and xarray reads.
    group = zarr.open_group(zarr.storage.LocalStore(files.draft(path)), mode="w", zarr_format=2)
    group.attrs[KEY] = dump_notes(notes_for(cube))

    def add(name: str, axes: Sequence[str], attributes: dict[str, Any], **layout: Any) -> Any:
        attributes = attributes | {"_ARRAY_DIMENSIONS": list(axes)}
        layout = {"fill_value": None, "compressors": {"id": "zstd", "level": 3}} | layout
        return group.create_array(name, attributes=attributes, **layout)

    for name, (values, attributes) in band_vectors(cube).items():
        add(name, ["band"], attributes, data=values)
    for name, (values, attributes) in coordinates(cube.georef, cube.shape[1:]).items():
        add(name, [name], attributes, data=values)
    georeferencing: dict[str, Any] = {}
    if cube.georef is not None:
        add("spatial_ref", [], grid_mapping(cube.georef), data=np.array(0, "u1"))
        georeferencing = {"grid_mapping": "spatial_ref", "coordinates": "spatial_ref"}
        if is_rotated(cube.georef) or 1 in cube.shape[1:]:
            warn(
                "GDAL and QGIS cannot place a Zarr image that is rotated or a single line. Save it "
                "as GeoTIFF for them."
            )
        elif cube.georef.crs:
            georeferencing["_CRS"] = {"wkt": cube.georef.crs}
    rows, bands = plan_tiles(cube.source)[0].stop, min(cube.shape[0], _CHUNK_BANDS)
    columns = min(cube.shape[2], max(1, _CHUNK_PIXELS // rows))
    array = add(
        "cube",
        DIMENSIONS,
        georeferencing,
        shape=cube.shape,
        dtype=cube.source.dtype,
        chunks=(bands, rows, columns),
        fill_value=np.nan,
    )
    for tile, values in iter_tiles(cube, "Saving"):
        # A chunk at a time: after an error, zarr would go on writing the others.
        for band, left in product(range(0, len(values), bands), range(0, cube.shape[2], columns)):
            depth, across = slice(band, band + bands), slice(left, left + columns)
            array[depth, tile, across] = values[depth, :, across]
    zarr.consolidate_metadata(group.store)  # xarray warns without it
