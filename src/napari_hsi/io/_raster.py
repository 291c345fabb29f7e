# SHIM
from .core.raster import Raster

__all__ = ["Raster"]
