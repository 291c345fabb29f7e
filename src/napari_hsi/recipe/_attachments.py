"""The labels, libraries and arrays that are stored beside a recipe or a script."""

import hashlib
from pathlib import Path
from typing import Any

import numpy as np

from .. import io
from ..io.probe import open_unmixing, staging
from ..model import HsiError, LabelMap, Library, Unmixing
from ..model.record import checksum_of

_LONGEST_INLINE = 4096


def is_attachment(value: Any) -> bool:
    """Say whether an argument is too large to be written out in the recipe itself."""
    if isinstance(value, LabelMap | Library | Unmixing):
        return True
    return hasattr(value, "shape") and (np.ndim(value) > 1 or np.size(value) > _LONGEST_INLINE)


def attach(value: Any, name: str, folder: Path) -> tuple[str, Path]:
    """Save an argument, and return its kind and its file.

    The file's name follows from its content, so saving never changes what an earlier recipe in
    the same place refers to.
    """
    parts: tuple[Any, ...]
    if isinstance(value, LabelMap):
        kind, suffix, parts = "labels", ".tif", (value.data, value.names, value.colors)
    elif isinstance(value, Library):
        kind, suffix, parts = "library", ".csv", (value.spectra, value.names, value.colors)
    elif isinstance(value, Unmixing):
        maps = {key: checksum_of(values) for key, values in value.maps.items()}
        described = (value.endmembers.checksum(), value.endmembers.names, maps)
        kind, suffix, parts = "unmixing", ".h5", (value.abundances, described)
    else:
        value = np.asarray(value)
        kind, suffix, parts = "array", ".npy", (value, [], [])
    rest = [np.asarray(getattr(value, part, 0)).tolist() for part in ("wavelengths", "fwhm")]
    facts = (parts[0].shape, parts[0].dtype, *parts[1:], *rest, getattr(value, "georef", 0))
    digest = hashlib.sha256(np.ascontiguousarray(parts[0]).data)
    digest.update(repr(facts).encode())
    path = folder / f"{name}-{digest.hexdigest()[:10]}{suffix}"
    folder.mkdir(parents=True, exist_ok=True)
    if kind == "array":
        with staging(path) as files:
            np.save(files.draft(path), value, allow_pickle=False)
    else:
        io.save(value, path)
    return kind, path


def read_attachment(kind: str, path: Path) -> Any:
    if not path.is_file():
        raise HsiError(f"{path} is missing. Keep a recipe together with its '_files' folder.")
    if kind == "labels":
        return io.open_labels(path)
    if kind == "library":
        return io.open_library(path)
    if kind == "unmixing":
        return open_unmixing(path)
    try:
        return np.array(np.lib.format.open_memmap(path, "r"))
    except (ValueError, EOFError) as error:
        raise HsiError(f"{path} is not a plain NumPy array ({error}).") from error
