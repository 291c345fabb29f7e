# SHIM
from .formats.envi.pair import DATA_SUFFIXES, find_header

__all__ = ["DATA_SUFFIXES", "find_header"]
