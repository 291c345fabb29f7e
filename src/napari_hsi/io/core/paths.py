"""Checks the paths that users give."""

import os
from collections.abc import Sequence
from pathlib import Path

from ...model import HsiError

PathLike = str | os.PathLike[str]

# A file dialog cannot choose a Zarr store, so these files inside it stand for it.
ZARR_MARKS = ("zarr.json", ".zarray", ".zgroup")


def local_path(path: PathLike) -> Path:
    """Return the absolute path of a file or folder that exists."""
    if not isinstance(path, str | os.PathLike):
        raise HsiError(f"Expected the path of a file, but got {type(path).__name__}.")
    if "://" in os.fspath(path):
        raise HsiError(f"{path}: Only local files are read. Download the file first.")
    found = Path(os.path.abspath(Path(path).expanduser()))  # noqa: PTH100  # keeps links' names
    if not (os.path.isfile(found) or os.path.isdir(found)):  # noqa: PTH112, PTH113  # never raise
        raise HsiError(f"{found}: There is no such file. Check the name and the folder.")
    return found.parent if found.name in ZARR_MARKS else found


def local_paths(paths: PathLike | Sequence[PathLike]) -> list[Path]:
    """Return the absolute paths of one file or a selection."""
    if not isinstance(paths, Sequence) or isinstance(paths, str):
        return [local_path(paths)]
    if not paths:
        raise HsiError("No file was given. Choose at least one.")
    return [local_path(path) for path in paths]


def display_path(paths: list[Path]) -> Path:
    """Return what to name in messages: the file, or the folder of a selection."""
    return paths[0] if len(paths) == 1 else paths[0].parent
