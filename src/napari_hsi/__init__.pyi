from . import align, classify, cluster, endmembers, metrics, preprocess, segment, unmix
from ._version import __version__
from .io import open_cube, open_labels, open_library, save
from .model import Cube, HsiError, HsiWarning, LabelMap, Library, Report, Unmixing

__all__ = [
    "Cube",
    "HsiError",
    "HsiWarning",
    "LabelMap",
    "Library",
    "Report",
    "Unmixing",
    "__version__",
    "align",
    "classify",
    "cluster",
    "endmembers",
    "metrics",
    "open_cube",
    "open_labels",
    "open_library",
    "preprocess",
    "save",
    "segment",
    "unmix",
]
