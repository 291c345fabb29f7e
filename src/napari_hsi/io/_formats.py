# SHIM
from ._registry import KNOWN_SUFFIXES, PathLike, format_of, local_paths, subject

__all__ = ["KNOWN_SUFFIXES", "PathLike", "format_of", "local_paths", "subject"]
