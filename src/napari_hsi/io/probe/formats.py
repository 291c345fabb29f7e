"""Which files can be read, and which formats a result can be saved in."""

from collections.abc import Sequence
from pathlib import Path

from ...model import HsiError
from .._registry import formats, identify, known_suffixes, writers
from ..core.paths import PathLike, local_paths
from ..formats.envi.pair import DATA_SUFFIXES


def filename_patterns() -> list[str]:
    """Return patterns such as '*.hdr' for all readable files. ENVI data may have other names."""
    suffixes = [f"*{suffix}" for form in formats() for suffix in form.suffixes]
    return list(dict.fromkeys(suffixes + [name for form in formats() for name in form.patterns]))


def is_readable(path: PathLike | Sequence[PathLike]) -> bool:
    """Tell whether a file looks like one of ours, from its name, first bytes and neighbours."""
    try:
        first = local_paths(path)[0]
        if first.suffix.lower() in (*known_suffixes(), *DATA_SUFFIXES):
            return True
        return first.is_dir() or identify(first, guess=False) is not None
    except (HsiError, OSError):
        return False


def is_ordinary(paths: list[Path]) -> bool:
    """Tell whether napari's own reader can show files of this format, after an `AxesError`."""
    return len(paths) > 1 or identify(paths[0]).ordinary


def save_formats(kind: type) -> dict[str, tuple[str, ...]]:
    """Return the title and suffixes of each format for a type of result, the usual ones first."""
    return {writer.title: writer.suffixes for writer in writers(kind)}
