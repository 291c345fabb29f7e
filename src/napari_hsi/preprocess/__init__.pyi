from ._band_math import band_math
from ._blur import gaussian_blur
from ._calibrate import calibrate
from ._components import mnf, pca, svd_denoise
from ._continuum import continuum_removal
from ._filters import fft_denoise, savgol
from ._scaling import normalize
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
    "savgol",
    "subset",
    "svd_denoise",
]
