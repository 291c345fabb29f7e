"""An unmixing on disk: its abundances, with its other parts in the same file or beside it."""

import re
from collections.abc import Iterable
from pathlib import Path

from ..model import Array, ArraySource, Cube, Library, Unmixing
from ._registry import writer_for
from .core.notes import MAPS
from .storage.staging import Staging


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


def map_paths(path: Path, names: Iterable[str]) -> list[Path]:
    """Return the files beside `path` for the RMSE and then for each named map."""
    words = ["endmembers"]
    for name in ("rmse", *names):
        word = re.sub(r"\W+", "_", name.lower())
        while word in words:
            word += "_"
        words.append(word)
    return [path.with_name(f"{path.stem}_{word}{path.suffix}") for word in words[1:]]


def endmembers_path(path: Path) -> Path:
    """Return the spectral library beside `path`."""
    return path.with_name(f"{path.stem}_endmembers.sli")


def write_in_parts(result: Unmixing, path: Path, files: Staging) -> None:
    """Write the abundances to `path` and each other part beside it, for formats of one image."""
    write = writer_for(Cube, path).write
    abundances = map_as_cube(result, result.abundances, "abundances")
    abundances.metadata[MAPS] = list(result.maps)
    write(abundances, path, files)
    maps = [("RMSE", result.rmse), *result.maps.items()]
    for (name, values), beside in zip(maps, map_paths(path, result.maps), strict=True):
        write(map_as_cube(result, values, name), beside, files)
    beside = endmembers_path(path)
    writer_for(Library, beside).write(result.endmembers, beside, files)
