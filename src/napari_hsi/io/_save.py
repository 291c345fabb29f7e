"""Saves cubes, libraries, labels and results."""

import re
from importlib import import_module
from pathlib import Path

from ..model import Array, ArraySource, Cube, HsiError, LabelMap, Library, Report, Unmixing
from ._registry import PathLike
from .formats.envi.pair import DATA_SUFFIXES
from .storage.staging import Staging, staging

_ENVI = dict.fromkeys((".hdr", *(s for s in DATA_SUFFIXES if s not in (".bil", ".bip"))), "envi")
_IMAGES = {".tif": "tiff", ".tiff": "tiff", ".h5": "hdf5", ".hdf5": "hdf5"}
_IMAGES |= {suffix: form for suffix, form in _ENVI.items() if suffix != ".sli"}
# For each type: what users call it, its formats by suffix, and the suffixes to suggest.
_WRITERS: dict[type, tuple[str, dict[str, str], str]] = {
    Cube: ("cube", _IMAGES | {".zarr": "zarr"}, ".hdr (ENVI), .tif, .h5 or .zarr"),
    LabelMap: ("labels", _IMAGES, ".hdr (ENVI), .tif or .h5"),
    Unmixing: ("unmixing", _IMAGES, ".hdr (ENVI), .tif or .h5"),
    Library: ("library", {".sli": "envi", ".hdr": "envi", ".csv": "csv"}, ".sli (ENVI) or .csv"),
    Report: ("report", {".csv": "csv"}, ".csv"),
}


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
    """
    target = Path(path).expanduser().absolute()
    what, form = writer_for(type(item), target)
    with staging(target) as files:
        if isinstance(item, Unmixing) and form != "hdf5":
            _write_unmixing(item, target, form, files)
        else:
            _write(item, what, target, form, files)


def writer_for(kind: type, path: Path) -> tuple[str, str]:
    """Return the word for `kind` and the format to save it in, or refuse the suffix."""
    for known, (what, forms, advice) in _WRITERS.items():
        if issubclass(kind, known):
            if path.suffix.lower() not in forms:
                raise HsiError(
                    f"Cannot save the {what} as '{path.name}'. End the name in {advice}."
                )
            return what, forms[path.suffix.lower()]
    raise HsiError(
        f"Cannot save a {kind.__name__}. Give a Cube, Library, LabelMap, Unmixing or Report."
    )


def _write(item: object, what: str, path: Path, form: str, files: Staging) -> None:
    # Imported late, since the formats' libraries load slowly.
    getattr(
        import_module(f".formats.{form.replace('csv', 'table')}.writer", __package__),
        f"write_{what}",
    )(item, path, files)


def map_as_cube(result: Unmixing, values: Array, name: str) -> Cube:
    """Wrap one of a result's maps, which is (y, x) or has a band for each material."""
    planes = values[None] if values.ndim == 2 else values
    library = result.endmembers
    per_material = values.ndim == 3 and len(planes) == len(library)
    return Cube(
        ArraySource(planes),
        band_names=library.names if per_material else [name] if len(planes) == 1 else None,
        georef=result.georef,
        metadata={"band_colors": library.colors} if per_material else {},
        record=result.record,
    )


def _write_unmixing(result: Unmixing, path: Path, form: str, files: Staging) -> None:
    _write(map_as_cube(result, result.abundances, "abundances"), "cube", path, form, files)
    taken = {"endmembers"}
    for name, values in [("RMSE", result.rmse), *result.maps.items()]:
        word = re.sub(r"\W+", "_", name.lower())
        while word in taken:
            word += "_"
        taken.add(word)
        beside = path.with_name(f"{path.stem}_{word}{path.suffix}")
        _write(map_as_cube(result, values, name), "cube", beside, form, files)
    beside = path.with_name(f"{path.stem}_endmembers.sli")
    _write(result.endmembers, "library", beside, "envi", files)
