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

from ..engine.grids import regrid_labels
from ..model import Cube, HsiError, LabelMap, Library, Record, warn
from ..model.arrays import as_numbers
from ._registry import Contents, adapted, identify
from ._wavelengths import read_wavelengths
from .arrays.container import Container
from .arrays.cube import find_cube
from .arrays.labels import find_labels
from .arrays.library import find_library
from .core import limits
from .core.errors import ChoiceError, listing, naming, opening
from .core.labels import as_labels
from .core.notes import metadata_in
from .core.paths import PathLike, display_path, local_path, local_paths
from .core.raster import Raster
from .core.rasterize import as_class_map
from .core.records import Features, Records, Spectra, column_of
from .formats.envi.pair import DATA_SUFFIXES
from .formats.envi.reader import as_library
from .formats.folder import stack_bands
from .formats.table.attributes import attributes_beside
from .storage.source import FileSource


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

    Reads ENVI, GeoTIFF, MATLAB, HDF5, netCDF-4, NPY, NPZ and Zarr, and the products of
    sensors such as EnMAP, PRISMA and EMIT. Whatever has to be guessed gives a warning, and the
    options overrule both the guesses and the file.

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

    Examples
    --------
    >>> np.save("counts.npy", np.full((20, 30, 3), 2500, np.int16))
    >>> cube = hsi.open_cube("counts.npy", band_axis=2, scale=10000, wavelengths=[450, 550, 650])
    >>> cube
    <Cube 'counts': 3 bands, 20 x 30 pixels>
    >>> float(np.asarray(cube).max())
    0.25
    """
    paths = local_paths(path)
    options = checked_options(variable, band_axis, shape, nodata, scale, wavelengths)
    with opening(display_path(paths)):
        return build_cube(paths, read_contents(paths), options)[0]


def open_library(
    path: PathLike | Sequence[PathLike], *, variable: str | None = None, field: str | None = None
) -> Library:
    """Open a set of named spectra.

    Reads ENVI spectral libraries, CSV and other text tables, ASD files, and matrices in MATLAB,
    HDF5 and NumPy files.

    Parameters
    ----------
    path : path, or sequence of paths
        The file. ASD spectra may also be a folder or a list of files.
    variable : str, optional
        The matrix to open, where the file holds several.
    field : str, optional
        The attribute to name the spectra by, so that they form its classes. The attributes of
        x.sli are in x.csv.

    Returns
    -------
    Library

    Examples
    --------
    >>> with open("spectra.csv", "w") as file:
    ...     print("Wavelength (nm),Soil,Grass", "550,0.2,0.1", "850,0.3,0.5", sep="\\n", file=file)
    >>> library = hsi.open_library("spectra.csv")
    >>> library.names, library.wavelengths.tolist()
    (['Soil', 'Grass'], [550.0, 850.0])
    """
    paths = local_paths(path)
    with opening(display_path(paths)):
        return build_library(display_path(paths), read_contents(paths), variable, field)


def open_labels(
    path: PathLike,
    *,
    variable: str | None = None,
    like: Cube | LabelMap | None = None,
    field: str | None = None,
    nodata: float | None = None,
) -> LabelMap:
    """Open a map of classes, with their names and colours where the file has them.

    Reads ENVI classifications, TIFF, PNG, MATLAB, HDF5, NPY and NPZ, in which no-data becomes 0.
    Polygons and points come from GeoPackage, Shapefile, GeoJSON, CSV and ENVI's ROI XML; a polygon
    takes the pixels whose centres it holds.

    Parameters
    ----------
    path : path
    variable : str, optional
        The array, layer or quality mask to open, where the file holds several.
    like : Cube or LabelMap, optional
        The image on whose grid to put the labels, by the georeferencing of both. Polygons and
        points need it.
    field : str, optional
        The attribute that gives the class of each polygon or point. With "each", every one is a
        class of its own.
    nodata : float, optional
        A stored value that means no class, beside the file's own. Unless it is 0, the value 0 is
        then a class.

    Returns
    -------
    LabelMap

    Examples
    --------
    >>> np.save("truth.npy", [[0, 1, 1], [2, 2, 2]])
    >>> hsi.open_labels("truth.npy").counts()
    {1: 2, 2: 3}

    >>> with open("plots.csv", "w") as file:
    ...     print("row,column,cover", "0,1,Soil", "1,2,Grass", sep="\\n", file=file)
    >>> cube = hsi.Cube.from_array(np.ones((2, 3, 5)))
    >>> labels = hsi.open_labels("plots.csv", like=cube, field="cover")
    >>> labels.data.tolist(), labels.names
    ([[0, 2, 0], [0, 0, 1]], {1: 'Grass', 2: 'Soil'})
    """
    file = local_path(path)
    with opening(file):
        return build_labels(file, read_contents([file]), variable, like, field, nodata)


def read_contents(paths: list[Path]) -> Contents:
    """Read the description of one file, or of a selection of bands."""
    if len(paths) == 1:
        return adapted(identify(paths[0]).read(paths[0]))
    with naming(paths[0]):
        read_many = identify(paths[0], products=False).read_many or stack_bands
    return adapted(read_many(paths))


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


def build_cube(paths: list[Path], found: Contents, options: dict[str, Any]) -> tuple[Cube, Raster]:
    """Apply the user's options to a file's contents. Return the cube and how it was read."""
    variable, band_axis, shape = map(options.get, ("variable", "band_axis", "shape"))
    if isinstance(found, Container):
        raster = find_cube(found, variable, band_axis, shape)
    else:
        raster = _reoriented(_only_image(found, variable), band_axis)
    if raster.kind == "library":
        raise HsiError("This is a spectral library, not an image. Open it as a library.")
    if shape not in (None, raster.storage.shape[1:]):
        raise HsiError(
            f"The image has {raster.storage.shape[1:]} rows and columns, not {shape}. "
            "Leave 'shape' out."
        )
    decoding = raster.decoding
    if "scale" in options:
        decoding = replace(decoding.unscaled(), divisor=options["scale"])
    if "nodata" in options:
        decoding = replace(decoding, nodata=(options["nodata"],))
        if math.isnan(options["nodata"]):
            decoding, raster = replace(decoding, valid=None), replace(raster, mask=None)
    raster = replace(raster, decoding=decoding)
    given = options.get("wavelengths")
    if isinstance(given, str):
        with opening(Path(given)):
            axis = read_wavelengths(Path(given), raster.storage.shape[0]).resolved()
    else:
        axis = raster.spectral_axis() if given is None else {"wavelengths": given}
    cube = _as_cube(raster, raster.name or _stem(display_path(paths)), axis)
    where = str(paths[0]) if len(paths) == 1 else list(map(str, paths))
    cube.record = Record("open_cube", {"path": where, **options})
    return cube, raster


def _as_cube(raster: Raster, name: str, spectral_axis: dict[str, Any]) -> Cube:
    bands = raster.storage.shape[0]
    limits.require_count(bands, limits.BANDS, "bands")
    limits.require_bytes(raster.storage.nbytes, limits.CUBE_BYTES, "The cube")
    shown = raster.default_bands or raster.notes.get("default_bands") or ()
    usable = len(shown) in (1, 3) and all(0 <= band < bands for band in shown)
    return Cube(
        FileSource(raster.masked(), raster.decoding, raster.files),
        flagged_good=raster.good_bands,
        band_names=raster.band_names if len(raster.band_names or ()) == bands else None,
        default_bands=tuple(shown) if usable else None,
        georef=raster.georef,
        metadata=raster.metadata | metadata_in(raster.notes),
        name=name,
        **spectral_axis,
    )


def _stem(path: Path) -> str:
    """Return the same name for both x.img and x.img.hdr."""
    inner = Path(path.stem)
    if path.suffix.lower() in (".hdr", ".gz") and inner.suffix.lower() in DATA_SUFFIXES:
        return inner.stem
    return path.stem or "cube"


def _require_no_variable(variable: str | None) -> None:
    if variable is not None:
        raise HsiError(f"The file has no named arrays such as '{variable}'. Leave 'variable' out.")


def _only_image(found: Raster | Records, variable: str | None) -> Raster:
    if isinstance(found, Records):
        raise HsiError(f"This is {found.what}.")
    _require_no_variable(variable)
    return found


def _reoriented(raster: Raster, band_axis: int | None) -> Raster:
    """Apply `band_axis` to a format that has its own idea of the bands."""
    if band_axis is None and raster.axes_warning:
        warn(raster.axes_warning)
    if band_axis is None or band_axis % 3 == (raster.band_axis or 0):
        return raster
    if raster.band_axis is None:
        raise HsiError("The file itself says which axis holds the bands. Leave 'band_axis' out.")
    return raster.with_band_axis(band_axis % 3)


def build_library(
    path: Path, found: Contents, variable: str | None, field: str | None = None
) -> Library:
    """Return the library in a file's contents."""
    library, attributes = read_spectra(found, variable, with_attributes=field is not None)
    if field is not None:
        classes = column_of(attributes, field)
        if "" in classes:
            warn(f"{classes.count('')} spectra have no '{field}' and keep their own names.")
        names = [text or name for text, name in zip(classes, library.names, strict=True)]
        library = library.replace(names=names, colors=None)
    library.record = _record("open_library", path, variable=variable, field=field)
    return library


def read_spectra(found: Contents, variable: str | None, *, with_attributes: bool) -> Spectra:
    """Return the library in a file's contents and, if wanted, its attribute table."""
    if isinstance(found, Container):
        library = find_library(found, variable)
        lists = found.texts.items()
        return Spectra(
            library, {name: texts for name, texts in lists if len(texts) == len(library)}
        )
    _require_no_variable(variable)
    if isinstance(found, Raster):
        library = as_library(found)
        return Spectra(
            library, attributes_beside(found.files[0], library.names) if with_attributes else {}
        )
    if found.spectra is None:
        raise HsiError(f"This is {found.what}.")
    return found.spectra()


def read_features(found: Contents, layer: str | None) -> Features:
    """Return the polygons and points in a file's contents."""
    if not isinstance(found, Records):
        raise HsiError("This is an image, which has no fields. Leave 'field' out.")
    if found.features is None:
        raise HsiError(f"This is {found.what}.")
    if not found.layers:
        _require_no_variable(layer)
    return found.features(layer)


def build_labels(
    path: Path,
    found: Contents,
    variable: str | None,
    like: Cube | LabelMap | None = None,
    field: str | None = None,
    nodata: float | None = None,
) -> LabelMap:
    """Return the labels in a file's contents."""
    if like is not None and not isinstance(like, Cube | LabelMap):
        raise HsiError(f"'like' must be a Cube or a LabelMap, not a {type(like).__name__}.")
    if like is not None and (isinstance(found, Records) or field is not None):
        if nodata is not None:
            raise HsiError("Polygons and points have no no-data value. Leave 'nodata' out.")
        labels = as_class_map(read_features(found, variable), like, field)
    else:
        raster = _label_raster(found, variable)
        if field is not None:
            raise HsiError("This is an image, which has no fields. Leave 'field' out.")
        labels = as_labels(raster, checked_options(nodata=nodata).get("nodata"))
        if like is not None:
            labels = regrid_labels(labels, like.georef, like.shape)
            labels = labels.replace(georef=like.georef or labels.georef)
    labels.record = _record("open_labels", path, variable=variable, field=field, nodata=nodata)
    return labels


def _label_raster(found: Contents, variable: str | None) -> Raster:
    if isinstance(found, Container):
        return find_labels(found, variable)
    if isinstance(found, Raster) and found.quality_masks:
        if variable not in found.quality_masks:
            names = listing(found.quality_masks)
            raise ChoiceError(f"The product has the masks {names}. Choose one ('variable').")
        return found.quality_masks[variable]()
    raster = _only_image(found, variable)
    if raster.kind == "library":
        raise HsiError("This is a spectral library, not a label map. Open it as a library.")
    return raster


def _record(method: str, path: Path, **options: object) -> Record:
    given = {name: value for name, value in options.items() if value is not None}
    return Record(method, {"path": str(path), **given})
