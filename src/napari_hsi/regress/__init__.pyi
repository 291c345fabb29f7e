from ._auto import auto
from ._pls import pls
from ._samples import known_spectra
from ._svr import svr

__all__ = ["auto", "known_spectra", "pls", "svr"]
