"""Saves cubes, libraries, labels and results."""

from pathlib import Path

from ..figures.results import figure_of
from ..model import Cube, HsiError, LabelMap, Library, Report, Unmixing
from ._registry import writer_for
from .core.paths import PathLike
from .formats.figure import is_figure, save_figure
from .storage.staging import staging


def save(
    item: Cube | Library | LabelMap | Unmixing | Report,
    path: PathLike,
    *,
    title: str | None = None,
    pixel_size: str | float | None = None,
) -> None:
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
        for a library, and .csv for a report. With .png, .pdf or .svg, all but a report become a
        figure: the maps at full resolution with a legend and a scale bar, or a plot of spectra.
    title : str, optional
        A figure's title; "" gives none. By default it names the image that was analysed.
    pixel_size : str or float, optional
        For a figure's scale bar, as metres or as text such as '0.2 mm'. By default it comes from
        the georeferencing.

    Examples
    --------
    >>> hsi.save(hsi.LabelMap([[1, 0], [2, 2]], ["Soil", "Grass"]), "classes.tif")
    >>> hsi.open_labels("classes.tif").names
    {1: 'Soil', 2: 'Grass'}
    """
    target = Path(path).expanduser().absolute()
    writer = writer_for(type(item), target)
    if title is not None or pixel_size is not None:
        if isinstance(item, Report) or not is_figure(target):
            raise HsiError("'title' and 'pixel_size' are for figures: .png, .pdf or .svg.")
        save_figure(figure_of(item, title, pixel_size), target)
        return
    with staging(target) as files:
        writer.write(item, target, files)
