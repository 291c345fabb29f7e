from . import (
    align,
    classify,
    cluster,
    endmembers,
    extend,
    measure,
    metrics,
    preprocess,
    samples,
    segment,
    unmix,
)
from ._version import __version__
from .io import open_cube, open_labels, open_library, save
from .model import Cube, HsiError, HsiWarning, LabelMap, Library, Report, Unmixing
from .recipe import open_recipe, save_recipe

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
    "extend",
    "measure",
    "metrics",
    "open_cube",
    "open_labels",
    "open_library",
    "open_recipe",
    "preprocess",
    "samples",
    "save",
    "save_recipe",
    "segment",
    "unmix",
]
