# SHIM
from pathlib import Path

from ._registry import identify, known_suffixes
from .core.paths import PathLike, local_paths
from .core.paths import display_path as subject

__all__ = ["KNOWN_SUFFIXES", "PathLike", "format_of", "local_paths", "subject"]
KNOWN_SUFFIXES = tuple(known_suffixes())


def format_of(path: Path) -> str:
    form = identify(path)
    return "tiff" if form.ordinary else {"ENVI": "envi", "Text table": "table"}.get(form.title, "")
