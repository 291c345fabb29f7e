# SHIM
from pathlib import Path
from typing import Any

from ._open import read_contents
from .core.records import Records
from .probe import File, open_any
from .probe.kinds import contents_kind

__all__ = ["kind_of", "open_any", "open_found", "read_any"]


def read_any(paths: list[Path]) -> Any:
    return None if isinstance(found := read_contents(paths), Records) else found


def open_found(paths: list[Path], found: Any) -> Any:
    return File(paths, found or read_contents(paths)).open()


def kind_of(path: Path, found: Any) -> str:
    return contents_kind(path, found).replace("class map", "labels")
