"""Writes a cube as a Zarr group that xarray and GDAL also understand."""

from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
import zarr

from ....engine import iter_tiles
from ....engine.tiles import plan_tiles
from ....model import Cube, Georef, HsiError, warn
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
    folder = files.draft(path)
    group = zarr.open_group(zarr.storage.LocalStore(folder), mode="w", zarr_format=2)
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
        if _lacks_axes(cube):
            warn(
                "A Zarr image that is rotated or a single line reaches GDAL and QGIS only with "
                "control points. Save it as GeoTIFF to give them its exact grid."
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
    if cube.georef is not None and _lacks_axes(cube):
        sidecar = folder / "cube" / ".zarray.aux.xml"
        sidecar.write_bytes(_control_points(cube.georef, cube.shape[1:]))


def _lacks_axes(cube: Cube) -> bool:
    """GDAL takes a Zarr image's transform from its x and y coordinates alone."""
    return cube.georef is not None and (is_rotated(cube.georef) or 1 in cube.shape[1:])


def _control_points(georef: Georef, size: tuple[int, ...]) -> bytes:
    """Describe the four corners in GDAL's sidecar format."""
    a, b, left, d, e, top = map(float, georef.transform)
    root = Element("PAMDataset")
    view = SubElement(root, "DerivedDataset", name="AsClassicDataset(2,1) view of /cube")
    points = SubElement(SubElement(view, "PAMDataset"), "GCPList", Projection=georef.crs or "")
    for row, column in product((0, size[0]), (0, size[1])):
        x, y = left + a * column + b * row, top + d * column + e * row
        SubElement(points, "GCP", Pixel=str(column), Line=str(row), X=repr(x), Y=repr(y))
    return bytes(tostring(root, "utf-8"))
