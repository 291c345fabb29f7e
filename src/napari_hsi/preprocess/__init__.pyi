from ._band_math import band_math
from ._blur import gaussian_blur
from ._calibrate.step import calibrate
from ._components import mnf, pca, svd_denoise
from ._continuum import continuum_removal
from ._filters import fft_denoise, savgol
from ._regrid import regrid
from ._resample import resample
from ._scaling import normalize
from ._stack import stack
from ._subset import subset

__all__ = [
    "band_math",
    "calibrate",
    "continuum_removal",
    "fft_denoise",
    "gaussian_blur",
    "mnf",
    "normalize",
    "pca",
    "regrid",
    "resample",
    "savgol",
    "stack",
    "subset",
    "svd_denoise",
]
