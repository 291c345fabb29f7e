"""Saves cubes, libraries, labels and results."""

from pathlib import Path

from ..model import Cube, LabelMap, Library, Report, Unmixing
from ._registry import writer_for
from .core.paths import PathLike
from .storage.staging import staging


def save(item: Cube | Library | LabelMap | Unmixing | Report, path: PathLike) -> None:
    """Save to the format that the suffix of `path` names.

    The file is written under a temporary name and renamed at the end, so an error or Cancel
    leaves an earlier file as it was. A file that an open cube reads is never replaced.

    Parameters
    ----------
    item : Cube, LabelMap, Unmixing, Library or Report
        An unmixing is saved with one band for each material. HDF5 also holds its RMSE,
        endmembers and other maps; with ENVI and GeoTIFF they are saved beside the file.
    path : path
        Ends in .hdr or .img (ENVI), .tif or .h5 for images, also .zarr for a cube, .sli or .csv
        for a library, and .csv for a report.

    Examples
    --------
    >>> hsi.save(hsi.LabelMap([[1, 0], [2, 2]], ["Soil", "Grass"]), "classes.tif")
    >>> hsi.open_labels("classes.tif").names
    {1: 'Soil', 2: 'Grass'}
    """
    target = Path(path).expanduser().absolute()
    writer = writer_for(type(item), target)
    with staging(target) as files:
        writer.write(item, target, files)
