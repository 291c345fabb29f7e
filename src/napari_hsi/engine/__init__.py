"""Runs methods over cubes of any size: tiles, samples, progress and cancellation."""

from . import progress
from .derived import derive_image, derive_spectra
from .fitted import FittedBands, FittedModel
from .method import method
from .pixels import Pixels, Sample
from .scheduler import parallel_map
from .signature import Bands, Mask, Option, Seed
from .store import materialize, require_memory
from .tiles import iter_tiles

__all__ = [
    "Bands",
    "FittedBands",
    "FittedModel",
    "Mask",
    "Option",
    "Pixels",
    "Sample",
    "Seed",
    "derive_image",
    "derive_spectra",
    "iter_tiles",
    "materialize",
    "method",
    "parallel_map",
    "progress",
    "require_memory",
]
