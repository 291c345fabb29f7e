# SHIM
from .probe.preview import Preview, preview, sample_bands

__all__ = ["Preview", "preview", "sample_bands"]
